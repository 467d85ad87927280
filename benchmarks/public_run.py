"""Runs plain rows through a Localizer, so that any release can answer. As a program, over pipes."""

from __future__ import annotations

import gc
import math
import pickle
import sys
import time
from typing import NamedTuple

import numpy as np

import uwb_graph_localizer as uwb


class Result(NamedTuple):
    poses: np.ndarray  # rows of t, x, y, z, tracking, both protection levels and the covariance
    cpu: float  # s
    slowest: float  # s, of one measurement
    notices: list[str]


def fly(settings: dict, rows: list[tuple]) -> Result:
    """A release flies without the sensors that it does not know."""
    measurements = [getattr(uwb, kind)(*fields) for kind, *fields in rows if hasattr(uwb, kind)]
    settings = {
        name: value for name, value in settings.items() if hasattr(uwb.Config(), name.partition(".")[0])
    }
    estimates, times = [], []
    try:
        localizer = uwb.Localizer(uwb.load_config(None, settings))
    except uwb.LocalizerError as error:
        return Result(np.zeros((0, 16)), 0.0, 0.0, [str(error)])
    gc.disable()  # a collection would pass for a slow measurement
    for measurement in measurements:
        times.append(time.thread_time())
        estimates += localizer.add(measurement)
    spent = np.diff(times, append=time.thread_time())
    gc.enable()
    poses = [
        (
            e.t,
            *e.position,
            e.status is uwb.Status.TRACKING,
            *(getattr(e, f"{axis}_protection", math.inf) for axis in ("horizontal", "vertical")),
            *e.covariance.ravel(),
        )
        for e in estimates
    ]
    notices = list(localizer._pipeline.take_notices().values())
    return Result(np.array(poses).reshape(-1, 16), spent.sum(), spent.max(), notices)


if __name__ == "__main__":
    while sys.stdin.buffer.peek(1):
        pickle.dump(tuple(fly(*pickle.load(sys.stdin.buffer))), sys.stdout.buffer)
        sys.stdout.flush()
