"""Ways in which an IMU goes wrong, to put into a recording."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uwb_graph_localizer import Imu
from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.recordings.merging import merge
from uwb_graph_localizer.recordings.recording import Recording

Fault = Callable[[Array], Array]  # on rows of t, three rates and three forces


def _times(*factors: float) -> Fault:
    return lambda rows: rows * (1, *factors)


def _clipped(rows: Array) -> Array:
    """Each axis, at a fifth of its samples."""
    limits = np.percentile(abs(rows[:, 1:]), 80, axis=0)
    return np.column_stack([rows[:, 0], rows[:, 1:].clip(-limits, limits)])


def _frozen(rows: Array) -> Array:
    rows[len(rows) // 3 :, 1:] = rows[len(rows) // 3, 1:]
    return rows


IMU_FAULTS: dict[str, Fault] = {
    "upside down": _times(1, -1, -1, 1, -1, -1),
    "turned": lambda rows: rows[:, [0, 2, 1, 3, 5, 4, 6]] * (1, 1, -1, 1, 1, -1, 1),
    "on its side": lambda rows: rows[:, [0, 1, 3, 2, 4, 6, 5]] * (1, 1, 1, -1, 1, 1, -1),
    "y flipped": _times(1, -1, 1, 1, -1, 1),
    "force x flipped": _times(1, 1, 1, -1, 1, 1),
    "force z flipped": _times(1, 1, 1, 1, 1, -1),
    "rate z flipped": _times(1, 1, -1, 1, 1, 1),
    "in g": _times(1, 1, 1, *[1 / 9.81] * 3),
    "in deg/s": _times(*[57.3] * 3, 1, 1, 1),
    "0.1 s late": lambda rows: rows + 0.1 * np.eye(7)[0],
    "0.3 s late": lambda rows: rows + 0.3 * np.eye(7)[0],
    "saturated": _clipped,
    "shaken": lambda rows: rows + np.random.default_rng(0).normal(0, (0, 0.3, 0.3, 0.3, 6, 6, 6), rows.shape),
    "dead": _times(*[0] * 6),
    "freezing": _frozen,
    "stopping": lambda rows: rows[: len(rows) // 2],
}


def without_imu(recording: Recording) -> Recording:
    return replace(recording, measurements=[m for m in recording.measurements if not isinstance(m, Imu)])


def with_imu_fault(recording: Recording, name: str) -> Recording:
    rows = [(m.t, *m.angular_velocity, *m.acceleration) for m in recording.measurements if isinstance(m, Imu)]
    samples = [
        Imu(row[0], None, tuple(row[1:4]), tuple(row[4:]))
        for row in IMU_FAULTS[name](np.array(rows)).tolist()
    ]
    return replace(recording, measurements=merge([samples, without_imu(recording).measurements]))
