"""A radio that ranges from the true position."""

from __future__ import annotations

import math
from collections import deque
from itertools import cycle, product

import numpy as np

from uwb_graph_localizer import Range
from uwb_graph_localizer.arrays import Array

from .. import real
from .case import Radio

_NOISE, _LARGEST_BIAS = 0.05, 0.1  # m
_CALIBRATION_ERROR = 0.015  # m, as `calibrate` reports it from five spots


class SimulatedRadio:
    def __init__(self, radio: Radio, seed: list[int]) -> None:
        self._radio, self._random = radio, np.random.default_rng(seed)
        self._biases = {name: self._random.uniform(-_LARGEST_BIAS, _LARGEST_BIAS) for name in radio.anchors}
        self.calibration = {
            name: self._random.normal(bias, _CALIBRATION_ERROR) for name, bias in self._biases.items()
        }
        self._turns = cycle(product(radio.anchors, radio.tags or [""]))
        self._real = dict(zip(radio.anchors, cycle(_real_errors(radio.errors_of)))) if radio.errors_of else {}
        self._queue: deque[Range] = deque()
        self._ticks = 0

    def measure(self, t: float, position: Array, rotation: Array, since_hover: float) -> list[Range]:
        """The ranges that arrive now. `rotation` is the body's, forward-left-up, in the room."""
        self._ticks += 1
        if self._ticks % self._radio.every == 0:
            name, tag = next(self._turns)
            antenna = position + rotation @ self._radio.tags.get(tag, (0, 0, 0))
            distance = self._distance(t, name, antenna, since_hover)
            if math.isfinite(distance):
                self._queue.append(Range(t, name, distance, tag=tag if len(self._radio.tags) > 1 else ""))
        arrived = []
        while self._queue and self._queue[0].t <= t - self._radio.delay:
            arrived.append(self._queue.popleft())
        return arrived

    def _distance(self, t: float, name: str, antenna: Array, since_hover: float) -> float:
        fault, place, error = self._radio.fault, np.array(self._radio.anchors[name]), self._biases[name]
        if self._real:
            times, errors = self._real[name]
            span = times[-1]
            moment = span - abs(t % (2 * span) - span)  # to and fro, so that the series has no seam
            error += errors[min(np.searchsorted(times, moment), len(errors) - 1)]
        else:
            error += self._random.normal(0, _NOISE)
        if name in fault.anchors and fault.begin <= since_hover < fault.end:
            place = place + np.multiply(fault.push, min(since_hover - fault.begin, 1.0))
            error += fault.extra
        return math.dist(antenna, place) + error


def _real_errors(name: str) -> list[tuple[Array, Array]]:
    """Each anchor's times and errors, less their median, which a calibration takes off."""
    recording = real.recording(name)
    ranges = [m for m in recording.measurements if isinstance(m, Range)]
    series = []
    for anchor, known in recording.config.anchors.items():
        t, distance = np.array([(m.t, m.distance) for m in ranges if m.anchor == anchor]).T
        covered = recording.truth.covers(t) & np.isfinite(distance)
        t, distance = t[covered], distance[covered]
        errors = distance - np.linalg.norm(recording.truth.positions_at(t) - known.position, axis=1)
        series.append((t - t[0], errors - np.median(errors)))
    return series
