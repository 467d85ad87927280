"""The launch file, through `ros2 launch` on the installed package."""

import os
import shutil
from contextlib import closing

import numpy as np
import pytest
import yaml

pytest.importorskip("launch_ros", reason="launch and launch_ros come only with a full ROS install")

from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import PoseWithCovarianceStamped

from support.autopilot import Autopilot
from support.bench import entries_of, rows
from support.flights import flight
from uwb_graph_localizer.recordings.bags.writer import write_bag
from uwb_graph_localizer.recordings.simulator import DEFAULT_ANCHORS

INSTALLED = get_packages_with_prefixes()
pytestmark = pytest.mark.skipif(
    not shutil.which("ros2") or "uwb_graph_localizer" not in INSTALLED,
    reason="needs ros2cli, and this package built with colcon and sourced",
)


def launch(bench, *arguments):
    bench.run(
        [
            "ros2",
            "launch",
            "uwb_graph_localizer",
            "localizer.launch.py",
            f"namespace:={bench.namespace}",
            *arguments,
        ]
    )


def test_arguments_reach_the_node_and_ctrl_c_ends_it_cleanly(bench, tmp_path):
    anchors = {name: list(position) for name, position in DEFAULT_ANCHORS.items()}  # ints and floats mixed
    (tmp_path / "my site.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": {"anchors": anchors}}}))
    launch(
        bench,
        f"params_file:={tmp_path / 'my site.yaml'}",
        "range_topic:=radio",
        "imu_topic:=ahrs",
        "mavros:=true",
    )
    poses = bench.collect("mavros/vision_pose/pose_cov", PoseWithCovarianceStamped)
    topics = {"uwb/range": "radio", "imu/data": "ahrs"}
    bench.send([(t, topics[topic], message) for t, topic, message in entries_of(flight(duration=2))], speed=1)
    bench.wait(lambda: len(poses) > 30)
    assert poses[30].pose.pose.orientation.w < 1
    assert bench.interrupt() == 0
    assert "process has finished cleanly" in bench.log


def test_a_shipped_site_is_found_by_name(bench):
    launch(bench, "params_file:=outdoor.yaml")
    bench.wait(lambda: "anchors 100, 101, 102, 103" in bench.log)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "no anchors"),
        (["params_file:=gone.yaml"], "gone.yaml"),
        (["bag:=gone"], "bag gone does not exist"),
    ],
)
def test_a_failure_is_named_and_ends_the_launch(bench, arguments, cause):
    launch(bench, *arguments)
    assert bench.process.wait(60) != 0
    assert cause in bench.log


@pytest.mark.skipif("rviz2" in INSTALLED, reason="needs rviz2 to be missing")
def test_a_missing_rviz_leaves_no_node_behind(bench):
    launch(bench, "params_file:=indoor.yaml", "rviz:=true")
    assert bench.process.wait(60) != 0
    assert "'rviz2' not found" in bench.log
    with pytest.raises(ProcessLookupError):
        os.killpg(bench.process.pid, 0)


@pytest.mark.skipif("ros2bag" not in INSTALLED, reason="needs ros2 bag play")
def test_a_bag_plays_with_its_own_site_and_sim_time(bench, tmp_path):
    write_bag(tmp_path / "bag", flight(duration=6))
    launch(bench, f"bag:={tmp_path / 'bag'}")
    poses = bench.collect("uwb_localizer/pose")
    bench.wait(lambda: len(poses) > 50)
    assert poses[0].header.stamp.sec < 1010


def test_a_bag_turns_the_autopilots_outputs_off(bench, tmp_path):
    with closing(Autopilot()) as autopilot:
        write_bag(tmp_path / "bag", flight({"mavlink.url": autopilot.wire.url}, duration=1))
        launch(bench, f"bag:={tmp_path / 'bag'}", "px4:=true")
        bench.wait(bench.status)
        assert not (bench.status("autopilot gate") or any(autopilot.heard.values()))


def test_a_serial_radio_is_a_launch_argument(bench, tmp_path):
    launch(bench, "params_file:=indoor.yaml", f"radio.port:={tmp_path / 'radio'}")
    bench.wait(lambda: "radio does not exist" in bench.log)


def test_three_vehicles_track_from_one_launch_file(bench):
    bench.run(["ros2", "launch", "uwb_graph_localizer", "swarm.launch.py"])
    for name in ("one", "two", "three"):
        poses, truth = bench.collect(f"/{name}/uwb_localizer/pose"), bench.collect(f"/{name}/truth")
        bench.wait(lambda poses=poses: len(poses) > 200)
        found, known = rows(poses)[10:-10], rows(truth)
        errors = found[:, 1:] - np.transpose(
            [np.interp(found[:, 0], known[:, 0], axis) for axis in known.T[1:]]
        )
        assert np.sqrt((errors**2).sum(1).mean()) < 0.25
