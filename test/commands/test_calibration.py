"""What calibration learns beyond the offsets, and whether its uncertainties hold."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.calibration import MODES, SPOTS, deviations, tour
from support.flights import BOX, edited, errors, flight, rms
from uwb_graph_localizer import Imu, LocalizerError, load_config
from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.config.files import parameter_text
from uwb_graph_localizer.config.values import updated
from uwb_graph_localizer.graph.lie import rpy_rotation
from uwb_graph_localizer.recordings.folders.writer import write_folder
from uwb_graph_localizer.recordings.simulator import Scenario, resting_on, simulate
from uwb_graph_localizer.site.calibration import calibrate


def flown(path=tour, anchors=BOX, **scenario):
    return flight({"anchors": anchors}, path, **{"duration": 50, "range_rate": 80, "imu_rate": 0} | scenario)


def with_lobes(recording):
    """Each anchor's antenna reads up to 0.15 m long or short, by the direction."""

    def lobed(measured):
        ray = (
            recording.truth.positions_at([measured.t])[0] - recording.config.anchors[measured.anchor].position
        )
        excess = 0.15 * np.sin(4 * np.arctan2(ray[1], ray[0]) + int(measured.anchor))
        return replace(measured, distance=measured.distance + excess)

    return edited(recording, lobed)


def test_a_pattern_is_stored_and_still_helps_once_the_anchors_have_moved(tmp_path):
    (tmp_path / "site.yaml").write_text(
        parameter_text(calibrate(with_lobes(flown())).config, everything=False)
    )
    assert (tmp_path / "site.yaml").stat().st_size < 8000
    moved = {name: np.add(place, (0.3, -0.2, 0.1)).tolist() for name, place in BOX.items()}
    other = with_lobes(flown(lambda t: tour(t + 100), moved, duration=20, seed=1))
    calibrated = replace(other, config=load_config(tmp_path / "site.yaml", {"anchors": moved}))
    assert rms(errors(replay(calibrated))) < 0.7 * rms(errors(replay(other)))


def test_noise_alone_gives_no_pattern_and_removes_an_old_one():
    recording = flown(duration=20)
    old = updated(recording.config, {"pattern.distance": "0 0, 9 50", "anchors.0.pattern": "0 0 50"})
    result = calibrate(replace(recording, config=old))
    assert (result.config.pattern.distance, result.config.anchors["0"].pattern) == ("", "")
    assert "no pattern is stored" in " ".join(result.notes)


@pytest.mark.parametrize("text", ["1 2", "a b c", "1 2 nan", "1 2 3, 4"])
def test_a_spoilt_pattern_is_refused(text):
    with pytest.raises(LocalizerError, match="calibrate again"):
        load_config(None, {"pattern.tag": text})


def test_the_imus_mounting_and_delay_are_learnt():
    def weave(t):
        return tour(t) + 0.3 * np.column_stack([np.sin(2.1 * t), np.sin(1.7 * t), 0 * t])

    turn = rpy_rotation((3.0, 0.1, 1.5))

    def mounted(m):
        return Imu(m.t + 0.08, None, tuple(m.angular_velocity @ turn), tuple(m.acceleration @ turn))

    imu = calibrate(edited(flown(weave, imu_rate=100, imu_bias=0.5), mounted, Imu)).config.imu
    assert imu.delay == pytest.approx(0.08, abs=0.015)
    assert imu.mount_rpy == pytest.approx((3.0, 0.1, 1.5), abs=0.03)


def test_marked_spots_are_found_in_one_recording(cli, tmp_path):
    write_folder(tmp_path / "walk", replace(flown(resting_on(SPOTS), bias=0.3, outliers=0.03), truth=None))
    command = "calibrate", tmp_path / "walk", "--out", tmp_path / "site.yaml"
    spots = [word for spot in SPOTS[::-1] for word in ("--at", *spot)]
    assert "on 5 spots" in cli(*command, *spots)
    assert [a.bias for a in load_config(tmp_path / "site.yaml").anchors.values()] == pytest.approx(
        [0.3] * 8, abs=0.02
    )
    assert "never rests at 3 3 2" in cli.refuses(*command, *spots, "--at", 3, 3, 2)


def test_differences_show_the_anchors_offsets_from_each_other():
    offsets = np.linspace(-0.2, 0.2, 8)
    site = updated(
        load_config(None, {"anchors": BOX}), {f"anchors.{k}.bias": b for k, b in enumerate(offsets)}
    )
    recording = simulate(Scenario(duration=20, range_rate=100, imu_rate=0, tdoa=True), site, tour)
    config = calibrate(replace(recording, config=load_config(None, {"anchors": BOX}))).config
    assert [anchor.bias for anchor in config.anchors.values()] == pytest.approx(offsets, abs=0.03)


@pytest.mark.parametrize("mode", MODES)
def test_printed_uncertainties_hold(mode):
    assert np.mean(abs(np.concatenate([deviations(mode, seed) for seed in range(3)])) < 2) >= 0.85
