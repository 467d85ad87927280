"""Flights in which all is drawn at random: site, path, rests, sensors and faults."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from uwb_graph_localizer import load_config
from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.recordings.recording import Recording
from uwb_graph_localizer.recordings.simulator import Path, Scenario, simulate

from .faults import FAULTS, LASTING, Spell, Spoiler

DURATION = 30.0  # s
_LAST_END = 22.0  # s, which leaves time to heal
# The share of flights that have each. Each begins the names of its faults.
SENSORS = {"imu": 0.7, "height": 0.25, "odometry": 0.2, "barometer": 0.3, "flow": 0.15}


@dataclass
class Trial:
    recording: Recording
    faults: list[str]
    cleared: float  # when the last fault has ended; infinite if one never does


def random_trial(seed: int, count: int, fault: str = "") -> Trial:
    """With `count` faults, which overlap. `fault` names the first."""
    random = np.random.default_rng([seed, count])
    # Obstacles are by far the commonest fault.
    names = [str(random.choice([*FAULTS, *["anchor blocked"] * 5])) for _ in range(count)]
    names[:1] = [fault] if fault else names[:1]
    needed = {name.partition(" ")[0] for name in names}
    sensors = {sensor for sensor, share in SENSORS.items() if random.random() < share} | needed
    return spoil(random_flight(random, sensors), random, names)


def spoil(recording: Recording, random: np.random.Generator, names: list[str]) -> Trial:
    start, cleared = float(recording.ranges.t[0]), -math.inf
    for name in names:
        onset = math.exp(random.uniform(math.log(0.1), math.log(5.0)))
        begin = -onset if random.random() < 0.1 else random.uniform(4, 10)  # some are there from the start
        end = random.uniform(min(max(begin, 8) + 2 * onset + 2, _LAST_END), _LAST_END)
        recording = FAULTS[name](Spoiler(recording, random, Spell(start + begin, start + end, onset)))
        cleared = max(cleared, math.inf if name in LASTING else start + end)
    return Trial(recording, names, cleared)


def random_flight(random: np.random.Generator, sensors: set[str]) -> Recording:
    size, top = random.uniform(3, 8, 2), random.uniform(2.4, 4.0)  # half the room's sides, and its height
    anchors, settings = _random_site(random, size, top)
    if "barometer" in sensors and random.random() < 0.5:
        settings.pop("plane_side", None)
    scenario = Scenario(
        duration=DURATION,
        range_rate=random.choice([20, 40, 100]),
        imu_rate=random.choice([50, 100]) if sensors & {"imu", "flow"} else 0,
        imu_bias=1.0,
        imu_orientation=False,
        vibration=random.uniform(0, 1),
        noise=random.uniform(0.02, 0.08),
        bias=random.normal(0, 0.05),
        anchor_bias=0.02,
        outliers=random.choice([0, 0.02]),
        dropouts=random.uniform(0, 0.1),
        height_sensor="height" in sensors,
        odometry="odometry" in sensors,
        barometer="barometer" in sensors,
        flow="flow" in sensors,
        seed=random.integers(2**31),
    )
    config = load_config(None, settings | {"anchors": dict(enumerate(anchors.tolist()))})
    return replace(simulate(scenario, config, _random_path(random, size, top)), notes=[])


def _random_site(random: np.random.Generator, size: Array, top: float) -> tuple[Array, dict[str, object]]:
    """Anchors round the walls: alternately low and high, at any heights, or all on the ceiling."""
    count, kind = random.choice([4, 5, 6, 6, 8, 8, 12]), random.choice(["alternate"] * 4 + ["any", "ceiling"])
    angles = np.pi / 4 + 2 * np.pi * (np.arange(count) + random.uniform(-0.15, 0.15, count)) / count
    flat = np.column_stack([np.cos(angles), np.sin(angles)])
    heights = np.where(
        np.arange(count) % 2, top - random.uniform(0, 0.3, count), random.uniform(0.2, 0.6, count)
    )
    if kind == "any":
        heights[2:] = random.uniform(0.2, top, count - 2)
    if kind == "ceiling":
        heights[:] = top
    places = np.column_stack([size * flat / abs(flat).max(1, keepdims=True), heights])
    return places, {"plane_side": "below"} if kind == "ceiling" else {}


def _random_path(random: np.random.Generator, size: Array, top: float) -> Path:
    """From place to place at up to 2 m/s, on curves, with a rest at some."""
    low, high = np.append(-0.7 * size, 0.5), np.append(0.7 * size, top - 0.8)
    legs, t, place, speed = [], random.uniform(0, 3), random.uniform(low, high), random.uniform(0.4, 2)
    first = place
    while t < DURATION:
        way = random.uniform(low, high) - place
        seconds = max(1.9 * np.linalg.norm(way) / speed, 2.5)
        legs.append((t, seconds, way))
        t, place = (
            t + (seconds + random.uniform(1, 10) if random.random() < 0.3 else 0.7 * seconds),
            place + way,
        )

    def path(times: Array) -> Array:
        shares = np.clip([(times - begin) / seconds for begin, seconds, _ in legs], 0, 1).T
        return first + (shares**3 * (10 - 15 * shares + 6 * shares**2)).dot([way for _, _, way in legs])

    return path
