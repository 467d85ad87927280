"""Runs a recording through the estimator, as the node would."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..estimate import Estimate, moved
from ..recordings.flights.calls import repeat
from ..recordings.recording import Recording
from ..tracking.history import History
from ..tracking.pipeline import Pipeline
from ..tracking.tracker import bounded
from .stability import StabilityProbe

_CHUNK = 1000  # measurements between progress reports


@dataclass
class Run:
    recording: Recording
    pipeline: Pipeline
    live: list[Estimate]
    smoothed: list[Estimate]
    residuals: Array  # rows of t, anchor index, measured minus predicted, accepted
    warnings: list[str]
    stability: StabilityProbe | None
    refined: list[Estimate]  # solved over the whole flight, if that was asked for

    @property
    def start(self) -> float:
        """From which reports count. A median, in case the first stamp is a stray."""
        return float(np.median(self.recording.ranges.t[:5]))


def replay(
    recording: Recording,
    progress: Callable[[int], object] = lambda done: None,
    keep_residuals: bool = False,
    stability: StabilityProbe | None = None,
    refine: bool = False,
) -> Run:
    history = History(smooths=True, keeps_residuals=keep_residuals, whole=refine)
    pipeline, live = Pipeline(recording.config, history), list[Estimate]()
    for start in range(0, len(recording.measurements), _CHUNK):
        chunk = recording.measurements[start : start + _CHUNK]
        for index, measurement in enumerate(chunk, start):
            live += _commanded(recording, index, pipeline)
            if estimates := pipeline.add(measurement):
                live += estimates
                if stability:
                    stability.observe(pipeline.tracker)
        progress(len(chunk))
    live += _commanded(recording, len(recording.measurements), pipeline)
    live += pipeline.finish()
    residuals = np.array([(o.t, o.anchor, error, used) for o, error, used, _ in history.residuals]).reshape(
        -1, 4
    )
    warnings = [*pipeline.geometry.warnings, *pipeline.take_notices().values()]
    refined = [estimate for track in history.archives for estimate in _refined(*track, pipeline)]
    return Run(recording, pipeline, live, history.smoothed, residuals, warnings, stability, refined)


def _commanded(recording: Recording, index: int, pipeline: Pipeline) -> list[Estimate]:
    return [pose for command in recording.commands.get(index, ()) for pose in repeat(command, pipeline)]


def _refined(poses: list[Estimate], solve: Callable[[Array], Array], pipeline: Pipeline) -> list[Estimate]:
    positions, side = solve(np.array([pose.t for pose in poses])), pipeline.geometry.side
    if side and side.is_kept:  # the ranges fit either side
        positions -= np.outer(2 * np.minimum(side.depth(positions), 0.0), side.normal)
    return [moved(pose, bounded(position, pipeline.config)) for pose, position in zip(poses, positions)]
