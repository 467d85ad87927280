"""Other estimators. The defaults are what `python -m benchmarks.tune_rivals` finds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import gtsam
import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from gtsam.symbol_shorthand import A, V, X

from uwb_graph_localizer import Localizer
from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.recordings.recording import Recording
from uwb_graph_localizer.site.flight import anchor_indices

EPOCH = 0.024  # s between poses, about the Localizer's most
_UKF_HEIGHT_SIGMA = 0.3  # m, at most


@dataclass
class Flight:
    """What every rival is given: the valid ranges, and the Localizer's first fix as a start."""

    t: Array
    anchors: Array  # indices
    distances: Array
    places: Array  # of the anchors, lowered by the antennas' height
    start: Array

    @classmethod
    def of(cls, recording: Recording) -> Flight:
        config, ranges, localizer = recording.config, recording.usable_ranges(), Localizer(recording.config)
        first = next(estimate for measured in recording.measurements for estimate in localizer.add(measured))
        ranges, names = ranges.pick(ranges.t >= first.t), list(config.anchors)
        places = np.array([anchor.position for anchor in config.anchors.values()])
        places[:, 2] -= np.mean([offset[2] for offset in config.tags.values()] or 0)
        distances = ranges.distances - [config.anchors[name].bias for name in ranges.anchors]
        indices = anchor_indices(ranges, names)
        return cls(np.maximum.accumulate(ranges.t), indices, distances, places, first.position)

    def epochs(self) -> Iterator[tuple[float, range]]:
        """The time of each pose, and the ranges that are new for it."""
        begin, last = 0, -np.inf
        for end, t in enumerate(self.t.tolist(), 1):
            if t - last >= EPOCH and (end == len(self.t) or self.t[end] > t):
                yield t, range(begin, end)
                begin, last = end, t


def multilateration(flight: Flight, soft_above: float = 0.4, damping: float = 0.1) -> Array:
    """Gauss-Newton on each anchor's newest range, with a Huber loss and a pull to the last position."""
    newest, heard = np.zeros(len(flight.places)), np.full(len(flight.places), -np.inf)
    position, poses = flight.start, []
    for t, fresh in flight.epochs():
        newest[flight.anchors[fresh]], heard[flight.anchors[fresh]] = flight.distances[fresh], t
        places, distances, last = flight.places[heard > t - 1], newest[heard > t - 1], position
        for _ in range(3):
            predicted = np.linalg.norm(position - places, axis=1)
            jacobian, residuals = (position - places) / predicted[:, None], distances - predicted
            weighted = jacobian.T * soft_above / np.maximum(np.abs(residuals), soft_above)
            pull = weighted @ residuals + damping * (last - position)
            position = position + np.linalg.solve(weighted @ jacobian + damping * np.eye(3), pull)
        poses.append((t, *position))
    return np.array(poses)


def kalman(
    flight: Flight,
    unscented: bool = False,
    sigma: float = 0.2,
    density: float = 1.0,
    vertical_share: float = 0.3,
    gate: float = 4.0,
) -> Array:
    """FilterPy's EKF or UKF: constant velocity, one update for each range, and a gate in sigmas."""
    densities, identity = np.diag([density, density, density * vertical_share]), np.eye(3)
    if unscented:
        points = MerweScaledSigmaPoints(6, alpha=0.1, beta=2.0, kappa=0.0)
        kf = UnscentedKalmanFilter(6, 1, 0.0, _distance, lambda x, dt: kf.F @ x, points)
    else:
        kf = ExtendedKalmanFilter(6, 1)
    kf.x, kf.P, kf.R = np.append(flight.start, np.zeros(3)), 0.1 * np.eye(6), np.array([[sigma**2]])
    last, poses = flight.t[0], []
    for t, fresh in flight.epochs():
        for k in fresh:
            dt, last, place = flight.t[k] - last, flight.t[k], flight.places[flight.anchors[k]]
            if dt or unscented:  # the UKF draws its sigma points as it predicts
                kf.F = np.kron([[1, dt], [0, 1]], identity)
                kf.Q = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], densities)
                kf.predict()
            if unscented and kf.P[2, 2] > _UKF_HEIGHT_SIGMA**2:
                # Among coplanar anchors it grows without bound, and the sigma points then bias every range.
                shrink = np.ones(6)
                shrink[2::3] = _UKF_HEIGHT_SIGMA / np.sqrt(kf.P[2, 2])
                kf.P = kf.P * np.outer(shrink, shrink)
                kf.compute_process_sigmas(0.0, fx=lambda x, dt: x)
            slope, measured = _slope(kf.x, place), flight.distances[k : k + 1]
            if (measured - _distance(kf.x, place)) ** 2 > gate**2 * (slope @ kf.P @ slope.T + kf.R)[0]:
                continue
            if unscented:
                kf.update(measured, place=place)
            else:
                kf.update(measured, _slope, _distance, args=(place,), hx_args=(place,))
        poses.append((t, *kf.x[:3]))
    return np.array(poses)


def _distance(state: Array, place: Array) -> Array:
    return np.linalg.norm(state[:3] - place, keepdims=True)


def _slope(state: Array, place: Array) -> Array:
    return np.append((state[:3] - place) / _distance(state, place), np.zeros(3))[None]


def fixed_lag(
    flight: Flight,
    sigma: float = 0.4,
    density: float = 1.0,
    vertical_share: float = 0.3,
    soft_above: float = 2.0,
) -> Array:
    """GTSAM's smoother over 0.5 s: constant velocity, and range factors with a Cauchy loss."""
    settings = gtsam.LevenbergMarquardtParams()
    settings.setLinearSolverType("MULTIFRONTAL_QR")  # Cholesky gives up among coplanar anchors
    noise, smoother = gtsam.noiseModel, gtsam.BatchFixedLagSmoother(0.5, settings)
    robust = noise.Robust.Create(noise.mEstimator.Cauchy.Create(soft_above), noise.Isotropic.Sigma(1, sigma))
    densities = np.array([density, density, density * vertical_share])
    position, velocity, previous, poses = flight.start, np.zeros(3), None, []
    for k, (t, fresh) in enumerate(flight.epochs()):
        graph, values, state = gtsam.NonlinearFactorGraph(), gtsam.Values(), gtsam.StateData(X(k), V(k), t)
        if previous is None:
            for index, place in enumerate(flight.places):
                values.insert(A(index), place)
                graph.addPriorPoint3(A(index), place, noise.Isotropic.Sigma(3, 1e-3))
            graph.addPriorPoint3(X(0), position, noise.Isotropic.Sigma(3, 0.3))
            graph.addPriorPoint3(V(0), velocity, noise.Isotropic.Sigma(3, 0.3))
        else:
            graph.add(gtsam.WnoaMotionFactorPoint3(previous, state, densities))
            position = position + (t - poses[-1][0]) * velocity
        values.insert(X(k), position)
        values.insert(V(k), velocity)
        for index in fresh:
            graph.add(gtsam.RangeFactor3(X(k), A(flight.anchors[index]), flight.distances[index], robust))
        smoother.update(graph, values, dict.fromkeys([X(k), V(k), *map(A, range(len(flight.places)))], t))
        estimate = smoother.calculateEstimate()
        position, velocity, previous = estimate.atPoint3(X(k)), estimate.atPoint3(V(k)), state
        poses.append((t, *position))
    return np.array(poses)
