"""One module for each kind of input, and the table of them.

The intake, the estimator, the node, the recordings and the simulator loop over the table. A new sensor needs
its measurement and its settings, a module like `height.py`, and a row here.
"""

from __future__ import annotations

from ...measurements import Measurement
from . import barometer, flow, height, imu, moving_anchor, odometry, radio
from .kind import Kind, SensorKind

SENSORS: tuple[SensorKind, ...] = height.KIND, odometry.KIND, barometer.KIND, flow.KIND
KINDS: tuple[Kind, ...] = radio.RANGE, radio.TDOA, imu.KIND, moving_anchor.KIND, *SENSORS


def kind_of(measurement: Measurement) -> Kind:
    return next(kind for kind in KINDS if isinstance(measurement, kind.measurement))
