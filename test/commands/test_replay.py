import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import bags
from support.flights import ROOT, edited, flight, without
from uwb_graph_localizer.analysis import report
from uwb_graph_localizer.recordings.folders.writer import write_folder
from uwb_graph_localizer.recordings.simulator import DEFAULT_ANCHORS
from uwb_graph_localizer.recordings.trajectory import Trajectory, write_tum


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def test_it_writes_every_result_and_its_figures_are_the_files(cli, folder, tmp_path):
    out = tmp_path / "out"
    printed = cli("replay", folder, "--out", out)
    assert set(contents(out)) == {
        "live.tum",
        "live.csv",
        "smoothed.tum",
        "report.json",
        "report.html",
        "params.yaml",
    }
    figures, live, truth = (
        json.loads((out / "report.json").read_text()),
        np.loadtxt(out / "live.tum"),
        np.loadtxt(folder / "truth.tum"),
    )
    errors = live[:, 1:4] - np.column_stack(
        [np.interp(live[:, 0], truth[:, 0], axis) for axis in truth.T[1:4]]
    )
    distances = np.linalg.norm(errors, axis=1)
    assert figures["live"]["E_T"] == pytest.approx(distances.mean(), abs=1e-5)
    assert figures["live"]["E_RMSE"] == pytest.approx(np.sqrt(np.mean(distances**2)), abs=1e-5)
    assert figures["live"]["mean_abs_xyz"] == pytest.approx(np.abs(errors).mean(axis=0), abs=1e-5)
    assert figures["coverage"] > 0.95
    assert not figures["warnings"]
    assert f"RMSE {figures['live']['E_RMSE']:.3f} m" in printed
    table = np.genfromtxt(out / "live.csv", delimiter=",", names=True)
    assert table.dtype.names[:10] == ("t", "x", "y", "z", "cxx", "cxy", "cxz", "cyy", "cyz", "czz")
    np.testing.assert_array_equal(table["z"], live[:, 3])
    page = (out / "report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 5


def test_its_settings_give_the_same_run_again(cli, folder, tmp_path):
    cli.replay(folder, tmp_path / "a", "--set", "adaptive.window=0.8", "--set", "anchors.101.bias=0.1")
    cli.replay(folder, tmp_path / "b", "--params", tmp_path / "a" / "params.yaml")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_live_poses_use_past_data_only(cli, folder, tmp_path):
    cli.replay(folder, tmp_path / "whole")
    cli.replay(folder, tmp_path / "part", "--end", 3, "--truth", "none")
    part = np.loadtxt(tmp_path / "part" / "live.tum")[:-2]
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "whole" / "live.tum")[: len(part)], part)


