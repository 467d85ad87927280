"""The real recordings, which are not part of the project, and how a trajectory is scored on them."""

from __future__ import annotations

import csv
import os
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from uwb_graph_localizer import Estimate
from uwb_graph_localizer.analysis.metrics import SETTLE
from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.config import Config
from uwb_graph_localizer.graph.lie import rigid_alignment
from uwb_graph_localizer.recordings.reading import read_recording
from uwb_graph_localizer.recordings.recording import Recording, UserSettings

ROOT = Path(__file__).resolve().parents[1]
FOLDER = Path(os.environ.get("UWB_RECORDINGS") or ROOT.parent / "shared" / "recordings")
# Coplanar or clustered anchors say little of the height, so these are scored in the plane.
IN_PLANE = ("hanyang-los-a-1", "iului-squarebob", "starloc-loop-3d-s5")
# Beside those of the headline, each with the settings that its vehicle needs.
FURTHER: dict[str, dict[str, object]] = {
    "util-tdoa": {},
    "tiers-turtlebot3": {"dimensions": 2, "fixed_height": 0.13},
    "miluv-swarm-1": {},
    "inha-sequence6": {},
    "util-aided": {},
    "crazyflie-aided-sine-xyz": {},
    "viral-eee-01": {"plane_side": "above"},
    "plaza-1": {"dimensions": 2},
    "labyrinth": {"dimensions": 2},
}
AIDED = "util-aided", "crazyflie-aided-sine-xyz"
INROL = "inrol-anchor-self-calibration1", "inrol-filtering-state-estimation1"
NTU_HALF = 22.5  # s; ntu-example is calibrated before this, and scored after it
CRAZYFLIE = "crazyflie-sine-xyz", "crazyflie-circle-xy-fast"


def folder_of(name: str) -> Path:
    return (FOLDER.with_name(f"more-{FOLDER.name}") if name in FURTHER else FOLDER) / name


def available(name: str) -> bool:
    if not folder_of(name).exists():
        print(f"skipped: the real recording {name} is absent; set UWB_RECORDINGS", file=sys.stderr)
    return folder_of(name).exists()


def reference_scores() -> dict[str, float]:
    """By recording: the best of a multilateration, an EKF and the paper's method, written independently."""
    with (FOLDER / "baselines.csv").open() as file:
        return {row["recording"]: float(row["best"]) for row in csv.DictReader(file)}


@cache
def recording(name: str) -> Recording:
    return read_recording(folder_of(name), UserSettings(overrides=dict(FURTHER.get(name, {}))))


def rows_of(estimates: Sequence[Estimate]) -> Array:
    return np.array([(estimate.t, *estimate.position) for estimate in estimates])


def errors(name: str, poses: Array, after: float = SETTLE) -> Array:
    return errors_on(recording(name), poses, after)


def errors_on(flight: Recording, poses: Array, after: float = SETTLE) -> Array:
    """Of rows of t, x, y, z, from `after` seconds on. Nothing is shifted or aligned."""
    truth, first = flight.truth, flight.ranges.t[0]
    poses = poses[(poses[:, 0] >= max(first + after, truth.t[0])) & (poses[:, 0] <= truth.t[-1])]
    return poses[:, 1:4] - truth.positions_at(poses[:, 0])


def score(name: str, poses: Array) -> float:
    """RMSE, m."""
    return rms(errors(name, poses)[:, axes_of(name)])


def axes_of(name: str) -> slice:
    is_planar = name in IN_PLANE or (name in FURTHER and name not in ("util-tdoa", *AIDED))
    return slice(2 if is_planar else 3)


def survey_error(name: str, surveyed: Config) -> float:
    """Of the anchors after rigid alignment, m rms. Ranges cannot tell the mirror image, so it is allowed."""
    known = recording(name).config.anchors
    truth, found = (np.array([site[key].position for key in known]) for site in (known, surveyed.anchors))
    rotation, translation = rigid_alignment(found, truth, allow_mirror=True)
    return rms(found @ rotation.T + translation - truth)


def rms(vectors: Array) -> float:
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))


def geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))
