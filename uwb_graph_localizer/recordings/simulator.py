"""Seeded quadcopter flights among anchors."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array, lengths
from ..config import Config, load_config
from ..config.values import updated
from ..graph import lie
from ..measurements import AnchorPose, Imu, Measurement, Range, Tdoa
from ..tracking.sources import SENSORS
from .merging import merge
from .recording import Recording
from .trajectory import Trajectory

# The paper's indoor site.
DEFAULT_ANCHORS = {"100": (3, -3, 0.53), "101": (3, 3, 1.95), "102": (-3, 3, 0.54), "103": (-3, -3, 1.98)}
_GRAVITY = np.array([0.0, 0.0, 9.81])
_ATTITUDE_NOISE = 0.002  # rad
_PROPELLER_RATE = 137.0  # Hz
_SENSOR_RATE, _TRUTH_RATE = 20.0, 50.0  # Hz
Path = Callable[[Array], Array]


@dataclass
class Scenario:
    shape: str = "3d"
    duration: float = 30.0  # s
    speed: float = 1.0  # m/s, roughly
    range_rate: float = 32.0  # ranges per second, one anchor after the other
    imu_rate: float = 100.0  # 0: no IMU
    noise: float = 0.04  # m
    bias: float = 0.0  # m, common to all anchors
    anchor_bias: float = 0.0  # m, sigma of each anchor's own
    outliers: float = 0.0  # share of ranges that read 0.5 to 3 m long
    dropouts: float = 0.0  # share of ranges that never arrive
    height_sensor: bool = False
    odometry: bool = False
    seed: int = 0
    start: float = 1000.0  # s, the first stamp
    imu_noise: float = 1.0  # times 0.05 m/s^2 and 0.003 rad/s in each sample
    imu_bias: float = 0.0  # times a sigma of 0.1 m/s^2 and 0.005 rad/s
    vibration: float = 0.0  # m/s^2, the amplitude of the propellers' shaking
    imu_orientation: bool = True
    tdoa: bool = False  # differences between successive anchors, in place of ranges
    barometer: bool = False
    flow: bool = False


def simulate(
    scenario: Scenario,
    config: Config | None = None,
    path: Path | None = None,
    peers: Mapping[str, Path] | None = None,
) -> Recording:
    """`path` gives positions for times since the start, in place of the scenario's shape.

    `peers` are the moving anchors' paths. Without them, those circle, and their poses are recorded.
    """
    config = config or load_config()
    if not config.anchor_ids:
        config = updated(config, {"anchors": DEFAULT_ANCHORS})
    anchors = np.array(
        [anchor.position for anchor in config.anchors.values()] or list(DEFAULT_ANCHORS.values())
    )
    flight = _Flight(scenario, path or _shape(scenario, anchors, config))
    streams = [flight.imu()] if scenario.imu_rate else []
    for kind, random in zip(SENSORS, flight.sensor_noises):
        if getattr(scenario, kind.section):
            config = updated(config, {kind.setting: kind.topic})
            streams.append(kind.simulate(flight, random, config))
    if peers is None:
        peers = dict(
            zip(config.moving_anchors, orbits(len(config.moving_anchors), anchors, 0.8, scenario.speed))
        )
        streams += [flight.anchor_poses(name, peer) for name, peer in peers.items()]
    return Recording(config, merge([*streams, flight.ranges(config, peers)]), flight.truth())


def resting_on(spots: Sequence[Sequence[float]]) -> Path:
    """Seven seconds on each, three to the next, and round again."""
    times = np.ravel([(10 * k, 10 * k + 7) for k in range(len(spots))])
    places = np.repeat(spots, 2, axis=0).T
    return lambda t: np.column_stack([np.interp(t, times, axis, period=10 * len(spots)) for axis in places])


def orbits(count: int, anchors: Array, share: float, speed: float) -> list[Path]:
    """Evenly round a circle that takes `share` of the anchors' box, alternately high and low."""
    low, high = anchors.min(axis=0), anchors.max(axis=0)
    centre, radius = (low + high) / 2, max(share * (high - low)[:2].min() / 2, 1.0)
    rise = max(0.3 * (high - low)[2], 0.4)

    def orbit(index: int, t: Array) -> Array:
        angle = speed / radius * (np.hypot(t, 2.0) - 2.0) + 2 * np.pi * index / count
        height = rise * ((-1) ** index + 0.2 * np.sin(1.7 * angle))
        return centre + np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])

    return [partial(orbit, index) for index in range(count)]


