"""The report as one self-contained HTML page."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from ..recordings.trajectory import Trajectory
from .plots import figures_of
from .replay import Run
from .report import summary

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse }
th, td { padding: .2em 1em; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left } img { max-width: 100% }
.warning { background: #fff3cd; padding: .4em .8em } .failure { background: #f8d7da; padding: .4em .8em }
"""
_ERROR_COLUMNS = {
    "E_T": "mean, E_T (m)",
    "E_RMSE": "RMSE (m)",
    "mean_xy": "mean in the plane (m)",
    "max": "worst (m)",
    "inside_95": "inside the 95 % ellipsoid",
}


def page(run: Run, report: dict[str, Any], truth: Trajectory | None) -> str:
    title = escape(f"{report['recording']}: {report['estimator']} estimator")
    parts = [f"<h1>{title}</h1>"]
    parts += [f'<p class="failure">{escape(report["failure"])}</p>'] if report["failure"] else []
    parts += [f'<p class="warning">{escape(warning)}</p>' for warning in report["warnings"]]
    counts = [f"{count} poses {status}" for status, count in report["statuses"].items()]
    counts.append(f"{report['resets']} resets")
    counts += [f"{count} ranges dropped as {cause}" for cause, count in report["dropped"].items()]
    parts += [
        "<p>" + "<br>".join(map(escape, [*summary(report), ", ".join(counts), *report["notes"]])) + "</p>"
    ]
    if errors := [
        [name, *(report[name][key] for key in _ERROR_COLUMNS)]
        for name in ("live", "smoothed")
        if report[name]
    ]:
        parts.append(_table(["output", *_ERROR_COLUMNS.values()], errors))
    for name, figure in figures_of(run, truth):
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=100, metadata={"Software": None})
        source = base64.b64encode(image.getvalue()).decode()
        parts.append(f'<h2>{name}</h2><img alt="{name}" src="data:image/png;base64,{source}">')
    anchors = [[name, *values.values()] for name, values in report["anchors"].items()]
    parts += [
        "<h2>Anchors</h2>",
        _table(["id", "accepted", "rejected", "last residual (m)", "last bias (m)"], anchors),
    ]
    head = f'<meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>'
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n'
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def row(tag: str, cells: Sequence[Any]) -> str:
        texts = (f"{cell:.3f}" if isinstance(cell, float) else escape(str(cell)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    return "<table>" + row("th", header) + "".join(row("td", cells) for cells in rows) + "</table>"
