"""The real recordings, which are not part of the project."""

import os
from pathlib import Path

import numpy as np
import pytest

from .flights import ROOT

RECORDINGS = Path(os.environ.get("UWB_RECORDINGS") or ROOT.parent / "shared" / "recordings")


def real(name):
    if not (RECORDINGS / name).exists():
        pytest.skip(f"the real recording {name} is absent; set UWB_RECORDINGS")
    return RECORDINGS / name


def real_errors(name, poses, after=3.0):
    """Of rows of t, x, y, z against the recording's truth, from `after` seconds on."""
    truth = np.loadtxt(real(name) / "truth.tum")
    first = np.loadtxt(real(name) / "ranges.csv", delimiter=",", skiprows=1, usecols=0, max_rows=1)
    poses = poses[(poses[:, 0] >= max(first + after, truth[0, 0])) & (poses[:, 0] <= truth[-1, 0])]
    return poses[:, 1:4] - np.column_stack(
        [np.interp(poses[:, 0], truth[:, 0], axis) for axis in truth.T[1:4]]
    )


def real_rmse(name, poses, axes=3):
    return np.sqrt((real_errors(name, poses)[:, :axes] ** 2).sum(axis=1).mean())
