"""Starting, stopping, parameters and complaints."""

import os
import signal
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import Range

from support.bench import entries_of, rows
from support.flights import BOX, ROOT, START, flight, without
from uwb_graph_localizer.config.schema import SETTINGS

INDOOR = "--params-file", ROOT / "config" / "indoor.yaml"
ERROR = 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "no anchors: list them"),
        (("--params-file", "gone.yaml"), "cannot read gone.yaml"),
        (("--params-file", ROOT / "setup.py"), "broken YAML"),
        ((*INDOOR, "-p", "estimater:=paper"), "nearest valid name is 'estimator'"),
        (
            (*INDOOR, "-p", "radio.type:=nlink_parser/msg/LinktrackTagframe0"),
            "install the package nlink_parser",
        ),
        ((*INDOOR, "-p", "radio.topic:=uwb/1"), "not a valid topic name"),
    ],
)
def test_bad_settings_get_one_line_and_an_error_code(bench, arguments, cause):
    bench.run_node(*arguments)
    assert bench.process.wait(60) == 1
    (line,) = bench.log.splitlines()
    assert line.startswith("error: ")
    assert cause in line


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_it_stops_cleanly_however_often_it_is_asked(bench, stop):
    recording = flight(duration=1)
    bench.start(recording.config)
    bench.play(recording)
    for _ in range(3):
        bench.process.send_signal(stop)
        time.sleep(0.05)
    assert bench.process.wait(60) == 0


def test_a_file_that_ros_would_refuse_loads_through_params_file(bench, tmp_path):
    anchors = "{0123: [0, 0, 2.5], b: [4, 0, 0], c: [0, 4, 0], d: [4, 4, 2]}"
    text = f"/**:\r\n  ros__parameters:\r\n    max_range: 50\r\n    anchors: {anchors}"
    (tmp_path / "site.yaml").write_text(text, "utf-16")
    bench.run_node("-p", f"params_file:={tmp_path / 'site.yaml'}", "-p", "lost_after:=2")
    values = bench.call(
        "get_parameters", GetParameters, names=["anchors.0123.z", "max_range", "lost_after"]
    ).values
    assert [value.double_value for value in values] == [2.5, 50, 2]


def test_tuning_changes_at_run_time_and_the_rest_is_read_only(bench):
    def change(name, value):
        return bench.call(
            "set_parameters", SetParameters, parameters=[Parameter(name, value=value).to_parameter_msg()]
        ).results[0]

    recording = flight(duration=2, imu_rate=0)
    bench.start(recording.config)
    described = bench.call("describe_parameters", DescribeParameters, names=list(SETTINGS)).descriptors
    assert [(d.description, not d.read_only) for d in described] == [
        (s.description, s.tunable) for s in SETTINGS.values()
    ]
    assert "between 2 and 100" in change("adaptive.gate", 0.5).reason
    assert not change("estimator", "paper").successful
    assert not change("anchors.100.x", 1.0).successful
    assert change("max_range", 1).successful
    bench.play(recording)
    bench.wait(lambda: bench.status().get("dropped_invalid") == "64")


def test_silence_is_an_error_with_its_likely_cause(bench):
    bench.run_node(*INDOOR)
    bench.publisher("radio/ranges", Range, matched=False)
    bench.wait_for_message(
        f"nothing publishes uwb/range; set radio.topic, perhaps to {bench.namespace}/radio/ranges"
    )
    bench.wait(lambda: bench.status()["level"] == ERROR)
    bench.publisher("uwb/range", Range)
    bench.wait_for_message("has a publisher but no ranges")


def test_ranges_that_stop_are_lost_and_recover(bench):
    recording = flight(duration=7, imu_rate=20)
    poses = bench.start(recording.config)
    bench.play(without(recording.between(0, 5), between=(2, 7)))
    bench.wait(lambda: (bench.status().get("state"), bench.status().get("level")) == ("lost", ERROR))
    assert rows(poses)[-1, 0] < START + 2 + recording.config.imu.max_outage + 0.2  # the monitor's period
    bench.play(recording.between(5, 7))
    bench.wait(lambda: rows(poses)[-1, 0] > START + 6.9)
    flown = rows(poses)
    flown = flown[abs(flown[:, 0] - START - 3.6) > 1.6]  # in the outage only the covariance holds
    assert np.abs(flown[:, 1:] - recording.truth.positions_at(flown[:, 0])).max() < 0.35


def test_overload_sheds_old_input_and_says_so(bench):
    heavy = {"estimator": "paper", "paper": {"window": 1000, "iterations": 1000}}
    recording = flight(heavy, duration=15)
    poses = bench.start(recording.config, output={"max_delay": 0.01})
    bench.send(entries_of(recording), speed=20)
    bench.wait(lambda: "old messages were shed" in bench.log)
    assert int(bench.status()["shed"]) > 0
    assert poses


def test_no_blas_threads_are_started(new_bench):
    counts = []
    for limit in ("1", None):
        bench = new_bench()
        with pytest.MonkeyPatch.context() as patch:
            for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
                patch.setenv(name, limit) if limit else patch.delenv(name)
            bench.run_node(*INDOOR)
        bench.wait(bench.status)
        counts.append(len(os.listdir(f"/proc/{bench.process.pid}/task")))
    assert counts[0] == counts[1]


def test_swapped_ids_are_an_error_in_the_log_and_the_diagnostics(bench):
    recording = flight({"anchors": BOX}, duration=8, range_rate=64, imu_rate=0)
    bench.start(recording.config, anchors={"0": BOX["1"], "1": BOX["0"]})
    bench.play(recording)
    bench.wait(lambda: "0 and 1 seem swapped" in bench.status("site").get("message", ""))
    assert bench.status("site")["level"] == ERROR
    assert bench.status("anchor 0")["message"] != "in use"
    bench.wait(lambda: any("[ERROR]" in line and "seem swapped" in line for line in bench.log.splitlines()))


def test_a_file_from_ros2_param_dump_starts_the_node(bench, tmp_path):
    settings = "    radio: {anchor_order: []}\n    params_file: room.yaml\n"
    (tmp_path / "dump.yaml").write_text(f"/**:\n  ros__parameters:\n{settings}")
    bench.run_node("--params-file", tmp_path / "dump.yaml")
    bench.wait(lambda: "anchors 0C01" in bench.log)
