"""A run's plots."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Array, lengths
from ..config.schema import Anchor
from ..estimate import Estimate
from ..graph import lie
from ..recordings.flights.log import FlightLog
from ..recordings.trajectory import MAX_GAP, Trajectory
from .flown import path_of
from .metrics import position_errors
from .replay import Run
from .stability import StabilityProbe
from .verdict import kind_of, reasons

LIVE, TRUTH, BAD = "tab:blue", "black", "tab:red"
_KNOWN_HEADING, _UNBOUNDED, _LONGEST_POSE = 0.1, 20.0, 0.5  # rad^2, m, s


def plain(text: str) -> str:
    """Text that Matplotlib neither reads as mathematics nor lacks glyphs for."""
    return text[:30].encode("ascii", "backslashreplace").decode().replace("$", r"\$")


def draw_anchors(axes: Axes, anchors: Mapping[str, Anchor]) -> None:
    labels: dict[tuple[float, float], list[str]] = {}
    for name, anchor in anchors.items():
        x, y, _ = anchor.position
        axes.plot(x, y, "^", color=BAD, markeredgecolor="white", markersize=9)
        place = next((near for near in labels if abs(near[0] - x) + abs(near[1] - y) < 0.6), (x, y))
        labels.setdefault(place, []).append(plain(name))
    for place, names in labels.items():
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        axes.update_datalim([(place[0], place[1] + 0.6)])  # room for the label
        axes.annotate(", ".join(names), place, (0, 8), textcoords="offset points", ha="center", bbox=backing)


def legend_above(figure: Figure) -> None:
    """Outside the axes, where it can cover no data."""
    entries = {label: h for axes in figure.axes for h, label in zip(*axes.get_legend_handles_labels())}
    if entries:
        figure.suptitle(" ", fontsize=16)  # reserves the room, in every version of Matplotlib
        figure.legend(
            entries.values(), entries, loc="upper center", ncol=len(entries), frameon=False, markerscale=3
        )


def broken(t: Array, values: Array) -> tuple[Array, Array]:
    """Lifts the pen across outages."""
    gaps = np.flatnonzero(np.abs(np.diff(t)) > MAX_GAP) + 1
    return np.insert(t, gaps, np.nan), np.insert(values, gaps, np.nan, axis=0)


def trajectory_figure(run: Run, truth: Trajectory | None, start: float) -> Figure:
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    grid = figure.add_gridspec(3, 2)
    above, sides = figure.add_subplot(grid[:, 0]), [figure.add_subplot(grid[k, 1]) for k in range(3)]
    for name, path, colour in (
        ("estimate", Trajectory.of_estimates(run.live), LIVE),
        ("truth", truth, TRUTH),
    ):
        if path is not None:
            t, positions = broken(path.t - start, path.positions)
            above.plot(positions[:, 0], positions[:, 1], color=colour, linewidth=1, label=name)
            for axes, values, axis in zip(sides, positions.T, "xyz"):
                axes.plot(t, values, color=colour, linewidth=1)
                axes.set_ylabel(f"{axis} (m)")
    draw_anchors(above, run.recording.config.anchors)
    above.margins(0.12)
    above.set(xlabel="x (m)", ylabel="y (m)")
    above.set_aspect("equal", "datalim")
    sides[-1].set_xlabel("time (s)")
    legend_above(figure)
    return figure


def autopilot_figure(log: FlightLog, start: float) -> Figure:
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    sides = figure.subplots(3, sharex=True)
    for name, rows, colour in (
        ("as we published it", log.poses, LIVE),
        ("the autopilot's own", log.autopilot_positions, "tab:orange"),
    ):
        path = path_of(rows)
        t, positions = broken(path.t - start, path.positions)
        for axes, values, axis in zip(sides, positions.T, "xyz"):
            axes.plot(t, values, color=colour, linewidth=1, label=name)
            axes.set_ylabel(f"{axis} (m)")
    sides[-1].set_xlabel("time (s)")
    legend_above(figure)
    return figure


def motion_figure(run: Run, truth: Trajectory | None, start: float) -> Figure:
    figure = Figure(figsize=(11, 3), layout="constrained")
    turning, moving = figure.subplots(1, 2, sharex=True)
    t = np.array([estimate.t for estimate in run.live])
    headings = np.degrees([_heading(estimate) for estimate in run.live])
    speeds = np.array([np.nan if e.velocity is None else math.hypot(*e.velocity) for e in run.live])
    if truth is not None and (covered := t[truth.covers(t - 0.1) & truth.covers(t + 0.1)]).size:
        true_speeds = lengths(truth.positions_at(covered + 0.1) - truth.positions_at(covered - 0.1)) / 0.2
        moving.plot(*broken(covered - start, true_speeds), color=TRUTH, linewidth=1, label="truth")
        if truth.has_orientation:
            yaws = np.degrees(list(map(lie.yaw_of, truth.quaternions_at(covered).tolist())))
            turning.plot(covered - start, yaws, ".", color=TRUTH, markersize=1)
    turning.plot(t - start, headings, ".", color=LIVE, markersize=1)
    moving.plot(*broken(t - start, speeds), color=LIVE, linewidth=1, label="estimate")
    unknown = ": never known" * bool(np.isnan(headings).all())
    turning.set(xlabel="time (s)", ylabel=f"heading (degrees){unknown}", ylim=(-185, 185))
    moving.set(xlabel="time (s)", ylabel="speed (m/s)", ylim=(0, None))
    legend_above(figure)
    return figure


def _heading(estimate: Estimate) -> float:
    spread = estimate.orientation_covariance
    known = spread is not None and spread[2, 2] < _KNOWN_HEADING
    return lie.yaw_of(estimate.orientation) if known and estimate.orientation else math.nan


def timeline_figure(run: Run, start: float) -> Figure:
    """Sigma and protection level over a row for each state, and for each reason to be degraded."""
    t = np.array([estimate.t for estimate in run.live]) - start
    states = np.array([kind_of(e.reason) if e.reason else e.status.value for e in run.live])
    rows = ["tracking", *list(reasons(run.live))[:8], "no pose"]
    figure = Figure(figsize=(11, 3.2 + 0.3 * len(rows)), layout="constrained")
    sizes, bands = figure.subplots(2, sharex=True, gridspec_kw={"height_ratios": [8, len(rows)]})
    curves = {
        "sigma, worst axis": [math.sqrt(max(e.covariance.diagonal())) for e in run.live],
        "horizontal protection level": [e.horizontal_protection for e in run.live],
        "vertical protection level": [e.vertical_protection for e in run.live],
    }
    for (name, values), colour in zip(curves.items(), (LIVE, "tab:purple", "tab:gray")):
        sizes.semilogy(*broken(t, np.minimum(values, _UNBOUNDED)), color=colour, linewidth=1, label=name)
    sizes.set(ylabel=f"m; {_UNBOUNDED:g} is unbounded", ylim=(0.02, 1.3 * _UNBOUNDED))
    sizes.yaxis.set_major_formatter("{x:g}")
    end = max(t[-1], np.percentile(run.recording.ranges.t, 99.9) - start)
    edges = np.concatenate([[min(t[0], 0.0)], t, [end]])
    gaps = np.flatnonzero(np.diff(edges) > _LONGEST_POSE)
    bands.hlines([len(rows) - 1] * len(gaps), edges[gaps], edges[gaps + 1], color=BAD, linewidth=9)
    for row, name in enumerate(rows[:-1]):
        bands.plot(
            t[states == name],
            np.full((states == name).sum(), row),
            "|",
            color="tab:orange" if row else "tab:green",
            markersize=9,
        )
    bands.set_yticks(range(len(rows)), [name[:50] for name in rows], fontsize=9)
    bands.set(xlabel="time (s)", ylim=(len(rows) - 0.4, -0.6))
    legend_above(figure)
    return figure


def error_figure(run: Run, truth: Trajectory, start: float) -> Figure:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    over_time, cumulative = figure.subplots(1, 2, gridspec_kw={"width_ratios": [2, 1]})
    for name, colour in (("live", LIVE), ("smoothed", "tab:orange"), ("refined", "tab:green")):
        if estimates := getattr(run, name):
            covered, errors = position_errors(estimates, truth)
            t = np.array([estimate.t for estimate in estimates])[covered] - start
            over_time.plot(*broken(t, lengths(errors)), color=colour, linewidth=1, label=name)
            cumulative.plot(np.sort(lengths(errors)), np.linspace(0, 1, len(errors)), color=colour)
    over_time.set(xlabel="time (s)", ylabel="3-D error (m)", ylim=(0, None))
    cumulative.set(xlabel="3-D error (m)", ylabel="share of poses", xlim=(0, None), ylim=(0, 1))
    cumulative.grid()
    legend_above(figure)
    return figure


def stability_figure(probe: StabilityProbe, start: float) -> Figure:
    figure = Figure(figsize=(11, 3), layout="constrained")
    t, alpha = np.array(probe.rows)[:, :2].T
    left, right = figure.subplots(1, 2)
    left.plot(t - start, alpha)
    left.set(xlabel="time (s)", ylabel="alpha (estimate)")
    right.plot(t - start, probe.bounds())
    right.set(xlabel="time (s)", ylabel="error bound (m)")
    return figure
