"""Replay's speed as a whole process, and how time and memory grow with a recording's length."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np

from uwb_graph_localizer import Localizer
from uwb_graph_localizer.recordings.folders.writer import write_folder
from uwb_graph_localizer.recordings.recording import Recording

from . import real
from .output import table

NAME = "iului-squarebob"


def repeated(recording: Recording, laps: int) -> Recording:
    length = np.ptp(recording.ranges.t) + 0.01
    return Recording(
        recording.config,
        [replace(m, t=m.t + lap * length) for lap in range(laps) for m in recording.measurements],
    )


def process_time(folder: Path, runs: int) -> float:
    """The median of the time from start to exit, s."""
    times = []
    with tempfile.TemporaryDirectory() as out:
        for _ in range(runs):
            started = time.perf_counter()
            command = [
                sys.executable,
                "-m",
                "uwb_graph_localizer",
                "replay",
                folder,
                "--out",
                out,
                "--no-html",
            ]
            subprocess.run(command, check=True, capture_output=True)
            times.append(time.perf_counter() - started)
    return float(np.median(times))


def localizer_peak(recording: Recording) -> int:
    """KiB."""
    tracemalloc.start()
    localizer = Localizer(recording.config)
    for measurement in recording.measurements:
        localizer.add(measurement)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak >> 10


def measure(folder: Path, recording: Recording, runs: int) -> list[object]:
    length, seconds = float(np.ptp(recording.ranges.t)), process_time(folder, runs)
    return [length, seconds, length / seconds, localizer_peak(recording)]


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    rows = [measure(real.FOLDER / NAME, real.recording(NAME), runs=5)]
    long = repeated(real.recording(NAME), 10)
    with tempfile.TemporaryDirectory() as scratch:
        write_folder(Path(scratch, "flight"), long)
        rows.append(measure(Path(scratch, "flight"), long, runs=1))
    header = ["flight, s", "replay, s", "times real time", "Localizer's peak memory, KiB"]
    table(f"{NAME}, once and ten times over, on one core", header, rows, digits=1)


if __name__ == "__main__" and real.available(NAME):
    main()
