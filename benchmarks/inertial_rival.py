"""GTSAM's fixed-lag smoother with IMU factors, beside the adaptive estimator. --tune finds its defaults."""

from __future__ import annotations

import sys
import time
from dataclasses import replace
from functools import cache

import gtsam
import numpy as np
from gtsam.symbol_shorthand import A, B, R, V, X

from uwb_graph_localizer import Estimate, Imu, Range
from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.config.values import updated
from uwb_graph_localizer.recordings.recording import Recording

from . import real
from .output import table
from .tune_rivals import tune

_SPAN, _TUNING_SPAN = 60.0, 30.0  # s of each flight
_STATE_PERIOD, _POSE_PERIOD, _LAG = 0.1, 0.024, 0.5  # s, as ours
_NOISE = gtsam.noiseModel


def smoother_with_imu(
    flight: Recording,
    start: Estimate,
    sigma: float = 0.4,
    soft_above: float = 1.0,
    force_noise: float = 0.1,
    rate_noise: float = 0.01,
    bias_walk: float = 0.01,
) -> Array:
    """Poses at 10 Hz with IMU biases, a common range bias and Cauchy range factors; predicted in between."""
    config, settings = flight.config, gtsam.PreintegrationParams.MakeSharedU(9.81)
    settings.setAccelerometerCovariance(force_noise**2 * np.eye(3))
    settings.setGyroscopeCovariance(rate_noise**2 * np.eye(3))
    settings.setIntegrationCovariance(1e-6 * np.eye(3))
    robust = _NOISE.Robust.Create(
        _NOISE.mEstimator.Cauchy.Create(soft_above), _NOISE.Isotropic.Sigma(1, sigma)
    )
    walk = _NOISE.Diagonal.Sigmas(np.repeat([bias_walk, 0.1 * bias_walk], 3) * _STATE_PERIOD**0.5)
    levers = {
        tag: gtsam.Pose3(gtsam.Rot3(), lever) for tag, lever in (config.tags or {"": (0, 0, 0)}).items()
    }
    places = {name: (A(k), np.array(a.position)) for k, (name, a) in enumerate(config.anchors.items())}
    smoother, bias = gtsam.BatchFixedLagSmoother(_LAG), gtsam.imuBias.ConstantBias()
    state = gtsam.NavState(
        gtsam.Rot3.Quaternion(*np.roll(start.orientation, 1)), start.position, start.velocity
    )
    graph, values = _priors(state, bias, places)
    summed, t, posed = gtsam.PreintegratedImuMeasurements(settings, bias), start.t, start.t
    k, ranges, poses = 0, [], []
    for m in flight.measurements:
        if isinstance(m, Range) and m.t > start.t and m.anchor in places and 0 < m.distance < 100:
            ranges.append(m)
        if not isinstance(m, Imu) or m.t <= t:
            continue
        summed.integrateMeasurement(m.acceleration, m.angular_velocity, m.t - t)
        t = m.t
        if summed.deltaTij() >= _STATE_PERIOD:
            k, state = k + 1, summed.predict(state, bias)
            graph.add(gtsam.ImuFactor(X(k - 1), V(k - 1), X(k), V(k), B(k - 1), summed))
            graph.add(gtsam.BetweenFactorConstantBias(B(k - 1), B(k), gtsam.imuBias.ConstantBias(), walk))
            for key, value in ((X(k), state.pose()), (V(k), state.velocity()), (B(k), bias)):
                values.insert(key, value)
            position, velocity = state.position(), state.velocity()
            for r in ranges:
                key, place = places[r.anchor]
                ray = position - place
                now = r.distance + (t - r.t) * velocity.dot(ray) / np.linalg.norm(ray)
                lever = levers.get(r.tag) or next(iter(levers.values()))
                graph.add(gtsam.RangeFactorWithTransformBias3D(X(k), key, R(0), now, robust, lever))
            smoother.update(
                graph, values, dict.fromkeys([*values.keys(), R(0), *map(A, range(len(places)))], t)
            )
            found = smoother.calculateEstimate()
            state, bias = (
                gtsam.NavState(found.atPose3(X(k)), found.atVector(V(k))),
                found.atConstantBias(B(k)),
            )
            summed.resetIntegrationAndSetBias(bias)
            graph, values, ranges = gtsam.NonlinearFactorGraph(), gtsam.Values(), []
        if t - posed >= _POSE_PERIOD:
            posed = t
            poses.append((t, *summed.predict(state, bias).position()))
    return np.array(poses)


