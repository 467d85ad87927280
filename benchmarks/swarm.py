"""Simulated vehicles that range to each other: error and CPU for each, as the swarm grows."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Mapping
from heapq import merge

import numpy as np

from uwb_graph_localizer import AnchorPose, Config, Estimate, Localizer, Status, load_config
from uwb_graph_localizer.analysis import metrics
from uwb_graph_localizer.config.values import updated
from uwb_graph_localizer.recordings.recording import Recording
from uwb_graph_localizer.recordings.simulator import Scenario
from uwb_graph_localizer.recordings.swarm import simulate_swarm

from .output import table

SIZES, _PEERS, _DURATION = (2, 3, 5, 10, 20, 50), 4, 15.0


def fly_together(recordings: Mapping[str, Recording]) -> tuple[dict[str, list[Estimate]], dict[str, float]]:
    """Each vehicle's poses and CPU seconds. It lists all the others, and gets poses from those it hears."""
    localizers = {
        name: Localizer(updated(r.config, {f"moving_anchors.{k}.topic": "" for k in recordings if k != name}))
        for name, r in recordings.items()
    }
    listeners = {
        name: [k for k, r in recordings.items() if name in r.config.moving_anchors] for name in recordings
    }
    poses, spent = {name: [] for name in recordings}, defaultdict(float)
    streams = ([(m.t, name, m) for m in recording.measurements] for name, recording in recordings.items())

    def add(name: str, measurement: object) -> list[Estimate]:
        started = time.process_time()
        estimates = localizers[name].add(measurement)
        spent[name] += time.process_time() - started
        return estimates

    for _, name, measurement in merge(*streams, key=lambda entry: entry[0]):
        for e in add(name, measurement):
            poses[name].append(e)
            pose = AnchorPose(e.t, name, tuple(e.position), tuple(e.covariance.ravel()), tuple(e.velocity))
            for listener in listeners[name]:
                add(listener, pose)
    return poses, spent


def swarm(count: int) -> dict[str, Config]:
    """Each hears up to four neighbours. Every third hears only the first three of five fixed anchors."""
    half = 4 + count / 5
    anchors = [(-half, -half, 0.2), (half, -half, 5), (half, half, 0.2), (-half, half, 5), (0, half, 0.2)]
    configs = {}
    for k in range(count):
        peers = {f"v{(k + step) % count}" for step in range(-_PEERS // 2, _PEERS // 2 + 1)} - {f"v{k}"}
        fixed = dict(enumerate(anchors[: 3 if k % 3 == 1 else 5]))
        moving = {f"moving_anchors.{name}.topic": "" for name in sorted(peers)}
        configs[f"v{k}"] = load_config(None, {"anchors": fixed} | moving)
    return configs


def row(count: int) -> list[object]:
    recordings = simulate_swarm(Scenario(duration=_DURATION, range_rate=48, imu_rate=0), swarm(count))
    poses, spent = fly_together(recordings)
    found = [metrics.accuracy(poses[name][100:], recording.truth) for name, recording in recordings.items()]
    errors = [figures["E_RMSE"] for figures in found]
    return [
        count,
        min(count - 1, _PEERS),
        np.median(errors),
        max(errors),
        min(figures["inside_95"] for figures in found),
        np.mean([e.status is Status.TRACKING for estimates in poses.values() for e in estimates]),
        1e3 * np.mean(list(spent.values())) / _DURATION,
    ]


if __name__ == "__main__":
    header = [
        "vehicles",
        "peers heard",
        "median RMSE, m",
        "worst",
        "least inside 95 %",
        "tracking",
        "CPU, ms/s",
    ]
    table("Each vehicle of a swarm", header, map(row, SIZES), 2)
