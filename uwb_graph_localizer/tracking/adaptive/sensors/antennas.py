"""Antennas off the body's centre, and the heading that two of them reveal.

An antenna's offset is turned by the best attitude at hand, and then by a correction of its yaw. As
(cos, sin) that correction enters linearly, needs no first guess and never wraps.
"""

from __future__ import annotations

import cmath
import math
from enum import Enum

import numpy as np

from ....arrays import Quaternion, Vector
from ....config import Config
from ....estimate import Estimate
from ....graph import lie
from ...inertial.preintegration import NO_TURN
from ...intake.attitude import Attitude
from ..layout import Layout, Step
from .inertial import InertialSensor
from .sensor import Scene, Sensor

_BLIND_TIME = 10.0  # s for which the correction holds without an IMU
_GUIDED_TIME = 3000.0  # s, with one
_PAIRED_TIME = 30.0  # s, with two tags
_TURN_DOUBT = 3.0  # 1/rad: how fast a turn makes two tags forget it
_PINNED_SIGMA = 0.02
_MIN_BASELINE = 0.1  # m
_CENTRED: dict[Vector | None, Vector] = {None: (0.0, 0.0, 0.0)}


class Reference(Enum):
    NONE, LEVELLED, STATED, FUSED = range(4)


class AntennaSensor(Sensor):
    def __init__(
        self, layout: Layout, config: Config, inertial: InertialSensor, first: Attitude | None
    ) -> None:
        levers = [complex(x, y) for x, y, _ in config.tags.values()]
        self._paired = max((abs(a - b) for a in levers for b in levers), default=0.0) > _MIN_BASELINE
        self._centre: Vector = tuple(np.mean(list(config.tags.values()) or [(0, 0, 0)], axis=0).tolist())
        self._inertial, self._unturned = inertial, _CENTRED | {tag: tag for tag in config.tags.values()}
        self.stated = first  # the newest IMU sample, which may state an orientation
        self._attitude = (first and first.quaternion) or NO_TURN
        self._reference = Reference.NONE if self._attitude is NO_TURN else Reference.STATED
        self.block = None
        if any(levers):
            self.block = layout.claim("heading", 2, _PINNED_SIGMA if self._is_pinned else math.sqrt(0.5))
            layout.means[self.block.start] = self._is_pinned

    def offsets(self, t: float, scene: Scene) -> dict[Vector | None, Vector]:
        """Of each antenna, along the anchor frame's axes but for the correction."""
        if not scene.config.tags:
            return self._unturned
        self._attitude = self._attitude_by(self._reference, t, scene) or self._attitude
        if self._attitude is NO_TURN:
            return self._unturned
        offsets: dict[Vector | None, Vector] = _CENTRED.copy()
        for tag in scene.config.tags.values():
            offsets[tag] = lie.rotated(self._attitude, tag)
        return offsets

    def shape(self, step: Step, t: float, scene: Scene) -> None:
        if not scene.config.tags:
            return
        before, old = self._attitude, (self._reference, self._is_pinned)
        own = Reference.FUSED if self._inertial.has_heading else Reference.LEVELLED
        choices = (own, Reference.STATED) if self._inertial.has_heading else (Reference.STATED, own)
        for self._reference in (*choices, Reference.NONE):
            if self._paired and self._reference is Reference.LEVELLED and not scene.sparse:
                continue  # two tags need no help from a gyroscope that is yet to be examined
            if attitude := self._attitude_by(self._reference, t, scene):
                self._attitude = attitude
                break
        if (block := self.block) is None:
            return
        changed = self._reference is not old[0]
        if self._is_pinned:
            step.wander(block, 0.0, _PINNED_SIGMA**2)
            step.offset[block.start] = 1.0
            if changed:  # the ranges have placed the antenna, so it is the body that moves
                step.transition[:2, block] = _turning(complex(*lie.rotated(before, self._centre)[:2]))
                step.offset[:2] -= lie.rotated(self._attitude, self._centre)[:2]
            return
        turn = math.remainder(lie.yaw_of(before) - lie.yaw_of(self._attitude), math.tau)
        fading = step.dt / (_BLIND_TIME if self._reference is Reference.NONE else _GUIDED_TIME)
        if self._paired and not (changed or scene.sparse):  # the tags know better than any gyroscope
            fading += step.dt / _PAIRED_TIME + _TURN_DOUBT * abs(turn)
        step.wander(block, math.exp(-fading), 0.5)
        if changed:
            step.transition[block, block] = _turning(cmath.rect(math.exp(-fading), turn))

    def describe(self, estimate: Estimate, scene: Scene) -> None:
        if (block := self.block) is None:
            return
        if self._paired:
            correction = complex(*scene.window.newest[block].tolist())
            variance = max(scene.window.covariance.diagonal()[block].tolist()) / max(
                abs(correction) ** 2, 1e-9
            )
            if variance < 0.2**2 and abs(correction) > 0.5:
                attitude = self._attitude_by(self._reference, estimate.t, scene) or self._attitude
                estimate.heading = math.remainder(lie.yaw_of(attitude) + cmath.phase(correction), math.tau)
                estimate.heading_variance = float(variance)
        elif self._reference is Reference.STATED:
            # Nothing has checked this yaw yet. Were it reversed, the body would be two offsets away.
            lever = np.array(lie.rotated(self._attitude, self._centre)[:2])
            estimate.covariance[:2, :2] += 0.25 * (np.outer(lever, lever) + lever.dot(lever) * np.eye(2))

    @property
    def _is_pinned(self) -> bool:
        return not self._paired and self._reference in (Reference.STATED, Reference.FUSED)

    def _attitude_by(self, reference: Reference, t: float, scene: Scene) -> Quaternion | None:
        if reference is Reference.STATED:
            return self.stated.quaternion if self.stated else None
        if reference is Reference.NONE:
            return NO_TURN
        return (
            self._inertial.attitude(t, scene)
            if self._inertial.has_heading == (reference is Reference.FUSED)
            else None
        )


def _turning(by: complex) -> list[list[float]]:
    return [[by.real, -by.imag], [by.imag, by.real]]
