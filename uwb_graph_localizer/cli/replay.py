"""uwb_localizer replay."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..analysis import report
from ..analysis.replay import replay
from ..analysis.stability import StabilityProbe
from ..analysis.truth import compare
from ..errors import LocalizerError
from ..files.staging import staged
from ..recordings.trajectory import Trajectory
from .common import open_recording, printable, tell

_EVENTS_SHOWN = 20


def run(options: Namespace) -> None:
    recording = open_recording(options)
    if options.stability and recording.config.estimator != "paper":
        raise LocalizerError("--stability is the paper's analysis; add --set estimator=paper")
    if (options.align or options.shift_truth) and not (recording.truth or recording.plane_truth):
        raise LocalizerError("--align and --shift-truth need a truth; give one with --truth")
    if options.refine and recording.config.estimator != "adaptive":
        raise LocalizerError("--refine needs estimator: adaptive")
    with _progress(len(recording.measurements)) as advance:
        probe = StabilityProbe() if options.stability else None
        result = replay(recording, advance, not options.no_html, probe, options.refine)
    comparison, estimated = None, Trajectory.of_estimates(result.smoothed)
    if (level := recording.plane_truth) and result.live:  # with our own height, which then counts for nothing
        level.positions[:, 2] = Trajectory.of_estimates(result.live).positions_at(level.t)[:, 2]
    if truth := recording.truth or level:
        comparison = compare(recording, truth, estimated, options.shift_truth, options.align)
    figures = report.figures(result, printable(options.recording.resolve().name), comparison)
    # A run that lost the track still has a report to read, but it must not replace earlier results.
    folder = (
        options.out / "failed"
        if figures["failure"] and (options.out / "report.json").exists()
        else options.out
    )
    with staged(folder) as scratch:
        report.write_results(scratch, result, figures)
        if not options.no_html:
            from ..analysis.page import page  # Matplotlib is slow to import

            text = page(result, figures, comparison.truth if comparison else None)
            (scratch / "report.html").write_text(text, encoding="utf-8")
        outdated = [
            name for name in ("report.html", "stability.csv", "refined.tum") if not (scratch / name).exists()
        ]
    for name in outdated:
        (folder / name).unlink(missing_ok=True)
    where = f"report: {folder / ('report.json' if options.no_html else 'report.html')}"
    if figures["flown"]:
        tell(f"{event['t']:6.0f} s  {event['text']}" for event in figures["flown"]["events"][-_EVENTS_SHOWN:])
    if figures["failure"]:
        tell([*report.summary(figures), figures["verdict"]] if figures["flown"] else [])
        raise LocalizerError(f"{figures['failure']} ({where})")
    tell([*recording.notes, *report.summary(figures), figures["verdict"], where], figures["warnings"])


@contextmanager
def _progress(total: int) -> Iterator[Callable[[int], object]]:
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from tqdm import tqdm  # slow to import

    with tqdm(total=total, unit=" messages", leave=False) as bar:
        yield bar.update
