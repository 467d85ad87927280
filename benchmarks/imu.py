"""What the IMU gives on the real recordings: with outages cut in, and when it is faulty."""

from __future__ import annotations

from dataclasses import replace
from multiprocessing import Pool

import numpy as np

from uwb_graph_localizer import Range
from uwb_graph_localizer.analysis.replay import replay

from . import real
from .imu_faults import IMU_FAULTS, with_imu_fault, without_imu
from .output import table

_SPAN = 100.0  # s of each recording that gets the faults
_OUTAGE, _EVERY, _FIRST = 2.0, 10.0, 20.0  # s


def outage_errors(name: str) -> list[float]:
    """Horizontal, at the end of each outage; infinite where there is no pose."""
    recording, first = real.recording(name), real.recording(name).ranges.t[0]
    starts = np.arange(first + _FIRST, recording.ranges.t[-1] - 2 * _OUTAGE, _EVERY)

    def is_cut(t: float) -> bool:
        return starts[0] <= t < starts[-1] + _OUTAGE and (t - starts[0]) % _EVERY < _OUTAGE

    kept = [m for m in recording.measurements if not (isinstance(m, Range) and is_cut(m.t))]
    poses = real.rows_of(replay(replace(recording, measurements=kept)).live)
    last = poses[poses[:, 0].searchsorted(starts + _OUTAGE) - 1]
    errors = np.hypot(*real.errors(name, last)[:, :2].T)
    return np.where(starts + _OUTAGE - last[:, 0] < 0.1, errors, np.inf).tolist()


def fault_score(name: str, fault: str) -> tuple[float, list[str]]:
    recording = real.recording(name).between(0, _SPAN)
    run = replay(with_imu_fault(recording, fault) if fault else without_imu(recording))
    return real.score(name, real.rows_of(run.live)), [text for text in run.warnings if "IMU" in text]


def main() -> None:
    names = [name for name in real.reference_scores() if (real.FOLDER / name / "imu.csv").exists()]
    with Pool() as pool:
        errors = pool.map(outage_errors, names, 1)
        rows = [
            [name, len(e), np.median(e), max(e)]
            for name, e in zip([*names, "all"], [*errors, np.concatenate(errors)])
        ]
        table(
            "Horizontal error after 2 s without ranges, m",
            ["recording", "outages", "median", "worst"],
            rows,
            2,
        )
        plain, rows = np.array([s for s, _ in pool.starmap(fault_score, [(name, "") for name in names])]), []
        for fault in IMU_FAULTS:
            scores, warnings = zip(*pool.starmap(fault_score, [(name, fault) for name in names], 1))
            ratios = scores / plain
            rows.append(
                [
                    fault,
                    real.geometric_mean(ratios),
                    ratios.max(),
                    names[ratios.argmax()],
                    sum(map(bool, warnings)),
                ]
            )
    header = ["fault", "mean", "worst", "worst on", f"warned, of {len(names)}"]
    table("Error with a bad IMU, as a ratio to none", header, rows, 2)


if __name__ == "__main__" and real.available("baselines.csv"):
    main()
