"""uwb_localizer replay."""

from __future__ import annotations

from argparse import Namespace

from tqdm import tqdm

from ..analysis import report
from ..analysis.replay import replay
from ..analysis.stability import StabilityProbe
from ..analysis.truth import compare
from ..errors import LocalizerError
from ..files.staging import staged
from ..recordings.trajectory import Trajectory
from .common import open_recording, printable, tell


def run(options: Namespace) -> None:
    recording = open_recording(options)
    if options.stability and recording.config.estimator != "paper":
        raise LocalizerError("--stability is the paper's analysis; add --set estimator=paper")
    if (options.align or options.shift_truth) and recording.truth is None:
        raise LocalizerError("--align and --shift-truth need a truth; give one with --truth")
    with tqdm(total=len(recording.measurements), unit=" messages", leave=False, disable=None) as bar:
        result = replay(
            recording, bar.update, not options.no_html, StabilityProbe() if options.stability else None
        )
    comparison = None
    if recording.truth is not None:
        estimated = Trajectory.of_estimates(result.smoothed)
        comparison = compare(recording, recording.truth, estimated, options.shift_truth, options.align)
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
        outdated = [name for name in ("report.html", "stability.csv") if not (scratch / name).exists()]
    for name in outdated:
        (folder / name).unlink(missing_ok=True)
    where = f"report: {folder / ('report.json' if options.no_html else 'report.html')}"
    if figures["failure"]:
        raise LocalizerError(f"{figures['failure']} ({where})")
    tell([*recording.notes, *report.summary(figures), where], figures["warnings"])
