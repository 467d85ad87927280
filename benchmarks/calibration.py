"""Whether the uncertainties that calibrate and survey print hold, over seeded simulations."""

from __future__ import annotations

import re
from dataclasses import replace
from multiprocessing import Pool

import numpy as np

from uwb_graph_localizer import Imu, load_config
from uwb_graph_localizer.config.values import updated
from uwb_graph_localizer.graph.lie import rigid_alignment, rpy_rotation
from uwb_graph_localizer.recordings.simulator import Scenario, resting_on, simulate
from uwb_graph_localizer.site.calibration import calibrate
from uwb_graph_localizer.site.survey import survey

from .output import table

MODES = "truth", "truth, with scale", "differences", "one spot", "five spots", "ranges alone"
SPOTS = (0, 0, 0.2), (2, 2, 1), (-2, 2, 0.2), (-2, -2, 1.5), (2, -2, 0.2)
BOX = {str(k): (4 - 8 * (k & 1), 4 - 4 * (k & 2), 0.2 + 0.7 * (k & 4)) for k in range(8)}
_SEEDS = 30
_PRINTED = re.compile(r"(bias|scale|imu.delay|imu.mount_rpy) \[?([-+.,\d ]+)\]? \+- ([.\d]+)")


def tour(t: np.ndarray) -> np.ndarray:
    return np.column_stack([3 * np.sin(0.5 * t), 3 * np.sin(0.37 * t + 1), 1.6 + 1.2 * np.sin(0.8 * t)])


def deviations(mode: str, seed: int) -> np.ndarray:
    """Of each printed value from the truth, in its printed sigmas."""
    random, site = np.random.default_rng(seed), load_config(None, {"anchors": BOX})
    biases = random.normal(0, 0.08, 8) + random.normal(0, 0.15)
    biases -= biases.mean() * (mode == "differences")
    truths = {"scale": 1 + random.normal(0, 0.01) * ("scale" in mode), "imu.delay": random.uniform(0, 0.1)}
    truths["imu.mount_rpy"] = random.uniform(-0.5, 0.5, 3)
    actual = updated(
        site, {"range_scale": truths["scale"]} | {f"anchors.{k}.bias": b for k, b in enumerate(biases)}
    )
    scenario = Scenario(
        duration=47, range_rate=60, imu_rate=50 * (mode == "truth"), imu_bias=1, outliers=0.02, seed=seed
    )
    path = {"one spot": resting_on(SPOTS[:1]), "five spots": resting_on(SPOTS), "truth": _weave}.get(
        mode, tour
    )
    recording = simulate(replace(scenario, tdoa=mode == "differences"), actual, path)
    turn = rpy_rotation(truths["imu.mount_rpy"])
    measurements = [
        Imu(m.t + truths["imu.delay"], None, tuple(m.angular_velocity @ turn), tuple(m.acceleration @ turn))
        if isinstance(m, Imu)
        else m
        for m in recording.measurements
    ]
    truth = None if mode == "ranges alone" else recording.truth
    spots = {"one spot": SPOTS[:1], "five spots": SPOTS}.get(mode, ())
    result = calibrate(
        replace(recording, config=site, measurements=measurements, truth=truth), spots, "scale" in mode
    )
    found = []
    for line, bias in [*zip(result.anchors.values(), biases), *((note, 0) for note in result.notes)]:
        if match := _PRINTED.search(line):
            found += list(
                (np.array(match[2].split(","), float) - truths.get(match[1], bias)) / float(match[3])
            )
    return np.array(found)


def survey_deviations(known_poses: bool, seed: int) -> np.ndarray:
    """Without known poses, after the rigid motion that fits best."""
    scenario = Scenario(duration=40, range_rate=60, imu_rate=0, anchor_bias=0.03, outliers=0.02, seed=seed)
    recording = simulate(scenario, load_config(None, {"anchors": BOX}), tour)
    result = survey(
        replace(recording, config=load_config(), truth=recording.truth if known_poses else None), {}
    )
    printed = np.array([re.findall(r"(\S+) \+- ([.\d]+)", result.anchors[name]) for name in BOX], float)
    truth = np.array(list(BOX.values()))
    if not known_poses:
        rotation, translation = rigid_alignment(truth, printed[..., 0], allow_mirror=True)
        truth = truth @ rotation.T + translation
    return ((printed[..., 0] - truth) / printed[..., 1]).ravel()


def _weave(t: np.ndarray) -> np.ndarray:
    return tour(t) + 0.3 * np.column_stack([np.sin(2.1 * t), np.sin(1.7 * t), 0 * t])


if __name__ == "__main__":
    with Pool() as pool:
        found = {
            m: np.concatenate(pool.starmap(deviations, [(m, seed) for seed in range(_SEEDS)])) for m in MODES
        }
        for name, known in (("survey, with a truth", True), ("survey, ranges alone", False)):
            found[name] = np.concatenate(pool.starmap(survey_deviations, [(known, s) for s in range(_SEEDS)]))
    rows = ([mode, len(d), np.mean(abs(d) < 2), np.sqrt(np.mean(d**2))] for mode, d in found.items())
    table(f"{_SEEDS} seeds each", ["mode", "values", "within two sigmas", "rms, sigmas"], rows, 2)
