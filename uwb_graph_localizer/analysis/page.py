"""The report as one self-contained HTML page."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import Any

from matplotlib.figure import Figure

from ..recordings.trajectory import Trajectory
from . import plots
from .anchor_plots import anchor_figure
from .metrics import position_errors
from .replay import Run
from .report import summary

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse }
th, td { padding: .2em 1em; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left } img { max-width: 100% }
.events td, .events th { text-align: left }
.good, .caution, .bad { padding: .4em .8em } h1 + p { font-size: 1.25em }
.good { background: #d4edda } .caution { background: #fff3cd } .bad { background: #f8d7da }
"""
_ERROR_COLUMNS = {
    "E_T": "mean, E_T (m)",
    "E_RMSE": "RMSE (m)",
    "median": "median (m)",
    "std": "std (m)",
    "mean_xy": "mean in the plane (m)",
    "max": "worst (m)",
    "inside_95": "inside the 95 % ellipsoid",
}


def page(run: Run, report: dict[str, Any], truth: Trajectory | None) -> str:
    title = escape(f"{report['recording']}: {report['estimator']} estimator")
    parts = [f"<h1>{title}</h1>"]
    parts.append(f'<p class="{report["grade"]}">{escape(report["verdict"])}</p>')
    parts += [
        "<h2>What to do next</h2><ol>",
        *(f"<li>{_prose(step)}</li>" for step in report["next_steps"]),
        "</ol>",
    ]
    parts += [f'<p class="caution">{_prose(warning)}</p>' for warning in report["warnings"]]
    if report["flown"]:
        events = ([f"{event['t']:.0f}", event["text"]] for event in report["flown"]["events"])
        parts += ['<h2>What happened</h2><div class="events">', _table(["s", "event"], events), "</div>"]
    parts.append("<h2>Figures</h2>")
    counts = [f"{count} poses {status}" for status, count in report["statuses"].items()]
    counts.append(f"{report['resets']} resets")
    counts += [f"{count} ranges dropped as {cause}" for cause, count in report["dropped"].items()]
    parts += [
        "<p>" + "<br>".join(map(escape, [*summary(report), ", ".join(counts), *report["notes"]])) + "</p>"
    ]
    if errors := [
        [name, *(report[name][key] for key in _ERROR_COLUMNS)]
        for name in ("live", "smoothed", "refined")
        if report[name]
    ]:
        parts.append(_table(["output", *_ERROR_COLUMNS.values()], errors))
    for name, figure in _figures(run, truth):
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=100, metadata={"Software": None})
        source = base64.b64encode(image.getvalue()).decode()
        parts.append(f'<h2>{name}</h2><img alt="{name}" src="data:image/png;base64,{source}">')
    anchors = [[name, *values.values()] for name, values in report["anchors"].items()]
    parts += [
        _table(["id", "accepted", "rejected", "last residual (m)", "last bias (m)", "heard"], anchors),
    ]
    head = f'<meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>'
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n'
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def _figures(run: Run, truth: Trajectory | None) -> Iterator[tuple[str, Figure]]:
    start = run.start
    yield "Position", plots.trajectory_figure(run, truth, start)
    if (log := run.recording.log) and log.autopilot_positions:
        yield "The autopilot beside us", plots.autopilot_figure(log, start)
    if run.live:
        yield "State, sigma and protection level", plots.timeline_figure(run, start)
        yield "Heading and speed", plots.motion_figure(run, truth, start)
    if truth is not None and position_errors(run.live, truth)[0].any():
        yield "Error", plots.error_figure(run, truth, start)
    if run.stability and run.stability.rows:
        yield "Stability", plots.stability_figure(run.stability, start)
    yield "Each anchor", anchor_figure(run, start)


def _prose(text: str) -> str:
    """With `commands` as code."""
    return "".join(
        f"<code>{part}</code>" if k % 2 else part for k, part in enumerate(escape(text).split("`"))
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def row(tag: str, cells: Sequence[Any]) -> str:
        texts = (f"{cell:.3f}" if isinstance(cell, float) else escape(str(cell)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    return "<table>" + row("th", header) + "".join(row("td", cells) for cells in rows) + "</table>"
