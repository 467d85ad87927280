"""The layouts that `plan` proposes beside alternating corners, on paper and in simulated flights."""

from __future__ import annotations

from dataclasses import replace
from multiprocessing import Pool

import numpy as np

from uwb_graph_localizer import Range, load_config
from uwb_graph_localizer.arrays import Array, lengths
from uwb_graph_localizer.recordings.recording import Recording
from uwb_graph_localizer.recordings.simulator import Path, Scenario, simulate
from uwb_graph_localizer.site import planning

from . import real, release
from .output import table

ROOMS = {  # the outline, the height and the number of anchors
    "box, 8 x 6 m, six anchors": ([(0, 0), (8, 0), (8, 6), (0, 6)], 3.0, 6),
    "box, 8 x 6 m": ([(0, 0), (8, 0), (8, 6), (0, 6)], 3.0, 8),
    "corridor, 20 x 3 m": ([(0, 0), (20, 0), (20, 3), (0, 3)], 2.7, 8),
    "L, 12 x 12 m": ([(0, 0), (12, 0), (12, 5), (5, 5), (5, 12), (0, 12)], 3.0, 8),
}
_DURATION = 60.0  # s
_SEEDS = range(100, 106)


def tour(room: planning.Room, seed: int) -> Path:
    """From one random place to the next that is in sight, at up to 1.5 m/s."""
    random, legs, t = np.random.default_rng(seed), [], 2.0
    first = place = random.choice(room.places)
    while t < _DURATION:
        target = random.choice(room.places)
        if room.has_clear(np.linspace(place, target, 30)[:, :2], 0.3).all():
            legs.append((t, seconds := max(1.25 * float(lengths(target - place)), 2.0), target - place))
            t, place = t + seconds, target

    def path(times: Array) -> Array:
        shares = np.clip([(times - begin) / seconds for begin, seconds, _ in legs], 0, 1).T
        return first + (shares**3 * (10 - 15 * shares + 6 * shares**2)).dot([way for _, _, way in legs])

    return path


def flight(room: planning.Room, anchors: Array, seed: int, nearest: int = 0) -> Recording:
    """Walls block the ranges."""
    config = load_config(None, {"anchors": dict(enumerate(anchors.tolist())), "radio.nearest": nearest})
    rate = 10.0 * (nearest or len(anchors))
    scenario = Scenario(duration=_DURATION, range_rate=rate, anchor_bias=0.02, imu_bias=1.0, seed=seed)
    recording = simulate(scenario, config, tour(room, seed))
    ranges = recording.ranges
    sight = room.in_sight(recording.truth.positions_at(ranges.t), anchors)
    blocked = set(ranges.t[~sight[np.arange(len(sight)), ranges.anchors.astype(int)]].tolist())
    kept = [m for m in recording.measurements if not (isinstance(m, Range) and m.t in blocked)]
    return replace(recording, measurements=kept)


def row(label: str, room: planning.Room, anchors: Array, nearest: int = 0) -> list[object]:
    flights = [flight(room, anchors, seed, nearest) for seed in _SEEDS]
    tracks = [release.fly(one).poses for one in flights]
    errors, poses = np.vstack(list(map(real.errors_on, flights, tracks))), np.vstack(tracks)
    planned = np.percentile(planning.figures(room, anchors, nearest)[2:], 95, axis=1)
    flown = np.percentile(np.minimum(poses[:, 5:7], planning.WORST), 95, axis=0)
    return [label, *planned, *flown, real.rms(errors), f"{poses[:, 4].mean():.1%}"]


def rows(name: str) -> list[list[object]]:
    outline, height, count = ROOMS[name]
    room = planning.Room(np.array(outline, float), height)
    return [
        row(f"{name}: alternating", room, planning.alternating(room, count)),
        row(f"{name}: proposed", room, planning.propose(room, count, np.zeros((0, 3)))),
    ]


def shipped_room() -> list[object]:
    anchors = np.array([a.position for a in load_config(real.ROOT / "config" / "room.yaml").anchors.values()])
    room = planning.Room(np.array([(0, 0), (6, 0), (6, 5), (0, 5)], float), 2.7)
    return row("room.yaml, the nearest four", room, anchors, nearest=4)


if __name__ == "__main__":
    with Pool() as pool:
        found = [one for pair in pool.map(rows, ROOMS, 1) for one in pair]
    header = [
        "layout",
        "planned: horizontal",
        "vertical",
        "flown: horizontal",
        "vertical",
        "error, rms",
        "tracking",
    ]
    table("Protection levels at the 95th percentile, m", header, [*found, shipped_room()], digits=2)