def _priors(state: gtsam.NavState, bias: object, places: dict) -> tuple[object, gtsam.Values]:
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for key, place in places.values():
        values.insert(key, place)
        graph.addPriorPoint3(key, place, _NOISE.Isotropic.Sigma(3, 1e-3))
    for key, value in ((X(0), state.pose()), (V(0), state.velocity()), (B(0), bias), (R(0), 0.0)):
        values.insert(key, value)
    graph.addPriorPose3(X(0), state.pose(), _NOISE.Diagonal.Sigmas([0.05, 0.05, 0.2, 0.3, 0.3, 0.3]))
    graph.addPriorVector(V(0), state.velocity(), _NOISE.Isotropic.Sigma(3, 0.3))
    graph.addPriorConstantBias(B(0), bias, _NOISE.Diagonal.Sigmas(np.repeat([0.2, 0.01], 3)))
    graph.addPriorDouble(R(0), 0.0, _NOISE.Isotropic.Sigma(1, 0.1))
    return graph, values


@cache
def _ours(name: str, span: float) -> tuple[Recording, list[Estimate], float]:
    """The flight and our poses from when we know the heading, and our CPU time for each second of it."""
    recording = real.recording(name)
    if name == "linktrack-hw1":  # the rival cannot find out that the IMU is upside down
        flipped = [_flipped(m) if isinstance(m, Imu) else m for m in recording.measurements]
        recording = replace(recording, measurements=flipped)
    recording = replace(recording, config=updated(recording.config, {"imu.use_orientation": False}))
    started = time.process_time()
    live = replay(recording).live
    cost = (time.process_time() - started) / np.ptp(recording.ranges.t)
    known = next((k for k, estimate in enumerate(live) if estimate.heading is not None), len(live))
    live = [estimate for estimate in live[known:] if estimate.t < live[known].t + span]
    kept = [m for m in recording.measurements if live and m.t < live[-1].t]
    return replace(recording, measurements=kept), live, cost


def _flipped(m: Imu) -> Imu:
    return Imu(m.t, None, *(tuple(np.multiply(v, (1, -1, -1))) for v in (m.angular_velocity, m.acceleration)))


def _names(span: float) -> list[str]:
    with_imu = [name for name in real.reference_scores() if (real.FOLDER / name / "imu.csv").exists()]
    return [name for name in with_imu if _ours(name, span)[1]]


def _ratio(name: str, span: float, **settings: float) -> float:
    flight, live, _ = _ours(name, span)
    try:
        poses = smoother_with_imu(flight, live[0], **settings)
    except RuntimeError:  # its solve can become indeterminate
        return np.inf
    return real.score(name, poses) / real.score(name, real.rows_of(live))


def main() -> None:
    if "--tune" in sys.argv:
        tune(
            smoother_with_imu, lambda **s: [_ratio(name, _TUNING_SPAN, **s) for name in _names(_TUNING_SPAN)]
        )
        return
    rows = []
    for name in _names(_SPAN):
        (_, live, cost), started = _ours(name, _SPAN), time.process_time()
        ratio, ours = _ratio(name, _SPAN), real.score(name, real.rows_of(live))
        theirs = (time.process_time() - started) / (live[-1].t - live[0].t)
        rows.append([name, ours, ours * ratio, round(1e3 * cost), round(1e3 * theirs), cost / theirs])
    header = ["recording", "RMSE, m", "GTSAM's", "CPU, ms/s", "GTSAM's", "CPU ratio"]
    table("With the IMU, for a minute from when the heading is known", header, rows)


if __name__ == "__main__" and real.available("baselines.csv"):
    main()
