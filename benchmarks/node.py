"""The node's delay and load beside an echo's. --soak flies ten minutes, and --recorder records."""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rclpy

from uwb_graph_localizer.recordings.simulator import Scenario, simulate
from uwb_graph_localizer.ros.isolation import keep_dds_local

from .output import table
from .rig import ECHO, LOCALIZER, Rig

PAPER = ("estimator:=paper",)
CASES = [  # ranges per second, IMU rate, node, command, parameters
    (32, 100, "echo", ECHO, ()),
    (32, 100, "adaptive", LOCALIZER, ()),
    (32, 100, "paper", LOCALIZER, PAPER),
    (400, 400, "echo", ECHO, ()),
    (400, 400, "adaptive", LOCALIZER, ()),
    (400, 400, "paper, N = 100 (overloaded)", LOCALIZER, (*PAPER, "paper.window:=100")),
]
DURATION = 30.0  # s


def load(
    rate: int, imu_rate: int, name: str, command: list[str], parameters: tuple[str, ...]
) -> list[object]:
    recording = simulate(Scenario(duration=DURATION, range_rate=rate, imu_rate=imu_rate, start=0.0))
    with Rig(command, *parameters) as rig:
        before = rig.usage()[0]
        rig.play(recording, time.time() + 0.1)
        cpu = (rig.usage()[0] - before) / DURATION
        time.sleep(1.5)  # for the next diagnostics
    settled = slice(len(rig.heard) // 10, None)
    delays = rig.delays()[settled]
    lost = len(rig.sent["uwb/range"]) - int(rig.diagnostics.get("ranges", len(rig.heard)))
    warned = " (reported)" * ("overloaded or held up" in rig.complaints)
    figures = np.median(delays), np.percentile(delays, 99), max(delays)
    return [
        f"{rate} / {imu_rate}",
        name + ", fusing" * rig.fuses,
        *figures,
        f"{lost}{warned}",
        round(len(rig.heard) / DURATION),
        100 * cpu,
    ]


def soak() -> Iterator[list[object]]:
    recording = simulate(Scenario(duration=600, outliers=0.02, start=0.0))
    parts = [recording.between(start, start + 120 - 1e-6) for start in range(0, 600, 120)]
    with Rig(LOCALIZER, with_path=True) as rig:
        shift = time.time() + 0.1
        for index, part in enumerate(parts, 1):
            before, heard = rig.usage()[0], len(rig.heard)
            rig.play(part, shift)
            cpu, memory = rig.usage()
            yield [2 * index, memory, 100 * (cpu - before) / 120, len(rig.heard) - heard]


def recording_cost() -> Iterator[list[object]]:
    """In turn, since the machine's own speed wanders."""
    with tempfile.TemporaryDirectory() as folder:
        kinds = {"plain": (), "recording": (f"recorder.folder:={folder}",)}
        runs = [[load(32, 100, name, LOCALIZER, given) for name, given in kinds.items()] for _ in range(3)]
    for name, rows in zip(kinds, zip(*runs)):
        yield [name, *np.median([(*row[2:5], row[-1]) for row in rows], axis=0)]


def recorded_hour() -> Iterator[list[object]]:
    """At ten times real time, into a folder that holds less than that."""
    flight = simulate(Scenario(duration=600, outliers=0.02, start=0.0))
    with (
        tempfile.TemporaryDirectory() as folder,
        Rig(LOCALIZER, f"recorder.folder:={folder}", "recorder.max_size:=40") as rig,
    ):
        for part in range(1, 7):
            rig.play(flight, 600.0 * part, speed=10.0)
            size = sum(file.stat().st_size for file in Path(folder).glob("*/*"))
            yield [10 * part, rig.usage()[1], size / 1e6, len(rig.heard)]


if __name__ == "__main__":
    keep_dds_local()
    rclpy.init(args=[], signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    if "--soak" in sys.argv:
        table("With the path subscribed", ["minute", "memory, MiB", "CPU, %", "poses"], soak(), digits=1)
    elif "--recorder" in sys.argv:
        table("Delay, ms", ["node", "median", "99 %", "worst", "CPU, %"], recording_cost(), digits=2)
        table(
            "An hour of input", ["minute", "memory, MiB", "on disk, MB", "poses"], recorded_hour(), digits=1
        )
    else:
        header = ["ranges/s / IMU Hz", "node", "median", "99 %", "worst"]
        rows = (load(*case) for case in CASES)
        table("Delay from range to pose, ms", [*header, "ranges lost", "poses/s", "CPU, %"], rows, digits=1)
