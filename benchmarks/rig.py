"""A node on one core, fed and listened to from another over DDS."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path as PathMessage

from uwb_graph_localizer.messages.stamps import seconds
from uwb_graph_localizer.recordings import outgoing
from uwb_graph_localizer.recordings.recording import Recording
from uwb_graph_localizer.ros.interfaces import fill, message_type
from uwb_graph_localizer.ros.spinning import spinning

from .real import ROOT

LOCALIZER = [str(Path(sys.executable).with_name("localizer_node"))]
ECHO = [sys.executable, "-m", "benchmarks.echo"]
CORES = sorted(os.sched_getaffinity(0))


class Rig:
    def __init__(self, command: list[str], *parameters: str, with_path: bool = False) -> None:
        namespace = f"/benchmark_{time.monotonic_ns()}"
        arguments = [
            "--ros-args",
            "-r",
            f"__ns:={namespace}",
            "--params-file",
            str(ROOT / "config/indoor.yaml"),
        ]
        arguments += [word for parameter in parameters for word in ("-p", parameter)]
        os.sched_setaffinity(0, CORES[-1:])  # the child inherits this
        self._process = subprocess.Popen(command + arguments, cwd=ROOT, stderr=subprocess.DEVNULL)
        os.sched_setaffinity(0, CORES[:-1] or CORES)
        self.sent: dict[str, list[tuple[float, float]]] = {"uwb/range": [], "imu/data": []}  # stamp, when
        self.heard: list[tuple[float, float]] = []
        self.diagnostics: dict[str, str] = {}
        self.fuses = False  # the IMU
        self.complaints: set[str] = set()
        self._node = node = rclpy.create_node("rig", namespace=namespace)
        self._types = {topic: message_type(outgoing.TOPICS[topic]) for topic in self.sent}
        self._publishers = {
            topic: node.create_publisher(kind, topic, 100) for topic, kind in self._types.items()
        }
        node.create_subscription(PoseStamped, "uwb_localizer/pose", self._hear, 1000)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._diagnose, 10)
        if with_path:
            node.create_subscription(PathMessage, "uwb_localizer/path", lambda _: None, 1, raw=True)
        self._listener = threading.Thread(target=lambda: list(spinning(node, self._running)))

    def __enter__(self) -> Rig:
        self._listener.start()
        while self._running() and not all(p.get_subscription_count() for p in self._publishers.values()):
            time.sleep(0.1)
        time.sleep(1.0)
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        self._process.wait()
        self._listener.join()
        self._node.destroy_node()

    def play(self, recording: Recording, shift: float, speed: float = 0.0) -> None:
        """Sends each measurement when the wall clock reaches its stamp plus `shift`, or else at `speed`."""
        started = time.time()
        for measurement in recording.measurements:
            topic, fields = outgoing.message_fields(measurement, measurement.t + shift)
            message = fill(self._types[topic](), fields)
            due = started + measurement.t / speed if speed else measurement.t + shift
            time.sleep(max(due - time.time(), 0.0))
            self.sent[topic].append((seconds(message.header.stamp), time.time()))
            self._publishers[topic].publish(message)

    def delays(self) -> list[float]:
        """From sending a range to hearing its pose, ms. Poses in between ranges have none."""
        sent = dict(self.sent["uwb/range"])
        return [1e3 * (heard - sent[stamp]) for stamp, heard in self.heard if stamp in sent]

    def usage(self) -> tuple[float, float]:
        """CPU seconds so far, and resident MiB."""
        fields = Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()
        ticks, pages = int(fields[11]) + int(fields[12]), int(fields[21])
        return ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE") / 2**20

    def _running(self) -> bool:
        return self._process.poll() is None

    def _hear(self, pose: Any) -> None:
        self.heard.append((seconds(pose.header.stamp), time.time()))

    def _diagnose(self, array: Any) -> None:
        state = array.status[0]
        if state.hardware_id.startswith(self._node.get_namespace()):
            self.fuses |= any(entry.message == "fused" for entry in array.status)
            self.diagnostics = {pair.key: pair.value for pair in state.values}
            self.complaints |= {part.split(":")[0].strip() for part in state.message.split(";")}
