"""What reaches the node over DDS. Every publisher here is best-effort."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Range as RangeMessage
from std_msgs.msg import Float32MultiArray, Float64

from benchmarks.real import score
from support import bags
from support.bench import entries_of, rows
from support.flights import ROOT, START, edited, flight, positions, resting_at, without
from support.real import real
from uwb_graph_localizer import Imu
from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.recordings.outgoing import header
from uwb_graph_localizer.recordings.reading import read_recording
from uwb_graph_localizer.recordings.recording import UserSettings
from uwb_graph_localizer.ros.interfaces import fill

SPOT = (1.0, -1.0, 1.2)


def resting(**scenario):
    return flight({"anchors": bags.SITE}, resting_at(*SPOT), **{"duration": 3, "imu_rate": 0} | scenario)


def assert_arrives_at(bench, poses, spot=SPOT):
    bench.wait(lambda: len(poses) > 10)
    np.testing.assert_allclose(np.median(rows(poses)[:, 1:], axis=0), spot, atol=0.15)


def assert_same_as_replay(bench, poses, recording):
    expected = replay(recording).live
    bench.wait(lambda: len(poses) >= len(expected))
    np.testing.assert_allclose(rows(poses)[:, 0], [estimate.t for estimate in expected], rtol=0, atol=1e-6)
    np.testing.assert_allclose(rows(poses)[:, 1:], positions(expected), atol=1e-3)


@pytest.mark.parametrize("estimator", ["adaptive", "paper"])
def test_the_node_gives_the_poses_that_replay_gives(bench, estimator):
    recording = flight({"estimator": estimator}, duration=4, imu_rate=50, outliers=0.03, dropouts=0.05)
    poses = bench.start(recording.config)
    bench.play(recording, speed=1)
    assert_same_as_replay(bench, poses, recording)


def test_the_authors_recording_published_live(bench):
    recording = read_recording(real("ntu-example"), UserSettings(overrides={"estimator": "paper"}))
    recording = without(recording, Imu)
    poses = bench.start(recording.config)
    bench.play(recording, speed=3)
    assert_same_as_replay(bench, poses, recording)
    assert score("ntu-example", rows(poses)) <= 0.19


def test_invalid_ranges_stray_stamps_and_an_imu_that_stops(bench):
    recording = without(flight(duration=4, imu_rate=50), Imu, (2, 4))
    recording = edited(
        recording, lambda r: [replace(r, distance=np.nan), replace(r, anchor="77"), r], between=(1, 1.5)
    )
    entries = entries_of(recording)
    for index, stamp in ((150, 2e9), (200, 5.0)):
        entries.insert(
            index,
            (entries[index][0], "uwb/range", fill(RangeMessage(range=3.0), {"header": header(stamp, "100")})),
        )
    poses = bench.start(recording.config)
    bench.send(entries, speed=1)
    assert_same_as_replay(bench, poses, recording)
    assert poses[20].pose.orientation.w < 1 == poses[-1].pose.orientation.w
    bench.wait(lambda: bench.status().get("dropped") == "34")
    assert [bench.status()[f"dropped_{cause}"] for cause in ("invalid", "unknown_anchor", "stray_stamp")] == [
        "16",
        "16",
        "2",
    ]
    assert bench.log.count("unlisted anchor '77'; known anchors: 100, 101, 102, 103") == 1


def test_stamps_of_zero_give_way_to_the_time_of_receipt(bench):
    recording = resting()
    entries = entries_of(recording)
    for _, _, message in entries:
        message.header.stamp.sec = message.header.stamp.nanosec = 0
    poses, before = bench.start(recording.config), time.time()
    bench.send(entries, speed=1)
    assert_arrives_at(bench, poses)
    assert rows(poses)[0, 0] > before
    bench.wait(lambda: "using the time of receipt" in bench.log)


def test_a_looping_bag_restarts_cleanly_under_sim_time(bench):
    """The ranges have no header, so only /clock can give their stamps."""
    recording, entries = resting(), []
    for k in range(0, 96, 4):
        t, values = START + k / 32, [r.distance for r in recording.measurements[k : k + 4]]
        clock = fill(Clock(), {"clock": header(t, "")["stamp"]})
        entries += [(t, "/clock", clock), (t + 0.06, "uwb/range", Float32MultiArray(data=values))]
    poses = bench.start(recording.config, "-p", "use_sim_time:=true")
    bench.wait(lambda: "nothing publishes uwb/range" in bench.log)
    for _ in range(2):
        bench.send(entries, speed=1)
    bench.wait(lambda: bench.status().get("resets") == "1")
    assert_arrives_at(bench, poses)
    stamps = rows(poses)[:, 0]
    assert START <= stamps.min() < stamps.max() < START + 3
    assert (np.diff(stamps) <= 0).sum() == 1


def test_two_vehicles_fly_side_by_side(new_bench):
    spots = [SPOT, (-2.0, 0.5, 1.0)]
    benches, recordings = (
        [new_bench(), new_bench()],
        [flight(None, resting_at(*spot), duration=3, imu_rate=0) for spot in spots],
    )
    poses = [bench.start(recording.config) for bench, recording in zip(benches, recordings)]
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda bench, recording: bench.play(recording), benches, recordings))
    for bench, heard, spot in zip(benches, poses, spots):
        assert_arrives_at(bench, heard, spot)


def test_a_topic_for_each_anchor(bench):
    recording = resting()
    poses = bench.start(recording.config, radio={"topic": "tag/to_{anchor}", "type": "std_msgs/Float64"})
    bench.send(
        [(r.t, f"tag/to_{r.anchor}", Float64(data=r.distance)) for r in recording.measurements], speed=1
    )
    assert_arrives_at(bench, poses)


def driver_entries():
    from acme_radio.msg import Frame, Node

    ranges = resting().measurements
    return [
        (
            ranges[k].t,
            "nlink",
            Frame(
                local_time=k + 1,
                nodes=[Node(role=1, id=int(r.anchor), dis=r.distance) for r in ranges[k : k + 4]],
            ),
        )
        for k in range(0, len(ranges), 4)
    ]


def test_a_drivers_own_type_needs_only_its_topic(bench, built_types):
    poses = bench.start(resting().config, environment=built_types, radio={"topic": "nlink"})
    bench.send(driver_entries(), speed=1)
    assert_arrives_at(bench, poses)


def test_a_driver_that_is_not_installed_is_named(bench, built_types):
    bench.start(resting().config, radio={"topic": "nlink"})
    bench.publisher("nlink", type(driver_entries()[0][2]), matched=False)
    bench.wait_for_message("install the package acme_radio")


def test_the_live_simulator_feeds_a_renamed_node_on_a_shipped_site(new_bench):
    bench, simulator = new_bench(), new_bench()
    remap = "-r", "__node:=renamed", "-r", "uwb/range:=/uwb/range"
    bench.run_node(*remap, "--params-file", ROOT / "config" / "indoor.yaml")
    poses = bench.collect("renamed/pose")
    simulator.run(
        [
            sys.executable,
            "-m",
            "uwb_graph_localizer",
            "simulate",
            "--live",
            "--shape",
            "hover",
            "--duration",
            2,
        ]
    )
    assert simulator.process.wait(60) == 0
    assert_arrives_at(bench, poses, (1.5, 0, 1.255))


def test_input_goes_through_message_filters_where_it_is_installed(bench):
    filters = pytest.importorskip(
        "message_filters", reason="message_filters comes only with a full ROS install"
    )
    from uwb_graph_localizer.ros import inputs

    heard = []
    subscription = inputs.subscribe(bench.node, Float64, "value", heard.append)
    bench.send([(0.1 * k, "value", Float64(data=2.5)) for k in range(3)])
    bench.wait(lambda: heard)
    assert isinstance(subscription.callback.__self__, filters.Subscriber)
    assert heard[0].data == 2.5
