"""A run's plots."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Array, lengths
from ..config.schema import Anchor
from ..recordings.trajectory import MAX_GAP, Trajectory
from .metrics import position_errors
from .replay import Run

_MAX_ANCHOR_PLOTS = 24
_LIVE, _SMOOTHED, _TRUTH, _BAD = "tab:blue", "tab:orange", "black", "tab:red"


def plain(text: str) -> str:
    """Text that Matplotlib neither reads as mathematics nor lacks glyphs for."""
    return text[:30].encode("ascii", "backslashreplace").decode().replace("$", r"\$")


def draw_anchors(axes: Axes, anchors: Mapping[str, Anchor]) -> None:
    labels: dict[tuple[float, float], list[str]] = {}
    for name, anchor in anchors.items():
        x, y, _ = anchor.position
        axes.plot(x, y, "^", color=_BAD, markeredgecolor="white", markersize=9)
        place = next((near for near in labels if abs(near[0] - x) + abs(near[1] - y) < 0.6), (x, y))
        labels.setdefault(place, []).append(plain(name))
    for place, names in labels.items():
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        axes.annotate(", ".join(names), place, (0, 8), textcoords="offset points", ha="center", bbox=backing)


def figures_of(run: Run, truth: Trajectory | None) -> Iterator[tuple[str, Figure]]:
    start = run.live[0].t if run.live else 0.0
    yield "Trajectory", trajectory_figure(run, truth, start)
    if truth is not None and position_errors(run.live, truth)[0].any():
        yield "Error", _error_figure(run, truth, start)
    if len(run.residuals):
        yield "Residuals and rejections", _residual_figure(run, start)
    if run.stability and run.stability.rows:
        figure = Figure(figsize=(11, 3), layout="constrained")
        t, alpha = np.array(run.stability.rows)[:, :2].T
        left, right = figure.subplots(1, 2)
        left.plot(t - start, alpha)
        left.set(xlabel="time (s)", ylabel="alpha (estimate)")
        right.plot(t - start, run.stability.bounds())
        right.set(xlabel="time (s)", ylabel="error bound (m)")
        yield "Stability", figure


def _broken(t: Array, values: Array) -> tuple[Array, Array]:
    """Lifts the pen across outages."""
    gaps = np.flatnonzero(np.abs(np.diff(t)) > MAX_GAP) + 1
    return np.insert(t, gaps, np.nan), np.insert(values, gaps, np.nan, axis=0)


def trajectory_figure(run: Run, truth: Trajectory | None, start: float) -> Figure:
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    above, side = figure.subplots(1, 2)
    live = Trajectory.of_estimates(run.live)
    for name, path, colour in (("estimate", live, _LIVE), ("truth", truth, _TRUTH)):
        if path is not None:
            t, positions = _broken(path.t - start, path.positions)
            above.plot(positions[:, 0], positions[:, 1], color=colour, linewidth=1, label=name)
            side.plot(t, positions[:, 2], color=colour, linewidth=1, label=name)
    draw_anchors(above, run.recording.config.anchors)
    above.margins(0.12)
    above.set(xlabel="x (m)", ylabel="y (m)", title="From above")
    above.set_aspect("equal", "datalim")
    side.set(xlabel="time (s)", ylabel="z (m)", title="Height")
    side.legend(loc="upper right")
    return figure


def _error_figure(run: Run, truth: Trajectory, start: float) -> Figure:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    over_time, cumulative = figure.subplots(1, 2, gridspec_kw={"width_ratios": [2, 1]})
    for name, estimates, colour in (("live", run.live, _LIVE), ("smoothed", run.smoothed, _SMOOTHED)):
        covered, errors = position_errors(estimates, truth)
        t = np.array([estimate.t for estimate in estimates])[covered] - start
        over_time.plot(*_broken(t, lengths(errors)), color=colour, linewidth=1, label=name)
        cumulative.plot(np.sort(lengths(errors)), np.linspace(0, 1, len(errors)), color=colour)
    over_time.set(xlabel="time (s)", ylabel="3-D error (m)", ylim=(0, None))
    over_time.legend(loc="upper right")
    cumulative.set(xlabel="3-D error (m)", ylabel="share of poses", xlim=(0, None), ylim=(0, 1))
    cumulative.grid()
    return figure


def _residual_figure(run: Run, start: float) -> Figure:
    t, index, residuals, accepted = run.residuals.T
    anchors = run.pipeline.health.anchors
    shown = sorted(sorted(set(index.astype(int)), key=lambda k: -anchors[k].rejected)[:_MAX_ANCHOR_PLOTS])
    rows = (len(shown) + 1) // 2
    figure = Figure(figsize=(11, 0.6 + 1.7 * rows), layout="constrained")
    grid = figure.subplots(rows, 2, sharex=True, sharey=True, squeeze=False).ravel()
    limit = float(np.clip(1.5 * np.percentile(np.abs(residuals), 99), 0.1, 3.0))
    for axes, k in zip(grid, shown):
        for kept, style in ((1, {"color": _LIVE, "markersize": 1.5}), (0, {"color": _BAD, "markersize": 5})):
            mine = (index == k) & (accepted == kept)
            axes.plot(t[mine] - start, residuals[mine].clip(-limit, limit), ".", **style)
        axes.set_title(f"{plain(anchors[k].id)}: {anchors[k].rejected} rejected (red)", fontsize=10)
    for axes in grid[len(shown) :]:
        axes.set_visible(False)
    figure.supxlabel("time (s)", fontsize=10)
    figure.supylabel("measured - predicted (m), clipped", fontsize=10)
    return figure
