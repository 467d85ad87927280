from dataclasses import replace

import pytest

from benchmarks.swarm import fly_together
from support.flights import BOX, START, edited, errors, flight, resting_at, rms, three_vehicles, times
from uwb_graph_localizer import AnchorPose, LocalizerError, Range, Status, Tdoa, load_config
from uwb_graph_localizer.analysis import metrics
from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.config.values import updated
from uwb_graph_localizer.recordings.merging import merge
from uwb_graph_localizer.recordings.simulator import Scenario
from uwb_graph_localizer.recordings.swarm import simulate_swarm

MOVING = {"anchors": {"A": (-4, -4, 0.2), "B": (4, 4, 3)}} | {f"moving_anchors.{k}.z": 0.1 for k in "pqr"}


def differences(path=None, **scenario):
    return flight({"anchors": BOX}, path, **{"tdoa": True, "range_rate": 100} | scenario)


@pytest.mark.parametrize("imu_rate", [0, 100])
def test_differences_track_through_biases_and_reflections(imu_rate):
    run = replay(differences(anchor_bias=0.03, outliers=0.03, imu_rate=imu_rate, duration=15))
    assert times(run.live)[0] < 1
    assert rms(errors(run, (2, 15))) < 0.2
    assert metrics.accuracy(run.live, run.recording.truth)["inside_95"] > 0.9


@pytest.mark.parametrize("place", [(0, 0, 1), (3.5, -3.5, 0.3), (6, 1, 2)])
def test_the_first_fix_needs_no_guess(place):
    assert errors(replay(differences(resting_at(*place), duration=3, noise=0.02)), (2, 3)).max() < 0.4


def test_differences_mix_with_ranges():
    two = edited(flight({"anchors": BOX}, imu_rate=0), lambda m: m if m.anchor in "07" else None)
    few = edited(differences(imu_rate=0), lambda m: m if m.anchor_b in "234" else None, Tdoa)
    assert (
        rms(errors(replay(replace(two, measurements=merge([two.measurements, few.measurements]))), (2, 10)))
        < 0.3
    )


def test_an_anchor_whose_clock_is_off_is_left_out():
    def late(m):
        return replace(m, difference=m.difference + (m.anchor_b == "3") - (m.anchor_a == "3"))

    run = replay(edited(differences(), late, Tdoa, (4, 10)))
    assert errors(run, (5, 10)).max() < 0.5
    assert "anchor 3 is left out" in " ".join(run.warnings)


def test_the_paper_estimator_refuses_both():
    with pytest.raises(LocalizerError, match="takes no moving anchors"):
        load_config(None, MOVING | {"estimator": "paper"})
    recording = differences(duration=1)
    with pytest.raises(LocalizerError, match="takes no time differences"):
        replay(replace(recording, config=updated(recording.config, {"estimator": "paper"})))


def test_moving_anchors_stand_in_for_fixed_ones():
    assert rms(errors(replay(flight(MOVING, range_rate=50)), (2, 10))) < 0.2


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda pose: None, "s from the range"),
        (lambda pose: replace(pose, covariance=(4, 0, 0) * 3), "uncertain"),
    ],
)
def test_a_stale_or_unsure_peer_is_not_used(edit, words):
    run = replay(
        edited(
            flight(MOVING, range_rate=50), lambda p: edit(p) if p.anchor == "q" else p, AnchorPose, (4, 10)
        )
    )
    assert words in next(text for text in run.warnings if "moving anchor q is not used" in text)
    assert metrics.accuracy(run.live, run.recording.truth)["inside_95"] > 0.9


@pytest.mark.parametrize("form", ["folder", "mcap"])
def test_both_survive_a_recording_and_its_conversion(cli, tmp_path, form):
    moving = "moving_anchors={p: {z: 0.2}, q: {x: 0.1}}"
    cli(
        "simulate",
        "--out",
        tmp_path / "a",
        "--format",
        form,
        "--tdoa",
        "--duration",
        5,
        "--set",
        moving,
        "--params",
        "outdoor.yaml",
    )
    cli("convert", tmp_path / "a", "--out", tmp_path / "b")
    first, second = (cli.replay(tmp_path / name, tmp_path / "out") for name in "ab")
    assert first["anchors"]["q"]["accepted"] > 20
    assert first["live"]["E_RMSE"] == pytest.approx(second["live"]["E_RMSE"], abs=1e-3)
    assert first["live"]["E_RMSE"] < 0.3


def test_a_vehicle_with_two_fixed_anchors_tracks_by_its_peers():
    recordings = three_vehicles(30)
    for name, poses in fly_together(recordings)[0].items():
        figures = metrics.accuracy(poses, recordings[name].truth)
        assert (figures["E_RMSE"] < 0.25, figures["inside_95"] > 0.9) == (True, True), name


def test_vehicles_that_hear_only_each_other_do_not_stay_sure():
    def peers_only(recording):
        return edited(
            recording, lambda m: None if m.anchor in recording.config.anchors else m, Range, (5, 20)
        )

    poses = fly_together({name: peers_only(recording) for name, recording in three_vehicles(20).items()})[0]
    assert all(times(estimates)[-1] > 4 for estimates in poses.values())
    assert not [
        e
        for estimates in poses.values()
        for e in estimates
        if e.t > START + 6.5 and e.status is Status.TRACKING
    ]


def test_a_large_swarm_that_loses_its_anchors_does_not_stay_sure():
    """Here each has peers to spare, so only the covariance can tell."""
    names = "abcdefg"
    configs = {
        k: load_config(None, {"anchors": BOX} | {f"moving_anchors.{p}.z": 0 for p in names if p != k})
        for k in names
    }
    recordings = simulate_swarm(Scenario(duration=10, range_rate=100, imu_rate=0), configs)
    cut = {
        k: edited(r, lambda m: None if m.anchor in BOX else m, Range, (3, 10)) for k, r in recordings.items()
    }
    for name, poses in fly_together(cut)[0].items():
        assert not [e for e in poses if e.t > START + 6 and e.status is Status.TRACKING]
        assert metrics.accuracy(poses, recordings[name].truth)["inside_95"] > 0.9
