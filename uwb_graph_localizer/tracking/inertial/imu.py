"""What is known of the IMU apart from any track, so that it outlives one."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...arrays import Quaternion
from ...graph import lie
from ..remarks import Remarks
from .aligner import Aligner, Alignment
from .leveller import Leveller
from .start_heading import StartHeading
from .stream import MAX_GAP, SHAKEN, ImuStream, InertialStep

_ATTEMPT_INTERVAL = 0.5  # s between attempts to find the heading
_REEXAMINATION = 2.0  # s, once it is found
_SETTLING = 3.0  # s after a leveller has toppled
_UPRIGHT = 0.7
_ACCELERATING = 0.25  # m/s^2 rms; in a second that moves a vehicle by more than a range's last digit


class FreeMotion(NamedTuple):
    """By the IMU alone, from an arbitrary zero that holds for one epoch."""

    yaw: float = math.nan
    epoch: float = math.nan
    t: float = math.nan  # of the position
    position: complex = 0j  # level, x + iy; it drifts like a polynomial


class Inertial:
    def __init__(self, start_heading: StartHeading, stream: ImuStream, remarks: Remarks) -> None:
        self.stream = stream
        self.leveller: Leveller | None = None
        self.aligner = Aligner()
        self.t = -math.inf  # of the last sound step
        self.fault = ""  # why it is set aside
        self._remarks, self._shaken = remarks, False
        self._attempted = self._toppled = -math.inf
        self.start_heading = start_heading
        self._epoch = math.nan
        self._fused: tuple[Quaternion, Quaternion, float] | None = None  # with the leveller's, and its epoch
        self._known: Alignment | None = None  # left by the last track

    def add(self, step: InertialStep) -> None:
        if self.leveller is None or not step.follows or self.leveller.is_toppled:
            if self.leveller and step.follows:
                self._toppled = step.t
                self._set_aside("its gyroscope contradicts gravity; check its unit, and for a flipped axis")
            if self.leveller:
                self.start_heading.interrupt(step.t - self.t)
            self.leveller, self.aligner, self._known, self._epoch = Leveller(step), Aligner(), None, step.t
        self.t, leveller = step.t, self.leveller
        leveller.add(step)
        self._shaken = step.force_noise > SHAKEN
        self.aligner.add_inertial(step.t, leveller.position)
        self.start_heading.follow(leveller, step.change.duration)
        if leveller.uprightness < _UPRIGHT and leveller.age > 1.0:
            how = (
                "upside down, or its z axis is flipped" if leveller.uprightness < -_UPRIGHT else "on its side"
            )
            self._remarks.notify("imu mount", f"the IMU is {how}; set imu.mount_rpy")

    @property
    def free_motion(self) -> FreeMotion:
        if self.leveller is None or self.fault:
            return FreeMotion()
        attitude = lie.quaternion_product(self.leveller.attitude, self.stream.change.turn)
        return FreeMotion(lie.yaw_of(attitude), self._epoch, self.t, self.leveller.position)

    def is_sound(self, t: float) -> bool:
        return abs(t - self.t) < 2 * MAX_GAP and not self.fault and not 0 <= t - self._toppled < _SETTLING

    def is_accelerating(self, t: float) -> bool:
        leveller = self.leveller
        if leveller is None or leveller.age < _SETTLING or not self.is_sound(t):
            return False
        return 2 * leveller.level_power + leveller.vertical_power > _ACCELERATING**2

    def use(self, t: float, is_fused: bool) -> str:
        """In words; empty if there is no IMU."""
        if self.leveller is None:
            return ""
        if not self.is_sound(max(t, self.t)):
            return "set aside"
        return "fused" if is_fused else "waiting for motion"

    @property
    def is_upright(self) -> bool:
        return self.leveller is not None and self.leveller.uprightness > _UPRIGHT

    def alignment(self) -> tuple[Quaternion, float] | None:
        """The attitude in the anchor frame and its yaw's sigma, if the IMU has passed its examination."""
        found, self._known = self._known, None
        if found is None and not self._shaken and abs(self.t - self._attempted) > _ATTEMPT_INTERVAL:
            self._attempted, found = self.t, self.aligner.align()
            if found.fault:
                self._set_aside(found.fault)
        if found is None or self.leveller is None or math.isnan(found.yaw):
            return None
        self.fault, found = "", self.start_heading.meet(found)
        return lie.turned_by_yaw(self.leveller.attitude, found.yaw), found.sigma

    def reexamine(self) -> None:
        """A flipped axis can pass on one stretch of a flight, and fail on the next."""
        if abs(self.t - self._attempted) > _REEXAMINATION and not self._shaken:
            self._attempted = self.t
            if fault := self.aligner.align().fault:
                self._set_aside(fault)

    def note(self, attitude: Quaternion) -> None:
        """Takes the fused attitude, as of the last step."""
        if self.leveller:
            self._fused, self._known = (attitude, self.leveller.attitude, self._epoch), None

    def resume(self, sigma: float) -> None:
        """The fusion has stopped through no fault of the IMU's, and may start again from where it was."""
        if self._fused and self._fused[2] == self._epoch:
            turn = lie.quaternion_product(self._fused[0], lie.conjugate(self._fused[1]))
            self._known = Alignment(lie.yaw_of(turn), sigma)

    def distrust(self) -> None:
        """The ranges have contradicted it, so it must pass its examination again."""
        self.aligner.forget_ranged()
        self._remarks.notify("imu doubt", "the ranges contradict the IMU, so it is set aside for a while")

    def _set_aside(self, fault: str) -> None:
        self.fault = fault
        self._remarks.notify("imu", f"the IMU is set aside: {fault}")
