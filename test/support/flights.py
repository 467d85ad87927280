"""Simulated flights, faults to put into them, and the errors that result."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from uwb_graph_localizer import Range, load_config
from uwb_graph_localizer.config.files import read_parameters
from uwb_graph_localizer.config.values import from_flat
from uwb_graph_localizer.recordings.simulator import Scenario, simulate
from uwb_graph_localizer.recordings.swarm import simulate_swarm

ROOT = Path(__file__).resolve().parents[2]
START = Scenario().start
ESTIMATORS = ["adaptive", "paper"]
CEILING = {"a": (3, -3, 2.5), "b": (3, 3, 2.5), "c": (-3, 3, 2.5), "d": (-3, -3, 2.5)}
BOX = {str(k): (4 - 8 * (k & 1), 4 - 4 * (k & 2), 0.2 + 0.7 * (k & 4)) for k in range(8)}


def flight(settings=None, path=None, **scenario):
    return simulate(Scenario(**{"duration": 10} | scenario), load_config(None, settings), path)


def resting_at(*position):
    return lambda t: np.tile(np.array(position, float), (len(t), 1))


def edited(recording, edit, kind=Range, between=(-np.inf, np.inf)):
    """`edit` gives a measurement's replacement: one, a list or None. Times count from the flight's start."""
    measurements = []
    for measurement in recording.measurements:
        chosen = isinstance(measurement, kind) and between[0] <= measurement.t - START < between[1]
        result = edit(measurement) if chosen else measurement
        measurements += result if isinstance(result, list) else [result] * (result is not None)
    return replace(recording, measurements=measurements)


def without(recording, kind=Range, between=(-np.inf, np.inf)):
    return edited(recording, lambda _: None, kind, between)


def lengthened(recording, anchor, metres, between=(-np.inf, np.inf)):
    def edit(measured):
        return replace(measured, distance=measured.distance + metres * (measured.anchor == anchor))

    return edited(recording, edit, Range, between)


def times(estimates):
    return np.array([estimate.t for estimate in estimates]) - START


def positions(estimates):
    return np.array([estimate.position for estimate in estimates])


def errors(run, between=(0, np.inf), axes=slice(3)):
    chosen = [estimate for estimate in run.live if between[0] <= estimate.t - START < between[1]]
    truth = run.recording.truth.positions_at(times(chosen) + START)
    return np.linalg.norm((positions(chosen) - truth)[:, axes], axis=1)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def three_vehicles(duration):
    site = ROOT / "config" / "swarm.yaml"
    configs = {k: from_flat(read_parameters(site, f"/{k}/uwb_localizer")) for k in ("one", "two", "three")}
    return simulate_swarm(Scenario(duration=duration, speed=0.6, range_rate=48, imu_rate=0), configs)
