"""One update of the paper's window, beside the same window built and solved through GTSAM's Python API."""

from __future__ import annotations

import time
from collections.abc import Callable
from statistics import median
from typing import Any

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

_WARM_UP = 150  # ranges, to fill the longest window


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


def timed(function: Callable[..., Any], times: list[float]) -> Callable[..., Any]:
    def call(*arguments: object) -> Any:
        started = time.perf_counter()
        result = function(*arguments)
        times.append(1e3 * (time.perf_counter() - started))
        return result

    return call


def measure(window: int) -> list[object]:
    """An update gates a range, adds its state, and builds and solves the window.

    A whole step also screens the range, and gives the pose a covariance and a status.
    """
    recording = simulate(
        Scenario(imu_rate=0), load_config(None, {"estimator": "paper", "paper.window": window})
    )
    pipeline, updates, steps, theirs, differences = Pipeline(recording.config), [], [], [], []
    for measured in recording.measurements[:_WARM_UP]:
        pipeline.add(measured)
    tracker = pipeline.tracker
    tracker.add, step = timed(tracker.add, updates), timed(pipeline.add, steps)
    rival = timed(GtsamWindow(tracker.problem, recording.config.paper.iterations).solve, theirs)
    for measured in recording.measurements[_WARM_UP:]:
        (estimate,) = step(measured)
        differences.append(np.linalg.norm(rival(tracker.problem, tracker.guess) - estimate.position))
    ratio = median(updates) / median(theirs)
    return [window, median(updates), median(theirs), ratio, median(steps), 1e3 * median(differences)]


if __name__ == "__main__":
    header = ["N", "update, ms", "GTSAM, ms", "ratio", "whole step, ms", "poses differ by, mm"]
    table("Median times, M = 10", header, map(measure, (10, 25, 50, 100)), digits=2)
