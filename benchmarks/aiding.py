"""What a barometer, optical flow and odometry do to the real recordings."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from multiprocessing import Pool

import numpy as np

from uwb_graph_localizer import Flow, Height, Odometry, Pressure
from uwb_graph_localizer.analysis.metrics import SETTLE
from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.config.values import updated
from uwb_graph_localizer.graph.lie import yaw_rotation
from uwb_graph_localizer.measurements import RADIO, Measurement
from uwb_graph_localizer.recordings.recording import Recording
from uwb_graph_localizer.tracking.sources.barometer import height_at, pressure_at

from . import real, release
from .output import table

LEVEL_SITES = "iului-squarebob", "starloc-loop-3d-s5", "inha-sequence6", "viral-eee-01"
ODOMETRY_SIGMAS = 0.03, 0.1, 0.3  # m/s
OUTAGE = 8.0  # s
_ODOMETRY_STEP = 0.1  # s
_ODOMETRY_YAW = 2.0  # rad


def with_more(flight: Recording, more: Sequence[Measurement], settings: dict) -> Recording:
    """The recording's own measurements keep their order, whatever their stamps."""
    arrivals = np.maximum.accumulate([m.t for m in flight.measurements]).tolist() + [m.t for m in more]
    merged = [*flight.measurements, *more]
    ordered = [merged[k] for k in np.argsort(arrivals, kind="stable")]
    return Recording(updated(flight.config, settings), ordered, flight.truth)


def without(flight: Recording, *kinds: type) -> Recording:
    return replace(flight, measurements=[m for m in flight.measurements if not isinstance(m, kinds)])


@cache
def barometer_errors() -> tuple[Array, Array]:
    """util-aided's: times from its start, and metres."""
    flight = real.recording("util-aided")
    t, pressures = np.array([(m.t, m.pressure) for m in flight.measurements if isinstance(m, Pressure)]).T
    known = (t >= flight.truth.t[0]) & (t <= flight.truth.t[-1])
    errors = height_at(pressures[known]) - flight.truth.positions_at(t[known])[:, 2]
    return t[known] - t[known][0], errors


def with_barometer(flight: Recording) -> Recording:
    """The real errors are laid on the true height, forwards and backwards in turn."""
    (t, errors), truth = barometer_errors(), flight.truth
    times = np.arange(truth.t[0], truth.t[-1], np.median(np.diff(t)))
    folded = t[-1] - abs((times - times[0]) % (2 * t[-1]) - t[-1])
    heights = truth.positions_at(times)[:, 2] + errors[np.searchsorted(t, folded).clip(max=len(t) - 1)]
    samples = list(map(Pressure, times.tolist(), pressure_at(heights).tolist()))
    return with_more(flight, samples, {"barometer.topic": "barometer"})


def with_odometry(flight: Recording, sigma: float, seed: int = 1) -> Recording:
    times = np.arange(flight.truth.t[0], flight.truth.t[-1], _ODOMETRY_STEP)
    slips = np.random.default_rng(seed).normal(0, sigma * _ODOMETRY_STEP, (len(times), 3))
    places = (flight.truth.positions_at(times) + slips.cumsum(0)) @ yaw_rotation(_ODOMETRY_YAW)
    samples = list(map(Odometry, times.tolist(), map(tuple, places.tolist())))
    return with_more(flight, samples, {"odometry.topic": "odometry", "odometry.sigma": sigma})


def _score(name: str, flight: Recording) -> float:
    return real.score(name, release.fly(flight).poses)


def barometer_row(name: str) -> list[object]:
    flight = real.recording(name)
    plain, aided = release.fly(flight).poses, release.fly(with_barometer(flight)).poses
    with release.checked_out() as folder:
        released = release.fly(flight, folder).poses
    heights = [real.rms(real.errors(name, poses)[:, 2:]) for poses in (released, plain, aided)]
    return [name, *heights, real.score(name, plain), real.score(name, aided), f"{aided[:, 4].mean():.0%}"]


def sensor_row(name: str) -> list[object]:
    flight = real.recording(name)
    left_out = (), (Flow,), (Pressure,), (Flow, Pressure), (Height,), (Height, Flow, Pressure)
    return [name, *(_score(name, without(flight, *kinds)) for kinds in left_out)]


def outage_rows(name: str) -> Iterator[list[object]]:
    flight = real.recording(name)
    first, last = flight.ranges.t[0], min(flight.ranges.t[-1], flight.truth.t[-1])
    for begin in np.arange(first + 5 * SETTLE, last - OUTAGE, 1.5 * OUTAGE):
        end = begin + OUTAGE
        kept = [m for m in flight.measurements if m.t < (begin if isinstance(m, RADIO) else end)]
        poses = release.fly(replace(flight, measurements=kept)).poses
        error, covariance = real.errors(name, poses)[-1], poses[-1, 7:].reshape(3, 3)
        yield [
            name,
            f"{begin - first:.0f}",
            poses[-1, 0] - begin,
            np.linalg.norm(error),
            np.sqrt(error.dot(np.linalg.solve(covariance, error))),
            "tracking" if poses[-1, 4] else "degraded",
        ]


def odometry_row(name: str) -> list[object]:
    flight = real.recording(name)
    plain = _score(name, flight)
    return [name, *(_score(name, with_odometry(flight, sigma)) / plain for sigma in ODOMETRY_SIGMAS)]


def main(parts: Sequence[str]) -> None:
    with Pool() as pool:
        if "barometer" in parts:
            header = ["recording", "height: release", "today", "with it", "plane: today", "with it"]
            table("With a barometer, m rms", [*header, "tracking"], pool.map(barometer_row, LEVEL_SITES, 1))
        if "flow" in parts:
            header = ["recording", "all", "no flow", "no barometer", "neither", "no rangefinder", "none"]
            table("Real sensors, m rms", header, pool.map(sensor_row, real.AIDED, 1))
            header = ["recording", "from, s", "carried, s", "error, m", "in sigmas", "state"]
            table("Outages", header, (row for name in real.AIDED for row in outage_rows(name)))
        if "odometry" in parts:
            rows = pool.map(odometry_row, real.reference_scores(), 1)
            means = ["**all**", *map(real.geometric_mean, list(zip(*rows))[1:])]
            header = ["recording", *(f"{sigma} m/s" for sigma in ODOMETRY_SIGMAS)]
            table("Error with odometry, as a ratio to that without", header, [*rows, means])


if __name__ == "__main__" and real.available("util-aided"):
    main(sys.argv[1:] or ("barometer", "flow", "odometry"))
