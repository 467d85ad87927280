"""A level velocity that is measured in a frame of its own, whose yaw and scale are learnt.

The measurement stands alone on one side of its factor. Multiplied by a state, its noise would shrink that.
Level vectors are complex numbers, x + iy.
"""

from __future__ import annotations

import cmath
import math

from ..agility import Agility
from ..layout import VX, VY, Layout, Step
from ..window import Window
from .sensor import Scene

_STRIDE = 0.4  # m, or three sigmas of the track: the way that shows a direction
_LONGEST_STRIDE = 10.0  # s
_STRIDE_MEMORY = 0.85  # of the earlier strides, at each new one
_FEWEST_STRIDES = 2.5
_KNOWN_YAW = 0.2  # rad
_WRONG_YAW = 0.6  # rad between the strides' yaw and the learnt one
_MOST_DRIFT = 16.0  # times the usual variance of the yaw, as for wheels that skid
_SCALE_DRIFT = 0.002**2  # 1/s
_RESTING = 0.15  # m/s; slower motion holds the track whatever its direction
_SMOOTHING = 0.5  # s
_SCATTER_GAIN = 0.03  # of one reading


class Strides:
    """Finds the yaw with no first guess, as the turn between the measured way and the track's."""

    def __init__(self) -> None:
        self._start: tuple[float, complex] | None = None  # when and where this stride began
        self._way = self._product = 0j
        self._own = self._tracked = self._count = 0.0  # sums of the squared ways, and of 1

    def add(self, t: float, way: complex, window: Window) -> None:
        x, y, _, vx, vy = window.newest[:5].tolist()
        place = complex(x, y) + (t - window.times[-1]) * complex(vx, vy)
        self._way += way
        if self._start and t - self._start[0] < _LONGEST_STRIDE:
            if abs(self._way) < max(
                _STRIDE, 3 * math.sqrt(abs(window.covariance[0, 0] + window.covariance[1, 1]))
            ):
                return
            tracked = place - self._start[1]
            self._product = _STRIDE_MEMORY * self._product + tracked * self._way.conjugate()
            self._own = _STRIDE_MEMORY * self._own + abs(self._way) ** 2
            self._tracked = _STRIDE_MEMORY * self._tracked + abs(tracked) ** 2
            self._count = _STRIDE_MEMORY * self._count + 1
        self._start, self._way = (t, place), 0j

    @property
    def yaw(self) -> tuple[float, float] | None:
        """With its sigma, if it is known."""
        if self._count < _FEWEST_STRIDES or not 0.5 < abs(self._product) / self._own < 2.0:
            return None
        explained = abs(self._product) ** 2 / (self._own * self._tracked)
        sigma = math.sqrt(max(1 - explained, 0.01) / (explained * (self._count - 1)))
        return (cmath.phase(self._product), sigma) if sigma < _KNOWN_YAW else None


class TurnedVelocity:
    def __init__(self, layout: Layout, name: str, scale_sigma: float, yaw_drift: float) -> None:
        """`yaw_drift` is the least, in rad in a second."""
        self.is_aligned = False
        self.hint: tuple[float, float] | None = None  # the yaw and its sigma, if the sensor knows better
        self._name, self._scale_sigma, self._yaw_drift = name, scale_sigma, yaw_drift
        self._yaw = layout.claim(f"{name} yaw", 1, 1.0).start
        self._scale = layout.claim(f"{name} scale", 1, 1.0).start  # its logarithm
        self._drift = Agility(slice(self._yaw, self._yaw + 1), 1.0, _MOST_DRIFT)
        self._strides, self._smooth = Strides(), 0j
        self._scatter = 0.0  # the mean square of measured less tracked, m^2/s^2

    def add(self, t: float, duration: float, velocity: complex, sigma: float, scene: Scene) -> bool | None:
        """Of the mean velocity until `t`. As `Sensor.add`."""
        window = scene.window
        self._strides.add(t, duration * velocity, window)
        self._smooth += min(duration / _SMOOTHING, 1.0) * (velocity - self._smooth)
        index = nearest_state(window, t - 0.49 * duration)
        if not self.is_aligned:  # the speed is known, but not its direction
            for axis in (VX, VY):
                window.attach_linear({axis: 1.0}, 0.0, 2 * sigma + 5 * abs(self._smooth), index)
            return True if abs(self._smooth) < _RESTING else None
        state = window.newest
        yaw, scale, tracked = state.item(self._yaw), state.item(self._scale), complex(*state[VX : VY + 1])
        measured = velocity * cmath.exp(complex(-scale, yaw))
        square = min(abs(measured - tracked) ** 2, 9 * max(self._scatter, 2 * sigma**2))
        self._scatter += _SCATTER_GAIN * (square - self._scatter)
        # At rest the track's velocity is only jitter, which says nothing of yaw or scale.
        lever = tracked * max(1 - self._scatter / (abs(tracked) ** 2 + 1e-12), 0.0)
        sigma = math.sqrt(
            max(sigma**2, (self._scatter - window.covariance[VX, VX] - window.covariance[VY, VY]) / 2)
        )
        for axis, part, along, across in (
            (VX, measured.real, lever.real, lever.imag),
            (VY, measured.imag, lever.imag, -lever.real),
        ):
            coefficients = {axis: 1.0, self._scale: along, self._yaw: across}
            window.attach_linear(coefficients, part + along * scale + across * yaw, sigma, index)
        return True

    def shape(self, step: Step, scene: Scene) -> None:
        found = self._strides.yaw
        if self._name in scene.out or scene.is_corrected:
            self.forget()
            found = None
        elif self.is_aligned:
            learnt = scene.window.newest.item(self._yaw)
            if not found or abs(math.remainder(found[0] - learnt, math.tau)) < _WRONG_YAW:
                step.walk(self._yaw, self._drift.learn(scene.window, step.dt) * self._yaw_drift**2)
                step.walk(self._scale, _SCALE_DRIFT)
                return
        yaw, sigma = found or self.hint or (0.0, 1.0)
        self.is_aligned = bool(found or self.hint)
        self._drift.pull.forget()
        step.restart(self._yaw, yaw, sigma**2)
        step.restart(self._scale, 0.0, self._scale_sigma**2)

    def constrain(self, window: Window) -> None:
        self._drift.pull.expect(window)

    def forget(self) -> None:
        """Its frame must be found again."""
        self.is_aligned, self.hint, self._strides = False, None, Strides()

    def yaw(self, window: Window) -> float | None:
        """That turns its axes into the anchor frame's."""
        return math.remainder(window.newest[self._yaw], math.tau) if self.is_aligned else None


def nearest_state(window: Window, t: float) -> int:
    return min(range(len(window.times)), key=lambda index: abs(window.times[index] - t))
