"""Accuracy and CPU time of both estimators and four rivals, on the real recordings."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from uwb_graph_localizer import Status
from uwb_graph_localizer.analysis import metrics
from uwb_graph_localizer.analysis.replay import Run, replay
from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.config.values import updated
from uwb_graph_localizer.recordings.recording import Recording

from . import real, rivals
from .output import table


def ours(recording: Recording, **settings: object) -> Run:
    return replay(Recording(updated(recording.config, settings), recording.measurements, recording.truth))


def contenders(recording: Recording) -> dict[str, Callable[[], Array]]:
    flight = rivals.Flight.of(recording)
    return {
        "adaptive": lambda: real.rows_of(ours(recording).live),
        "paper": lambda: real.rows_of(ours(recording, estimator="paper").live),
        "multilateration": partial(rivals.multilateration, flight),
        "EKF": partial(rivals.kalman, flight),
        "UKF": partial(rivals.kalman, flight, unscented=True),
        "GTSAM": partial(rivals.fixed_lag, flight),
    }


def main() -> None:
    references, scores, costs, details = real.reference_scores(), [], [], []
    for name, reference in references.items():
        recording, estimators = real.recording(name), contenders(real.recording(name))
        scores.append([name, reference])
        costs.append([name, round(len(recording.ranges.t) / np.ptp(recording.ranges.t))])
        for estimate in estimators.values():
            started = time.process_time()
            poses = estimate()
            costs[-1].append(1e3 * (time.process_time() - started) / np.ptp(recording.ranges.t))
            scores[-1].append(real.score(name, poses))
        run = ours(recording)
        details.append(
            [
                name,
                scores[-1][2] / reference,
                real.score(name, real.rows_of(run.smoothed)),
                metrics.coverage(run.live, recording),
                metrics.accuracy(run.live, recording.truth)["inside_95"],
                np.mean([estimate.status is Status.TRACKING for estimate in run.live]),
                run.live[-1].resets,
            ]
        )
    columns = np.array([row[1:] for row in scores]).T
    headline = ["**headline**", *(real.geometric_mean(column / columns[0]) for column in columns)]
    table("RMSE of the live output, m", ["recording", "reference", *estimators], [*scores, headline])
    table("CPU time, ms per second of flight", ["recording", "ranges/s", *estimators], costs, digits=0)
    header = ["recording", "ratio", "smoothed RMSE, m", "coverage", "inside 95 %", "tracking", "resets"]
    table("The adaptive estimator", header, details)


if __name__ == "__main__" and real.available("baselines.csv"):
    main()
