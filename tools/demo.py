"""Flies a simulated quadcopter through the node over DDS, or replays it offline where there is no ROS."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from uwb_graph_localizer.cli.main import main as uwb_localizer
from uwb_graph_localizer.recordings.folders.writer import write_folder
from uwb_graph_localizer.recordings.recording import Recording
from uwb_graph_localizer.recordings.simulator import Scenario, simulate
from uwb_graph_localizer.ros.isolation import keep_dds_local

ROOT = Path(__file__).resolve().parents[1]
OUT = ROOT / "out" / "demo"
FLIGHT = Scenario(duration=15.0, bias=0.05, outliers=0.02, dropouts=0.02)


def fly_live(recording: Recording) -> None:
    import rclpy
    from geometry_msgs.msg import PoseStamped

    from uwb_graph_localizer.messages.stamps import seconds
    from uwb_graph_localizer.messages.standard import vector
    from uwb_graph_localizer.ros.player import Player

    namespace = f"/demo_{os.getpid()}"  # apart from anything else that runs here
    arguments = [
        "--ros-args",
        "-r",
        f"__ns:={namespace}",
        "--params-file",
        str(ROOT / "config" / "indoor.yaml"),
    ]
    localizer = subprocess.Popen([Path(sys.executable).with_name("localizer_node"), *arguments])
    rclpy.init(signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    node, poses = rclpy.create_node("pilot", namespace=namespace), []
    executor = rclpy.executors.SingleThreadedExecutor()
    node.create_subscription(PoseStamped, "uwb_localizer/pose", poses.append, 100)
    executor.add_node(node)
    listener = threading.Thread(target=executor.spin, daemon=True)
    listener.start()
    try:
        player = Player(node, {"": recording})
        if not player.wait_for_subscriber():
            sys.exit("error: the node did not subscribe; DDS needs UDP on the loopback interface")
        print(f"Flying for {FLIGHT.duration:g} s through the node, over DDS", flush=True)
        shift = player.play()
        time.sleep(0.3)
    finally:
        localizer.send_signal(signal.SIGINT)
        try:
            localizer.wait(10)
        finally:
            localizer.kill()
        executor.shutdown()
        listener.join()
        rclpy.try_shutdown()
    if not poses:
        sys.exit("error: the node published no pose")
    rows = np.array([(seconds(pose.header.stamp) - shift, *vector(pose.pose.position)) for pose in poses])
    errors = np.linalg.norm(rows[:, 1:] - recording.truth.positions_at(rows[:, 0]), axis=1)
    rmse = np.sqrt(np.mean(errors**2))
    print(f"The node published {len(poses)} poses: mean error {errors.mean():.3f} m, RMSE {rmse:.3f} m")
    print("The same flight, replayed for the report:")


def main() -> int:
    keep_dds_local()
    recording = simulate(FLIGHT)
    if find_spec("rclpy"):
        fly_live(recording)
    else:
        print("No ROS 2 is sourced and its wheels are not available here, so the flight is replayed offline.")
    shutil.rmtree(OUT / "flight", ignore_errors=True)
    OUT.mkdir(parents=True, exist_ok=True)
    write_folder(OUT / "flight", recording)
    return uwb_localizer(["replay", str(OUT / "flight"), "--out", str(OUT)])


if __name__ == "__main__":
    sys.exit(main())
