"""What each anchor said. It needs no truth, and no pose."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ..arrays import lengths
from ..recordings.trajectory import Trajectory
from .plots import BAD, LIVE, TRUTH, broken, legend_above, plain
from .replay import Run

_MAX_ANCHORS, _MAX_DOTS = 24, 4000


def anchor_figure(run: Run, start: float) -> Figure:
    """Ids that the site lacks are shown too, since a mistyped id is a common cause of failure."""
    config, ranges, live = run.recording.config, run.recording.ranges, Trajectory.of_estimates(run.live)
    records = {record.id: (index, record) for index, record in enumerate(run.pipeline.health.anchors)}
    worst = sorted(records, key=lambda name: -records[name][1].rejected)[:_MAX_ANCHORS]
    names = [name for name in records if name in worst] + sorted(set(ranges.anchors) - set(records))[:6]
    timely = abs(ranges.t - np.median(ranges.t)) < 10 + 2 * np.ptp(np.percentile(ranges.t, [5, 95]))
    t, index, residuals, accepted = run.residuals.T
    limit = float(np.clip(1.5 * np.percentile(abs(residuals), 99), 0.1, 3.0)) if len(t) else 1.0
    figure = Figure(figsize=(11, 0.9 + 1.45 * len(names)), layout="constrained")
    for name, row in zip(names, figure.subplots(len(names), 1 + bool(len(t)), sharex=True, squeeze=False)):
        own = ranges.pick(np.flatnonzero((ranges.anchors == name) & timely & (abs(ranges.distances) < 1e9)))
        own = own.pick(slice(None, None, len(own.t) // _MAX_DOTS + 1))
        row[0].plot(own.t - start, own.distances, ".", color=LIVE, markersize=1.5, label="measured")
        if name in config.anchors and len(live.t) and not own.others.any():
            distances = lengths(live.positions - config.anchors[name].position)
            row[0].plot(*broken(live.t - start, distances), color=TRUTH, linewidth=0.6, label="from the pose")
        if len(own.t):
            low, high = np.percentile(own.distances, [1, 99])
            row[0].set_ylim(low - 0.2 * (high - low) - 0.1, high + 0.2 * (high - low) + 0.1)
        state = (
            "not in the site file" if name not in records else "ranges, m" if len(own.t) else "never heard"
        )
        row[0].set_title(
            f"{plain(name)}: {'time differences, m' if own.others.any() else state}", fontsize=10
        )
        if len(row) > 1 and name in records:
            k, record = records[name]
            for kept, colour, size, label in ((1, LIVE, 1.5, None), (0, BAD, 4, "rejected")):
                mine = (index == k) & (accepted == kept)
                shown = t[mine] - start, residuals[mine].clip(-limit, limit)
                row[1].plot(*shown, ".", color=colour, markersize=size, label=label)
            row[1].set_title(f"measured less predicted, m: {record.rejected} rejected", fontsize=10)
            row[1].set_ylim(-1.1 * limit, 1.1 * limit)
    figure.supxlabel("time (s)", fontsize=10)
    legend_above(figure)
    return figure
