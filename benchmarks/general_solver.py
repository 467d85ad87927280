"""How the general solver's time grows along a chain of poses, with a range to an anchor at every tenth."""

from __future__ import annotations

import time

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.graph import Graph

from .output import table

ANCHORS = np.array([(20, 0, 0), (0, 20, 8), (-20, 0, 0), (0, -20, 8)], float)


def motion(twist: Array) -> Array:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_rotvec(twist[:3]).as_matrix(), twist[3:]
    return matrix


def chain(count: int) -> Graph:
    graph, pose, random = Graph(), np.eye(4), np.random.default_rng(0)
    step = motion(np.array([0, 0, 0.02, 0.1, 0, 0]))
    for index, place in enumerate(ANCHORS):
        graph.add_point(f"anchor {index}", place, fixed=True)
    graph.add_pose(0, pose, fixed=True)
    for k in range(1, count):
        pose = pose @ step
        graph.add_pose(k, pose @ motion(random.normal(0, 0.05, 6)))
        graph.add_transformation(k - 1, k, step @ motion(random.normal(0, 0.002, 6)), weight=0.002**-2)
        if k % 10 == 0:
            distance = np.linalg.norm(pose[:3, 3] - ANCHORS[k // 10 % 4]) + random.normal(0, 0.05)
            graph.add_range(k, f"anchor {k // 10 % 4}", distance, weight=0.05**-2, xi=0.2)
    return graph


def measure(count: int) -> list[object]:
    graph, times = chain(count), []
    for _ in range(3):
        started = time.perf_counter()
        result = graph.solve()
        times.append(time.perf_counter() - started)
    return [count, result.iterations, min(times), 1e3 * min(times) / count]


if __name__ == "__main__":
    table(
        "Graph.solve",
        ["poses", "iterations", "time, s", "ms per pose"],
        map(measure, (1000, 3000, 10_000)),
        digits=2,
    )
