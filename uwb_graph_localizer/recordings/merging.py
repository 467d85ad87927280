"""Puts streams of measurements into the order in which they would have arrived."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..measurements import Measurement

_STRAY_WINDOW = 41  # rows; more than twice the ranges that share a stamp


def merge(streams: Sequence[Sequence[Measurement]]) -> list[Measurement]:
    """Interleaves streams by time, each in its own order, whatever strays and restarts its clock has."""
    laps, arrivals = zip(
        *(arrival_times(np.array([m.t for m in stream], float)) for stream in streams or [()])
    )
    everything = [measurement for stream in streams for measurement in stream]
    return [
        everything[index] for index in np.lexsort((np.concatenate(arrivals), np.concatenate(laps))).tolist()
    ]


def arrival_times(stamps: Array) -> tuple[Array, Array]:
    """How often the clock has restarted, and a time that never falls in between."""
    laps = np.zeros(len(stamps), int)
    if (np.diff(stamps) >= -0.05).all():
        return laps, np.maximum.accumulate(stamps)
    padded = np.pad(stamps, _STRAY_WINDOW // 2, "reflect")
    steady = np.median(np.lib.stride_tricks.sliding_window_view(padded, _STRAY_WINDOW), axis=1)
    for start in np.flatnonzero(np.diff(steady) < -0.25) + 1:
        laps[start:] += 1
    times = np.where(abs(stamps - steady) < 0.1, stamps, steady)
    return laps, np.concatenate([np.maximum.accumulate(times[laps == lap]) for lap in range(laps[-1] + 1)])
