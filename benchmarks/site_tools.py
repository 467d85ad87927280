"""Calibration and survey on the real recordings."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.arrays import Array, lengths
from uwb_graph_localizer.config import Config
from uwb_graph_localizer.site.calibration import calibrate
from uwb_graph_localizer.site.survey import survey

from . import real
from .output import table


def poses(name: str, config: Config | None = None) -> Array:
    recording = real.recording(name)
    return real.rows_of(replay(replace(recording, config=config or recording.config)).live)


def second_half() -> Iterator[list[object]]:
    calibrated = calibrate(real.recording("ntu-example").between(0, real.NTU_HALF)).config
    for label, config in (("as recorded", None), ("calibrated on the first half", calibrated)):
        errors = real.errors("ntu-example", poses("ntu-example", config), after=real.NTU_HALF)
        yield [label, lengths(errors).mean(), lengths(errors[:, :2]).mean()]


def pairs() -> Iterator[list[object]]:
    for first, second in (real.INROL, real.INROL[::-1], real.CRAZYFLIE, real.CRAZYFLIE[::-1]):
        recording = real.recording(first)
        configs = None, calibrate(recording).config, calibrate(replace(recording, truth=None)).config
        yield [first, second, *(real.score(second, poses(second, config)) for config in configs)]


def surveys() -> Iterator[list[object]]:
    for name in (*real.INROL, "linktrack-hw1", real.CRAZYFLIE[0]):
        recording = real.recording(name)
        unknown, started = (
            replace(recording, config=replace(recording.config, anchors={})),
            time.perf_counter(),
        )
        alone = survey(replace(unknown, truth=None), {})
        seconds, warned = time.perf_counter() - started, "did not determine" in alone.warnings[0]
        with_poses = real.survey_error(name, survey(unknown, {}).config)
        yield [
            name,
            real.survey_error(name, alone.config),
            round(seconds),
            "yes" if warned else "no",
            with_poses,
        ]


if __name__ == "__main__" and real.available("ntu-example"):
    table("Mean error on the second half of ntu-example, m", ["", "3-D", "in the plane"], second_half())
    table(
        "RMSE, m", ["calibrated on", "flown", "uncalibrated", "from the truth", "from ranges alone"], pairs()
    )
    table(
        "Anchor error, m rms",
        ["recording", "ranges alone", "time, s", "warned", "with known poses"],
        surveys(),
    )
