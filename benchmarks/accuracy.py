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
from uwb_graph_localizer.graph import lie
from uwb_graph_localizer.recordings.recording import Recording

from . import real, rivals
from .integrity import CHI_SQUARE_99, HARMLESS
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


def detail(name: str) -> list[object]:
    recording, run = real.recording(name), replay(real.recording(name), refine=True)
    truth = recording.truth
    live = [e for e in run.live if truth.t[0] + metrics.SETTLE <= e.t <= truth.t[-1] - 0.1]
    t, axes = np.array([e.t for e in live]), real.axes_of(name)
    slips = [e.velocity for e in live] - (truth.positions_at(t + 0.1) - truth.positions_at(t - 0.1)) / 0.2
    known = [e for e in live if e.orientation and e.orientation_covariance[2, 2] < 0.1]
    turns = [
        lie.quaternion_product(e.orientation, lie.conjugate(q))
        for e, q in zip(known, truth.quaternions_at([e.t for e in known]))
    ]
    heading = (
        np.degrees(real.rms(np.array([[lie.yaw_of(turn)] for turn in turns])))
        if turns and truth.has_orientation
        else None
    )
    tracking = [e for e in live if e.status is Status.TRACKING]
    errors = metrics.position_errors(tracking, truth)[1] if tracking else []
    wrong = sum(
        d.dot(d) > HARMLESS**2 and d.dot(np.linalg.solve(e.covariance, d)) > CHI_SQUARE_99
        for e, d in zip(tracking, errors)
    )
    return [
        name,
        *(real.score(name, real.rows_of(poses)) for poses in (run.live, run.smoothed, run.refined)),
        real.rms(slips[:, axes]),
        f"{len(known) / len(live):.0%}",
        "" if heading is None else f"{heading:.1f}",
        *(
            f"{share:.1%}"
            for share in (
                metrics.accuracy(live, truth)["inside_95"],
                len(tracking) / len(live),
                wrong / len(live),
            )
        ),
    ]


def main() -> None:
    references, scores, costs = real.reference_scores(), [], []
    for name, reference in references.items():
        recording, estimators = real.recording(name), contenders(real.recording(name))
        scores.append([name, reference])
        costs.append([name, round(len(recording.ranges.t) / np.ptp(recording.ranges.t))])
        for estimate in estimators.values():
            started = time.process_time()
            poses = estimate()
            costs[-1].append(1e3 * (time.process_time() - started) / np.ptp(recording.ranges.t))
            scores[-1].append(real.score(name, poses))
    columns = np.array([row[1:] for row in scores]).T
    headline = ["**headline**", *(real.geometric_mean(column / columns[0]) for column in columns)]
    table("RMSE of the live output, m", ["recording", "reference", *estimators], [*scores, headline])
    table("CPU time, ms per second of flight", ["recording", "ranges/s", *estimators], costs, digits=0)
    header = [
        "recording",
        "live, m",
        "smoothed",
        "refined",
        "velocity, m/s",
        "heading known",
        "its error, deg",
    ]
    names = [*references, *filter(real.available, real.FURTHER)]
    table("The adaptive estimator", [*header, "inside 95 %", "tracking", "misleading"], map(detail, names))


if __name__ == "__main__" and real.available("baselines.csv"):
    main()
