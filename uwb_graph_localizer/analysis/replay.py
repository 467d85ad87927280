"""Runs a recording through the estimator, as the node would."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..estimate import Estimate, moved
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
        for estimates in filter(None, map(pipeline.add, chunk)):
            live += estimates
            if stability:
                stability.observe(pipeline.tracker)
        progress(len(chunk))
    live += pipeline.finish()
    residuals = np.array([(o.t, o.anchor, error, used) for o, error, used, _ in history.residuals]).reshape(
        -1, 4
    )
    warnings = [*pipeline.geometry.warnings, *pipeline.take_notices().values()]
    refined = [estimate for track in history.archives for estimate in _refined(*track, pipeline)]
    return Run(recording, pipeline, live, history.smoothed, residuals, warnings, stability, refined)


def _refined(poses: list[Estimate], solve: Callable[[Array], Array], pipeline: Pipeline) -> list[Estimate]:
    positions, side = solve(np.array([pose.t for pose in poses])), pipeline.geometry.side
    if side and side.is_kept:  # the ranges fit either side
        positions -= np.outer(2 * np.minimum(side.depth(positions), 0.0), side.normal)
    return [moved(pose, bounded(position, pipeline.config)) for pose, position in zip(poses, positions)]
