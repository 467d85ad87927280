"""PX4's own messages, as its uXRCE-DDS bridge publishes them."""

from __future__ import annotations

from typing import Any

from ..links.autopilot_imu import AutopilotImu
from ..measurements import Imu
from .stamps import Stamper

IMU_TOPICS = {"fmu/out/vehicle_attitude": "VehicleAttitude", "fmu/out/sensor_combined": "SensorCombined"}


def versioned(topic: str, kind: Any) -> str:
    version = getattr(kind, "MESSAGE_VERSION", 0)
    return f"{topic}_v{version}" if version else topic


class Px4Imu(AutopilotImu):
    def __init__(self) -> None:
        super().__init__()
        self.stamper = Stamper("PX4's IMU")

    def read(self, message: Any, received: float) -> Imu | None:
        """Takes either of the two messages."""
        t = self.stamper.choose(int(message.timestamp) / 1e6, received)
        if hasattr(message, "q"):
            return self.attitude(t, message.q)
        return self.inertial(t, tuple(message.gyro_rad), tuple(message.accelerometer_m_s2))
