import subprocess
import sys

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from support.flights import ROOT, flight
from uwb_graph_localizer.recordings.folders.writer import write_folder


def test_a_seed_fixes_the_flight(cli, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        cli("simulate", "--out", tmp_path / name, "--duration", 2, "--seed", seed)
    a, b, c = ((tmp_path / name / "ranges.csv").read_text() for name in "abc")
    assert a == b != c


def test_the_faults_asked_for_are_in_the_ranges():
    recording = flight(duration=100, imu_rate=0, noise=0.05, bias=0.2, outliers=0.1, dropouts=0.25)
    ranges = recording.ranges
    anchors = np.array([recording.config.anchors[name].position for name in ranges.anchors])
    errors = ranges.distances - np.linalg.norm(recording.truth.positions_at(ranges.t) - anchors, axis=1)
    ordinary = errors[errors < 0.5]
    measured = (1 - len(errors) / 3200, 1 - len(ordinary) / len(errors), ordinary.mean(), ordinary.std())
    assert measured == pytest.approx((0.25, 0.1, 0.2, 0.05), rel=0.15)


@pytest.mark.parametrize(
    ("shape", "storage"), [("circle", "folder"), ("rectangle", "sqlite3"), ("3d", "mcap")]
)
def test_each_shape_and_format_replays_with_no_settings(cli, tmp_path, shape, storage):
    cli("simulate", "--out", tmp_path / "flight", "--duration", 4, "--shape", shape, "--format", storage)
    figures = cli.replay(tmp_path / "flight", tmp_path / "out")
    assert figures["live"]["E_RMSE"] < 0.15
    assert figures["imu_match_rate"] == 1


@pytest.mark.parametrize("options", [[], ["--format", "mcap"], ["--humble"]])
def test_a_converted_recording_has_standard_types_and_gives_the_same_poses(cli, tmp_path, options):
    tags = {"tags": {"l": (0, 0.2, 0), "r": (0, -0.2, 0)}}
    write_folder(tmp_path / "flight", flight(tags, duration=3, height_sensor=True, odometry=True))
    cli("convert", tmp_path / "flight", "--out", tmp_path / "bag", *options)
    with AnyReader([tmp_path / "bag"]) as reader:
        assert {connection.topic: connection.msgtype for connection in reader.connections} == {
            "/uwb/range": "sensor_msgs/msg/Range",
            "/imu/data": "sensor_msgs/msg/Imu",
            "/height": "sensor_msgs/msg/Range",
            "/odometry": "nav_msgs/msg/Odometry",
            "/truth": "geometry_msgs/msg/PoseStamped",
        }
    for name in ("flight", "bag"):
        assert cli.replay(tmp_path / name, tmp_path / f"{name}_out")["live"]["E_RMSE"] < 0.1
    np.testing.assert_allclose(
        *(np.loadtxt(tmp_path / f"{name}_out" / "live.tum") for name in ("flight", "bag")), atol=1e-4
    )


def test_without_rosbags_folders_work_and_bags_name_it(tmp_path):
    """As on a companion computer that has only what apt gives."""
    script = "import sys; sys.modules['rosbags'] = None; import uwb_graph_localizer.__main__"
    command = [sys.executable, "-c", script, "simulate", "--duration", "1", "--out"]
    assert subprocess.run([*command, tmp_path / "folder"], cwd=ROOT).returncode == 0
    failed = subprocess.run(
        [*command, tmp_path / "bag", "--format", "mcap"], cwd=ROOT, capture_output=True, text=True
    )
    assert failed.stderr.startswith("error: simulate needs rosbags: run `")


def test_a_recording_is_never_overwritten(cli, folder):
    before = (folder / "ranges.csv").read_bytes()
    assert "already exists" in cli.refuses("convert", folder, "--out", folder)
    assert "already exists" in cli.refuses("simulate", "--out", folder, "--duration", 1)
    assert (folder / "ranges.csv").read_bytes() == before