def _shape(scenario: Scenario, anchors: Array, config: Config) -> Path:
    low, high = anchors.min(axis=0), anchors.max(axis=0)
    centre, radius = (low + high) / 2, max((high - low)[:2].min() / 4, 1.0)
    if high[2] - low[2] < 0.5:  # off the plane of level anchors
        above = config.plane_side == "above" or (config.plane_side == "unknown" and centre[2] <= 1.0)
        centre[2] += 1.4 if above else -1.4
    if config.dimensions == 2:
        centre[2] = config.fixed_height
    climb = 0.5 * (scenario.shape == "3d" and config.dimensions == 3)

    def path(t: Array) -> Array:
        angle = scenario.speed * (scenario.shape != "hover") / radius * (np.hypot(t, 2.0) - 2.0)  # from rest
        flat = np.column_stack([np.cos(angle), np.sin(angle)])
        if scenario.shape == "rectangle":
            flat = np.tanh(2.5 * flat) * (1.0, 0.7)
        return centre + np.column_stack([radius * flat, climb * np.sin(0.7 * angle)])

    return path


class _Flight:
    def __init__(self, scenario: Scenario, path: Path) -> None:
        self._scenario, self._path = scenario, path
        # A generator for each sensor, so that adding one leaves the others' noise unchanged.
        seeds = np.random.SeedSequence(scenario.seed).spawn(2 + len(SENSORS))
        self._range_noise, self._imu_noise, *self.sensor_noises = map(np.random.default_rng, seeds)

    def positions(self, t: Array) -> Array:
        return self._path(t)

    def rotations(self, t: Array) -> Array:
        return self._attitude(t)[0]

    def rates(self, t: Array) -> Array:
        before, after = self._attitude(t - 5e-4)[0], self._attitude(t + 5e-4)[0]
        return lie.so3_log(lie.transposed(before) @ after) / 1e-3

    def times(self, rate: float, phase: float = 0.0) -> tuple[Array, list[float]]:
        t = (np.arange(max(int(self._scenario.duration * rate), 1)) + phase) / rate
        return t, (t + self._scenario.start).round(6).tolist()

    def _attitude(self, t: Array) -> tuple[Array, Array]:
        """A quadcopter leans into its acceleration. Returns rotations and the specific force."""
        step = 0.01
        force = (self._path(t + step) - 2 * self._path(t) + self._path(t - step)) / step**2 + _GRAVITY
        up, yaw = force / (lengths(force)[:, None] + 1e-12), 0.3 * t
        left = np.cross(up, np.column_stack([np.cos(yaw), np.sin(yaw), 0 * yaw]))
        left /= lengths(left)[:, None] + 1e-12
        return np.stack([np.cross(left, up), left, up], axis=2), force

    def truth(self) -> Trajectory:
        t = self.times(_TRUTH_RATE)[0]
        t = np.append(t, t[-1] + 1 / _TRUTH_RATE)
        return Trajectory(
            t + self._scenario.start,
            self._path(t),
            np.array(list(map(lie.quaternion_of, self._attitude(t)[0]))),
        )

    def ranges(self, config: Config, peers: Mapping[str, Path]) -> Sequence[Measurement]:
        scenario, random, names = self._scenario, self._range_noise, config.anchor_ids
        t, stamps = self.times(scenario.range_rate)
        tags = config.tags or {"": (0.0, 0.0, 0.0)}
        rounds, anchor = np.divmod(
            np.arange(len(t)), count := min(config.radio.nearest or len(names), len(names))
        )
        if count < len(config.anchors):  # it chooses at the start of each round
            fixed = np.array([known.position for known in config.anchors.values()])
            chosen = np.argsort(lengths(self._path(t[::count])[:, None] - fixed))[:, :count]
            anchor = np.sort(chosen)[rounds, anchor]
        tag = rounds % len(tags)
        antennas = self._path(t) + lie.apply(self._attitude(t)[0], np.array(list(tags.values()))[tag])
        biases = scenario.bias + random.normal(0, scenario.anchor_bias, len(names))
        biases += [config.bias_of(name) for name in names]

        def distances_to(anchor: Array) -> Array:
            places = np.zeros_like(antennas)
            for index, name in enumerate(names):
                rows, known = anchor == index, config.anchors.get(name)
                places[rows] = (
                    known.position if known else peers[name](t[rows]) + config.moving_anchors[name].offset
                )
            distances = config.range_scale * lengths(antennas - places) + biases[anchor]
            distances += random.normal(0, scenario.noise, len(t))
            return distances + (random.random(len(t)) < scenario.outliers) * random.uniform(0.5, 3.0, len(t))

        distances, previous = distances_to(anchor), (anchor - 1) % max(len(config.anchors), 1)
        differs = (anchor < len(config.anchors)) & scenario.tdoa
        if scenario.tdoa:
            distances -= differs * distances_to(previous)
        values, tag_ids = [round(distance, 4) for distance in distances.tolist()], list(tags)
        return [
            Tdoa(stamps[i], names[previous[i]], names[anchor[i]], values[i], tag_ids[tag[i]])
            if differs[i]
            else Range(stamps[i], names[anchor[i]], values[i], tag_ids[tag[i]])
            for i in np.flatnonzero(random.random(len(t)) >= scenario.dropouts)
        ]

    def anchor_poses(self, name: str, path: Path) -> Sequence[Measurement]:
        t, stamps = self.times(_SENSOR_RATE)
        level = 0.0, 0.0, 0.0, 1.0
        return [AnchorPose(at, name, tuple(p), orientation=level) for at, p in zip(stamps, path(t).tolist())]

    def imu(self) -> Sequence[Measurement]:
        t, stamps = self.times(self._scenario.imu_rate, 0.3)
        rotations, force = self._attitude(t)
        noise = self._imu_noise.normal(size=(3, len(t), 3))
        scenario, random = self._scenario, self._imu_noise
        rates, force = self.rates(t), lie.apply(lie.transposed(rotations), force)
        # Propellers turn far faster than the IMU samples, and never quite steadily.
        turns = _PROPELLER_RATE * t[:, None] + np.cumsum(random.normal(0, 0.02, (len(t), 6)), axis=0)
        shaking = scenario.vibration * np.sin(2 * np.pi * turns + random.uniform(0, 7, 6))
        biases = scenario.imu_bias * random.normal(size=(2, 3))
        rates += 0.003 * scenario.imu_noise * noise[0] + 0.005 * biases[0] + 0.05 * shaking[:, :3]
        force += 0.05 * scenario.imu_noise * noise[1] + 0.1 * biases[1] + shaking[:, 3:]
        if not scenario.imu_orientation:
            return [
                Imu(stamp, None, tuple(r), tuple(f))
                for stamp, r, f in zip(stamps, rates.tolist(), force.tolist())
            ]
        covariance = tuple((_ATTITUDE_NOISE**2 * np.eye(3)).ravel().tolist())
        measured = rotations @ lie.so3_exp(_ATTITUDE_NOISE * noise[2])
        return [
            Imu(stamp, lie.quaternion_of(rotation), tuple(rate), tuple(push), covariance)
            for stamp, rotation, rate, push in zip(stamps, measured, rates.tolist(), force.tolist())
        ]
