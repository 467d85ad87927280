"""Runs a recording through the estimator, as the node would."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..estimate import Estimate
from ..recordings.recording import Recording
from ..tracking.pipeline import Pipeline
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
    stability: StabilityProbe | None = None


def replay(
    recording: Recording,
    progress: Callable[[int], object] = lambda done: None,
    keep_residuals: bool = False,
    stability: StabilityProbe | None = None,
) -> Run:
    pipeline = Pipeline(recording.config)
    live: list[Estimate] = []
    smoothed: list[Estimate] = []
    residuals: list[tuple[float, int, float, bool]] = []
    for start in range(0, len(recording.measurements), _CHUNK):
        chunk = recording.measurements[start : start + _CHUNK]
        for measurement in chunk:
            if estimates := pipeline.add(measurement):
                live += estimates
                if stability:
                    stability.observe(pipeline.tracker)
        smoothed += pipeline.take_smoothed()
        residuals += pipeline.take_residuals() if keep_residuals else ()
        progress(len(chunk))
    live += pipeline.finish()
    smoothed += pipeline.take_smoothed()
    residuals += pipeline.take_residuals() if keep_residuals else ()
    warnings = [*pipeline.geometry.warnings, *pipeline.take_notices().values()]
    return Run(recording, pipeline, live, smoothed, np.array(residuals).reshape(-1, 4), warnings, stability)
