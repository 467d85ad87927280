"""Runs plain rows through the public API alone, so that any release can answer. As a program, over pipes."""

from __future__ import annotations

import math
import pickle
import sys
import time

import numpy as np

import uwb_graph_localizer as uwb


def fly(settings: dict, rows: list[tuple]) -> tuple[np.ndarray, float]:
    """Poses as rows of t, x, y, z, tracking, both protection levels and the covariance; and CPU seconds."""
    measurements, estimates = [getattr(uwb, kind)(*fields) for kind, *fields in rows], []
    try:
        localizer = uwb.Localizer(uwb.load_config(None, settings))
    except uwb.LocalizerError:
        return np.zeros((0, 16)), 0.0
    started = time.process_time()
    for measurement in measurements:
        estimates += localizer.add(measurement)
    spent = time.process_time() - started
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
    return np.array(poses).reshape(-1, 16), spent


if __name__ == "__main__":
    while sys.stdin.buffer.peek(1):
        pickle.dump(fly(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.flush()
