"""Replay's speed as a whole process, beside the first release's, and how it grows with a flight's length."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from uwb_graph_localizer import load_config
from uwb_graph_localizer.recordings.folders.writer import write_folder
from uwb_graph_localizer.recordings.simulator import Scenario, simulate

from . import real, release
from .calibration import BOX
from .output import table


def process(folder: Path, *options: str, code: Path = real.ROOT) -> tuple[float, float]:
    """From start to exit: seconds, and the most MiB."""
    with tempfile.TemporaryDirectory() as out:
        command = [
            sys.executable,
            "-m",
            "uwb_graph_localizer",
            "replay",
            folder,
            "--out",
            out,
            "--no-html",
            *options,
        ]
        started = time.perf_counter()
        child = subprocess.Popen(command, cwd=code, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = status
        if status:
            raise RuntimeError(f"the replay of {folder} failed")
        return time.perf_counter() - started, usage.ru_maxrss / 1024


def beside(folder: Path, released: Path) -> tuple[float, float]:
    """Our best of three in seconds, and how many times as fast as the release's that is."""
    ours, theirs = np.min(
        [[process(folder, code=code)[0] for code in (real.ROOT, released)] for _ in range(3)], 0
    )
    return ours, theirs / ours


def speeds(scratch: Path, released: Path) -> Iterator[list[object]]:
    gains = []
    for name in real.reference_scores():
        folder, bare = real.FOLDER / name, scratch / name
        shutil.copytree(folder, bare, ignore=shutil.ignore_patterns("imu.csv", "*.bag"))
        without = beside(bare, released)
        fused = beside(folder, released) if (folder / "imu.csv").exists() else (np.nan, np.nan)
        gains.append((without[1], fused[1]))
        yield [name, *without, *fused, np.ptp(real.recording(name).ranges.t) / np.fmax(fused[0], without[0])]
    without, fused = np.exp(np.nanmean(np.log(gains), 0))
    yield ["geometric mean", "", without, "", fused, ""]


def growth(scratch: Path) -> Iterator[list[object]]:
    for minutes in (2, 10, 30):
        scenario = Scenario(duration=60 * minutes, range_rate=50, imu_bias=1, imu_orientation=False)
        write_folder(
            folder := scratch / str(minutes), simulate(scenario, load_config(None, {"anchors": BOX}))
        )
        runs = [(*process(folder), *process(folder, "--refine")) for _ in range(3)]
        yield [minutes, *np.min(runs, 0)]


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as scratch, release.checked_out() as released:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled
        os.environ["PYTHONPYCACHEPREFIX"] = str(Path(scratch, "bytecode"))
        if "--growth" in sys.argv:
            header = ["flight, minutes", "replay, s", "MiB", "with --refine, s", "MiB"]
            table("8 anchors, 50 ranges/s and a 100 Hz IMU", header, growth(Path(scratch)), 0)
        elif real.available("baselines.csv"):
            header = [
                "recording",
                "without IMU, s",
                "times the release's speed",
                "with it, s",
                "times the release's",
            ]
            table("On one core", [*header, "times real time"], speeds(Path(scratch), released), 2)


if __name__ == "__main__":
    main()
