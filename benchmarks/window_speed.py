"""One update of the paper's window, beside the same window built and solved through GTSAM's Python API."""

from __future__ import annotations

import time
from statistics import median

import gtsam
import numpy as np
from gtsam.symbol_shorthand import A, X

from uwb_graph_localizer import load_config
from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.recordings.simulator import Scenario, simulate
from uwb_graph_localizer.tracking.paper.problems import RangeOnlyProblem
from uwb_graph_localizer.tracking.paper.tracker import DAMPING, TOLERANCE
from uwb_graph_localizer.tracking.pipeline import Pipeline

from .output import table


class GtsamWindow:
    """Anchor priors, noise models and settings are made once. Huber stands in for Pseudo-Huber."""

    def __init__(self, problem: RangeOnlyProblem, iterations: int) -> None:
        noise = gtsam.noiseModel
        loss = noise.mEstimator.Huber.Create(problem.xi)
        self._range, self._step = (
            noise.Robust.Create(loss, noise.Isotropic.Precision(size, weight))
            for size, weight in zip((1, 3), problem.weights[:, -1])
        )
        self._keys = {place: A(k) for k, place in enumerate(set(map(tuple, problem.anchors.tolist())))}
        self._anchors, self._priors = gtsam.Values(), gtsam.NonlinearFactorGraph()
        for place, key in self._keys.items():
            self._anchors.insert(key, np.array(place))
            self._priors.addPriorPoint3(key, place, noise.Isotropic.Sigma(3, 1e-5))
        self._settings = gtsam.LevenbergMarquardtParams()
        self._settings.setMaxIterations(iterations)
        self._settings.setAbsoluteErrorTol(TOLERANCE)
        self._settings.setlambdaInitial(DAMPING)

    def solve(self, problem: RangeOnlyProblem, guess: Array) -> Array:
        graph, values, still = (
            gtsam.NonlinearFactorGraph(self._priors),
            gtsam.Values(self._anchors),
            np.zeros(3),
        )
        graph.addPriorPoint3(X(0), problem.departed, self._step)
        for k, (place, distance) in enumerate(zip(problem.anchors.tolist(), problem.distances.tolist())):
            values.insert(X(k), guess[k])
            graph.add(gtsam.RangeFactor3(X(k), self._keys[tuple(place)], distance, self._range))
            if k:
                graph.add(gtsam.BetweenFactorPoint3(X(k - 1), X(k), still, self._step))
        result = gtsam.LevenbergMarquardtOptimizer(graph, values, self._settings).optimize()
        return result.atPoint3(X(len(guess) - 1))


def measure(window: int) -> list[object]:
    """Ours is a whole Localizer step: screening, gate, solve, covariance and status."""
    recording = simulate(
        Scenario(imu_rate=0), load_config(None, {"estimator": "paper", "paper.window": window})
    )
    pipeline, rival, ours, theirs, differences = Pipeline(recording.config), None, [], [], []
    for count, measured in enumerate(recording.measurements):
        started = time.perf_counter()
        estimates = pipeline.add(measured)
        between = time.perf_counter()
        if count > 150:
            tracker = pipeline.supervisor.tracker
            rival = rival or GtsamWindow(tracker.problem, recording.config.paper.iterations)
            position = rival.solve(tracker.problem, tracker.guess)
            theirs.append(time.perf_counter() - between)
            ours.append(between - started)
            differences.append(np.linalg.norm(position - estimates[-1].position))
    return [
        window,
        1e3 * median(ours),
        1e3 * median(theirs),
        median(ours) / median(theirs),
        1e3 * median(differences),
    ]


if __name__ == "__main__":
    header = ["N", "ours, ms", "GTSAM, ms", "ratio", "poses differ by, mm"]
    table("Median time of one update, M = 10", header, map(measure, (10, 25, 50, 100)), digits=2)
