"""Where each moving anchor's antenna was at a range's time, and how surely."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...arrays import Vector
from ...config import Config
from ...errors import quoted
from ...estimate import UNKNOWN_VARIANCE
from ...measurements import AnchorPose
from ..observations import Place
from ..remarks import Remarks
from .attitude import rotation_if_valid

STALE_AFTER = 1.0  # s
UNSURE_ABOVE = 1.0  # m, sigma
_SPEED = 1.0  # m/s at which a peer may have left its last pose
_ACCELERATION = 2.0  # m/s^2, where it states a velocity
_BASELINE = 0.15  # s over which its velocity is taken, where it states none
_KNOWN_YAW = 0.5**2  # rad^2


class _Sample(NamedTuple):
    t: float
    position: Vector
    variances: Vector
    velocity: Vector | None


class Peers:
    def __init__(self, config: Config, remarks: Remarks) -> None:
        self._anchors, self._remarks = config.moving_anchors, remarks
        self._samples: dict[str, deque[_Sample]] = {name: deque(maxlen=64) for name in self._anchors}

    def add(self, pose: AnchorPose) -> None:
        if (samples := self._samples.get(pose.anchor)) is None:
            self._remarks.notify(
                "unknown_peer", f"a pose of {quoted(pose.anchor)}, which moving_anchors lacks"
            )
            return
        position, variances = pose.position, (0.0, 0.0, 0.0)
        if pose.covariance is not None:
            xx, xy, xz, _, yy, yz, _, _, zz = map(abs, pose.covariance)
            variances = xx + xy + xz, yy + xy + yz, zz + xz + yz  # a diagonal that bounds the whole matrix
        if any(offset := self._anchors[pose.anchor].offset):
            rotation = rotation_if_valid(pose.orientation)
            if rotation is None or not pose.yaw_variance < _KNOWN_YAW:
                turned, swing = (0.0, 0.0, offset[2]), 0.5
            else:
                turned, swing = rotation.dot(offset), max(pose.yaw_variance, 0.0)
            swing *= offset[0] ** 2 + offset[1] ** 2
            position = tuple(np.add(position, turned).tolist())
            variances = variances[0] + swing, variances[1] + swing, variances[2]
        if not (math.hypot(*position) < 1e9 and sum(variances) < UNKNOWN_VARIANCE):
            return
        if samples and pose.t <= samples[-1].t:
            if pose.t > samples[-1].t - STALE_AFTER:
                return
            samples.clear()  # the clock went back
        velocity = pose.velocity if pose.velocity is not None and math.hypot(*pose.velocity) < 100 else None
        samples.append(_Sample(pose.t, position, variances, velocity))

    def place(self, name: str, t: float) -> Place | None:
        samples, cause = self._samples[name], "no pose of it has come"
        if samples:
            index = len(samples) - 1
            while index and abs(samples[index - 1].t - t) < abs(samples[index].t - t):
                index -= 1
            nearest = samples[index]
            age, velocity = t - nearest.t, nearest.velocity or _velocity(samples, index)
            cause = f"its nearest pose is {abs(age):.1f} s from the range"
            if abs(age) <= STALE_AFTER:
                drift = 0.5 * _ACCELERATION * age * age if velocity else _SPEED * age
                x, y, z = (p + age * v for p, v in zip(nearest.position, velocity or (0.0, 0.0, 0.0)))
                xx, yy, zz = (variance + drift * drift for variance in nearest.variances)
                if max(xx, yy) < UNSURE_ABOVE**2:
                    return Place((x, y, z), (xx, yy, zz))
                cause = f"its position is uncertain by {math.sqrt(max(xx, yy)):.1f} m"
        self._remarks.dropped["unplaced_anchor"] += 1
        if samples or self._remarks.dropped["unplaced_anchor"] > 100:  # a peer may take a moment to start
            self._remarks.notify(f"peer {name}", f"moving anchor {name} is not used: {cause}")
        return None


def _velocity(samples: deque[_Sample], index: int) -> Vector | None:
    last, earlier = samples[index], index
    while earlier and last.t - samples[earlier].t < _BASELINE:
        earlier -= 1
    if not 0.2 * _BASELINE < (span := last.t - samples[earlier].t) < STALE_AFTER:
        return None
    x, y, z = ((now - before) / span for now, before in zip(last.position, samples[earlier].position))
    return x, y, z