def test_evo_reads_the_tum_files(cli, folder, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    reader = pytest.importorskip("evo.tools.file_interface")
    poses = cli.replay(folder, tmp_path / "out")["poses"]
    for name in ("live.tum", "smoothed.tum"):
        trajectory = reader.read_tum_trajectory_file(tmp_path / "out" / name)
        assert (trajectory.check()[0], trajectory.num_poses) == (True, poses)


def test_bad_input_gets_one_line(cli, folder, tmp_path):
    def refusal(recording, *options):
        return cli.refuses("replay", recording, "--out", tmp_path / "out", *options)

    (tmp_path / "broken.yaml").write_text("anchors: {a: [1, 2\n")
    assert "gone.bag does not exist" in refusal(tmp_path / "gone.bag")
    assert "not a ROS 1, sqlite3 or MCAP bag" in refusal(tmp_path / "broken.yaml")
    assert "broken.yaml, line 2: broken YAML" in refusal(folder, "--params", tmp_path / "broken.yaml")
    assert "no anchors" in refusal(bags.write(tmp_path / "bag", bags.range_entries(bags.ranges())))
    assert "NAME=VALUE" in refusal(folder, "--set", "estimator")
    assert "estimator=paper" in refusal(folder, "--stability")
    assert "--end" in refusal(folder, "--end", "soon")
    assert not (tmp_path / "out").exists()


def test_a_track_lost_early_is_reported_with_its_coverage_and_an_error(cli, tmp_path):
    recording = edited(
        flight(duration=15, imu_rate=0), lambda r: r if r.anchor == "100" else None, between=(4, 15)
    )
    write_folder(tmp_path / "flight", recording)
    assert "cover only" in cli.refuses("replay", tmp_path / "flight", "--out", tmp_path / "out", "--no-html")
    assert json.loads((tmp_path / "out" / "report.json").read_text())["coverage"] < 0.3


def test_ranges_that_stop_early_are_an_error(cli, tmp_path):
    write_folder(tmp_path / "flight", without(flight(duration=15, imu_rate=20), between=(5, 15)))
    assert "lost for the last" in cli.refuses(
        "replay", tmp_path / "flight", "--out", tmp_path / "out", "--no-html"
    )


def test_a_failed_run_leaves_earlier_output_whole(cli, folder, tmp_path, monkeypatch):
    out = tmp_path / "out"
    cli.replay(folder, out)
    before = contents(out)
    assert "no pose" in cli.refuses("replay", folder, "--out", out, "--set", "radio.unit=mm")

    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(report, "parameter_text", full_disk)
    assert "No space left" in cli.refuses("replay", folder, "--out", out, "--set", "estimator=paper")
    assert contents(out) == before


def test_ids_and_names_stay_text(cli, tmp_path):
    ids = ["<script>alert(1)</script>", "=1+1", r"$\frac$", "0123"]
    folder = tmp_path / "<img onerror=x>"
    write_folder(folder, flight({"anchors": dict(zip(ids, DEFAULT_ANCHORS.values()))}, duration=2))
    assert "\n'=1+1," in (folder / "anchors.csv").read_text()
    cli("replay", folder, "--out", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<script>" not in page
    assert "<img onerror" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert list(json.loads((tmp_path / "out" / "report.json").read_text())["anchors"]) == ids


@pytest.mark.parametrize("late", [0.11, -0.6, 5000.0])
def test_truth_on_another_clock_is_reported_and_shifted_only_on_request(cli, folder, tmp_path, late):
    right = cli.replay(folder, tmp_path / "out")
    write_tum(tmp_path / "late.tum", flight(duration=5).truth.shifted(late))
    plain = cli.replay(folder, tmp_path / "out", "--truth", tmp_path / "late.tum")
    assert plain["truth"]["clock_offset"] == pytest.approx(late, abs=0.04)
    assert plain["truth"]["label"] == "truth as recorded"
    assert "clock" in plain["warnings"][0]
    assert plain["live"] is None or plain["live"]["rmse_xy"] > 1.2 * right["live"]["rmse_xy"]
    shifted = cli.replay(folder, tmp_path / "out", "--truth", tmp_path / "late.tum", "--shift-truth", "auto")
    assert "shifted by" in shifted["truth"]["label"]
    assert shifted["live"]["E_RMSE"] == pytest.approx(right["live"]["E_RMSE"], abs=0.015)


def test_truth_in_another_frame_is_reported_and_aligned_only_on_request(cli, tmp_path):
    recording = flight(imu_rate=0)
    truth = recording.truth
    moved = Trajectory(
        truth.t, Rotation.from_euler("z", 1.0).apply(truth.positions) + np.array([2, 0, 1]), truth.quaternions
    )
    write_folder(tmp_path / "flight", replace(recording, truth=moved))
    plain, aligned = (cli.replay(tmp_path / "flight", tmp_path / "out", *flag) for flag in ([], ["--align"]))
    assert any("another frame" in warning for warning in plain["warnings"])
    assert plain["live"]["E_RMSE"] > 1
    assert aligned["live"]["E_RMSE"] < 0.15
    assert aligned["truth"]["label"] == "truth rigidly aligned"


def test_stability_is_reported_along_a_run(cli, folder, tmp_path):
    figures = cli.replay(folder, tmp_path / "out", "--set", "estimator=paper", "--stability")
    rows = np.genfromtxt(tmp_path / "out" / "stability.csv", delimiter=",", names=True)
    assert 0 < rows["alpha"].max() == figures["stability"]["alpha_max"] < 1
    assert rows["error_bound"][-1] == figures["stability"]["error_bound"] > figures["live"]["max"]


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_it_starts_no_blas_threads_and_imports_no_ros_or_plotting(folder, tmp_path):
    script = f"""
import os, sys, threading
from uwb_graph_localizer.cli.main import main
main(["replay", {str(folder)!r}, "--out", {str(tmp_path)!r}, "--no-html"])
foreign_threads = len(os.listdir("/proc/self/task")) - threading.active_count()
print(foreign_threads, {{"rclpy", "matplotlib", "rosbags"}} & set(sys.modules))
"""
    unlimited = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    printed = subprocess.check_output([sys.executable, "-c", script], env=unlimited, cwd=ROOT, text=True)
    assert printed.splitlines()[-1] == "0 set()"


def test_the_report_opens_with_a_verdict_and_shows_the_anchors_after_a_failure(cli, folder, tmp_path):
    cli("simulate", "--params", "room.yaml", "--duration", 8, "--out", tmp_path / "six")
    assert cli.replay(tmp_path / "six", tmp_path / "good")["verdict"].startswith("A sound flight")
    with_four = cli.replay(folder, tmp_path / "four")
    assert "one bad anchor could have moved it" in with_four["verdict"]
    assert "little room to fly" in " ".join(with_four["next_steps"])
    cli.refuses("replay", folder, "--out", tmp_path / "bad", "--set", "radio.unit=cm")
    page = (tmp_path / "bad" / "report.html").read_text()
    assert page.index("Do not fly on this") < page.index("What to do next") < page.index("Each anchor")


def test_refining_beats_the_live_poses_across_a_lost_track(cli, tmp_path):
    recording = flight(duration=30, imu_bias=1, imu_orientation=False, noise=0.08, speed=1.5)
    write_folder(tmp_path / "flight", without(recording, between=(18, 23)))
    report = cli.replay(tmp_path / "flight", tmp_path / "out", "--refine")
    assert report["resets"] == 1
    assert report["refined"]["median"] < 0.8 * report["live"]["median"]
    live, refined = (np.loadtxt(tmp_path / "out" / f"{name}.tum") for name in ("live", "refined"))
    np.testing.assert_array_equal(live[:, 0], refined[:, 0])
    cli.replay(tmp_path / "flight", tmp_path / "out")
    assert not (tmp_path / "out" / "refined.tum").exists()
