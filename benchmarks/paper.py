"""The paper's experiments, redone on the authors' public flight and in simulation."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from uwb_graph_localizer import load_config
from uwb_graph_localizer.analysis.metrics import SETTLE, accuracy, orientation_misfit
from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.analysis.stability import StabilityProbe
from uwb_graph_localizer.arrays import lengths
from uwb_graph_localizer.config.values import updated
from uwb_graph_localizer.recordings.recording import Recording
from uwb_graph_localizer.recordings.simulator import Scenario, simulate
from uwb_graph_localizer.site.calibration import calibrate

from . import real
from .accuracy import contenders, ours
from .output import table

FLIGHT = "ntu-example"
PAPER = {"estimator": "paper", "imu.use_orientation": False}
OUTLIER_SITE = {"1": (0, 0, 0.77), "2": (6.13, 0, 5), "3": (6.01, 8.07, 0.79), "4": (0.11, 8.02, 5.02)}


def comparison(flights: dict[str, list[Recording]]) -> Iterator[list[object]]:
    for label, recordings in flights.items():
        entries = [(one, contenders(one)) for one in recordings]
        for name in ("paper", "UKF", "EKF", "multilateration", "adaptive"):
            pooled = np.vstack([real.errors_on(one, estimators[name]()) for one, estimators in entries])
            planar = lengths(pooled[:, :2]).mean(), real.rms(pooled[:, :2])
            yield [
                label,
                name,
                *planar,
                *np.abs(pooled).mean(axis=0),
                lengths(pooled).mean(),
                real.rms(pooled),
            ]


def sweep(recording: Recording) -> Iterator[list[object]]:
    for window in (2, 5, 10, 30, 100, 300):
        row: list[object] = [window]
        for iterations in (1, 3, 10, 30):
            started = time.process_time()
            run = ours(recording, **PAPER, paper={"window": window, "iterations": iterations})
            each = 1e3 * (time.process_time() - started) / len(run.live)
            error = lengths(real.errors_on(recording, real.rows_of(run.live))).mean()
            row.append(f"{error:.3f} ({each:.2f})")
        yield row


def outliers() -> Iterator[list[object]]:
    """The paper does not say how long anchor 4 read; here it is 1 to 3 m."""
    spot, random = np.array([0.12, 7.61, 0.23]), np.random.default_rng(0)
    scenario, site = (
        Scenario(duration=50, imu_rate=0, start=0.0),
        load_config(None, {"anchors": OUTLIER_SITE}),
    )
    recording, bad = simulate(scenario, site, lambda t: np.tile(spot, (len(t), 1))), 0
    for measured in recording.measurements:
        if measured.anchor == "4" and (23.7 <= measured.t < 25.4 or 33.8 <= measured.t < 47.3):
            measured.distance += random.uniform(1, 3)
            bad += 1
    for estimator in ("paper", "adaptive"):
        run = ours(recording, estimator=estimator)
        poses = real.rows_of(run.live)
        during = poses[(poses[:, 0] > 33.8) & (poses[:, 0] < 47.3), 1:]
        rejected = f"{run.pipeline.health.anchors[3].rejected} for {bad}"
        mean = ", ".join(f"{value:.2f}" for value in poses[:, 1:].mean(axis=0))
        yield [estimator, mean, lengths(during - spot).mean(), rejected, run.live[-1].resets]


def orientation_and_stability(recording: Recording) -> Iterator[list[object]]:
    for label, oriented in (("range-only", False), ("range-orientation", True)):
        started = time.process_time()
        run = ours(recording, estimator="paper", imu={"use_orientation": oriented})
        each = 1e3 * (time.process_time() - started) / len(run.live)
        yield [f"{label}: ms per range", f"{each:.2f}"]
    yield ["E_O", f"{orientation_misfit(run.live, recording):.1e}"]
    yield [
        "attitude against the truth, degrees",
        f"{accuracy(run.live, recording.truth)['attitude_error_deg']:.0f}",
    ]
    probe = StabilityProbe()
    replay(replace(recording, config=updated(recording.config, PAPER)), stability=probe)
    yield ["largest alpha", probe.summary()["alpha_max"]]
    yield ["error bound, m", probe.summary()["error_bound"]]


def main() -> None:
    def simulated(*shapes: str) -> list[Recording]:
        return [
            simulate(Scenario(shape, speed=0.5, seed=seed, imu_rate=0))
            for shape in shapes
            for seed in range(3)
        ]

    flights = {"simulated, level": simulated("circle", "rectangle"), "simulated, 3-D": simulated("3d")}
    subject, kind = simulate(Scenario(speed=0.5)), "simulated"
    if real.available(FLIGHT):
        subject, kind = real.recording(FLIGHT), "real"
        calibrated = calibrate(subject.between(0, real.NTU_HALF)).config
        second_half = replace(subject, config=calibrated).between(real.NTU_HALF - SETTLE, np.inf)
        flights = {"real": [subject], "real, calibrated": [second_half]} | flights
    header = ["flight", "estimator", "2-D mean", "2-D RMSE", "x", "y", "z", "3-D mean", "3-D RMSE"]
    table("Errors, m", header, comparison(flights))
    header = ["N", "M = 1", "M = 3", "M = 10", "M = 30"]
    table(f"Mean 3-D error in m (ms per range), {kind}", header, sweep(subject))
    header = ["estimator", "mean estimate", "mean error in the 13.5 s, m", "rejected", "restarts"]
    table("Outliers, simulated; the tag is at 0.12, 7.61, 0.23", header, outliers())
    table(
        f"Running time, orientation and stability, {kind}", ["", "value"], orientation_and_stability(subject)
    )


if __name__ == "__main__":
    main()
