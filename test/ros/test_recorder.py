"""The flight recorder, in a real node."""

import json
import os
import signal
import sys
import time
from contextlib import closing

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import FluidPressure, Imu
from std_srvs.srv import Trigger

from support.autopilot import Autopilot
from support.bench import NODE, rows
from support.flights import flight
from support.serial_radios import ENCODERS, SITE, Terminal, rounds_of
from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.config.files import parameter_text
from uwb_graph_localizer.config.values import updated
from uwb_graph_localizer.recordings.reading import read_recording

FLIGHT = flight({"anchors": SITE}, duration=9, range_rate=80, imu_rate=0, speed=0.3)


def fly(terminal, rounds):
    for round_ in rounds:
        terminal.write(ENCODERS["les"](round_))
        time.sleep(0.05)


def start_altered(bench, tmp_path, code, **settings):
    """A node whose disk or clock has a fault, which `code` brings about before it starts."""
    (tmp_path / "site.yaml").write_text(parameter_text(updated(FLIGHT.config, settings), everything=False))
    arguments = "--ros-args", "-r", f"__ns:={bench.namespace}", "--params-file", tmp_path / "site.yaml"
    bench.run([sys.executable, "-c", f"{code}\n{NODE[-1]}", *arguments])
    return bench.collect("uwb_localizer/pose")


def test_a_killed_node_s_recording_replays_to_the_poses_that_it_published(bench, cli, tmp_path):
    with closing(Terminal(tmp_path / "radio")) as terminal, closing(Autopilot()) as autopilot:
        poses = bench.start(
            FLIGHT.config,
            radio={"port": str(terminal.link)},
            mavlink={"url": autopilot.wire.url, "origin": [47, 8, 400], "on_loss": "land"},
            recorder={"folder": str(tmp_path / "flights")},
            barometer={"topic": "autopilot"},
            flow={"topic": "autopilot"},
        )
        relayed = bench.collect("autopilot/imu", Imu), bench.collect("autopilot/barometer", FluidPressure)
        rounds, stalls = rounds_of(FLIGHT), []
        fly(terminal, rounds[:40])
        bench.call("reset", Trigger)
        change = Parameter("adaptive.range_sigma", value=0.2).to_parameter_msg()
        bench.call("set_parameters", SetParameters, parameters=[change])
        fly(terminal, rounds[40:90])
        autopilot.armed = autopilot.airborne = True
        for part in (rounds[90:120], rounds[120:150]):
            fly(terminal, part)
            stalls.append(time.time())
            time.sleep(0.4)
        bench.wait(lambda: autopilot.mode == "land")
        fly(terminal, [*rounds[150:], *rounds[:149:-1], *rounds[150:]])
        killed = time.time()
        os.killpg(bench.process.pid, signal.SIGKILL)
        bench.process.wait()
    (recorded,) = (tmp_path / "flights").iterdir()
    report = cli.replay(recorded, tmp_path / "results")
    published, replayed = rows(poses), np.loadtxt(tmp_path / "results" / "live.tum")[:, :4]
    published = published[published[:, 0] < killed - 2]
    replayed = replayed[replayed[:, 0] > published[0, 0] - 1e-5][: len(published)]
    assert len(published) > 100
    assert abs(replayed - published).max() < 1e-3
    assert all(((published[:, 0] > t + 0.05) & (published[:, 0] < t + 0.35)).sum() > 1 for t in stalls)
    assert all(relayed)
    events = [event["text"] for event in report["flown"]["events"]]
    assert {"armed", "mode Loiter", "mode Land"} <= set(events)
    assert report["verdict"].startswith("The link ended this flight, since the position is lost")
    assert report["flown"]["autopilot_distance"]["median"] < 0.3
    assert json.loads((recorded / "metadata.yaml").read_text())["rosbag2_bagfile_information"][
        "message_count"
    ]
    assert len(read_recording(recorded / "flight.mcap").measurements) > 1000


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))", "File too large"),
        (
            "import os\ndef full(_): raise OSError(28, os.strerror(28))\nos.fsync = full",
            "No space left on device",
        ),
        ("import os, time; os.fsync = lambda _: time.sleep(1000)", "the disk is slow"),
        ("", "Not a directory"),
    ],
    ids=["fills up", "full", "stalled", "unwritable"],
)
def test_a_bad_disk_is_named_and_the_poses_go_on(bench, tmp_path, code, words):
    folder = tmp_path / "flights" if code else tmp_path / "site.yaml" / "flights"
    poses = start_altered(bench, tmp_path, code, recorder={"folder": str(folder)}, output={"max_delay": 60})
    bench.play(FLIGHT, speed=3)
    bench.wait(lambda: words in bench.status("recorder").get("message", ""))
    bench.wait(lambda: rows(poses)[-1, 0] > FLIGHT.measurements[-1].t - 0.1)
    assert np.diff(rows(poses)[:, 0]).max() < 0.5
    assert bench.interrupt() == 0


def test_a_long_run_stays_within_the_bound(ros, tmp_path):
    from uwb_graph_localizer.ros.recorder import Recorder

    config = updated(FLIGHT.config, {"recorder": {"folder": str(tmp_path), "max_size": 1}})
    recorder, noise, sizes = Recorder(config, time.time()), np.random.default_rng(0), []
    while not any(tmp_path.glob("flight-00008-*")):
        for values in noise.normal(size=(150, 10)).tolist():
            recorder.keep(
                "uwb_localizer/calls", ["Imu", time.time(), values[:4], values[4:7], values[7:], None]
            )
        time.sleep(0.05)
        assert recorder.finding().level == 0, recorder.finding()
        sizes.append(sum(os.path.getsize(f) for f in tmp_path.glob("*/flight.mcap") if os.path.exists(f)))
    recorder.close()
    assert 0.5e6 < max(sizes) <= 1e6
    assert not any(tmp_path.glob("flight-00001-*"))


def test_a_clock_that_is_set_after_the_start_costs_a_moment_and_replays(bench, tmp_path):
    marker = tmp_path / "set"
    behind = f"3e7 * (not os.path.exists('{marker}'))"
    code = f"import os, time; real = time.time; time.time = lambda: real() - {behind}"
    with closing(Terminal(tmp_path / "radio")) as terminal, closing(Autopilot()) as autopilot:
        link = {"url": autopilot.wire.url, "origin": [47, 8, 400]}
        settings = {"radio": {"port": str(terminal.link)}, "recorder": {"folder": str(tmp_path / "flights")}}
        poses = start_altered(bench, tmp_path, code, mavlink=link, **settings)
        fly(terminal, rounds_of(FLIGHT)[:100])
        marker.touch()
        fly(terminal, rounds_of(FLIGHT)[100:])
        assert autopilot.poses[-1].usec / 1e6 > time.time() - 2
    assert bench.interrupt() == 0
    stamps = rows(poses)[:, 0]
    assert min((stamps < time.time() - 1e7).sum(), (stamps > time.time() - 1e7).sum()) > 50
    replayed = replay(read_recording(next((tmp_path / "flights").iterdir()))).live
    assert min(abs(pose.position - rows(poses)[-5, 1:]).max() for pose in replayed) < 1e-9
