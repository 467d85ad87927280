import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.flights import BOX, CEILING, edited, errors, flight, positions, rms, times, without
from uwb_graph_localizer import Imu, Localizer, Status
from uwb_graph_localizer.analysis.metrics import accuracy
from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.config.values import updated

TAGS = {"left": (0, 0.3, 0.1), "right": (0, -0.3, 0.1)}


def test_the_localizer_gives_what_replay_gives():
    recording = flight(duration=3)
    localizer = Localizer(recording.config)
    assert localizer.status is Status.INITIALISING
    estimates = [e for m in recording.measurements for e in localizer.add(m)] + localizer.flush()
    assert localizer.status is Status.TRACKING
    np.testing.assert_array_equal(positions(estimates), positions(replay(recording).live))


def test_it_does_not_lag_a_fast_vehicle_as_the_paper_does():
    adaptive, paper = (replay(flight({"estimator": e}, speed=2, imu_rate=0)) for e in ("adaptive", "paper"))
    assert rms(errors(adaptive, axes=slice(2))) < 0.7 * rms(errors(paper, axes=slice(2)))
    assert np.median([np.linalg.norm(e.velocity) for e in adaptive.live[-100:]]) == pytest.approx(2, abs=0.3)


def test_smoothing_helps_and_the_covariance_is_honest():
    run = replay(flight(duration=20, imu_rate=0, anchor_bias=0.03, bias=0.1, outliers=0.03))
    live, smoothed = (accuracy(estimates, run.recording.truth) for estimates in (run.live, run.smoothed))
    assert smoothed["E_RMSE"] < live["E_RMSE"] < 0.2
    assert live["inside_95"] > 0.85
    assert np.sqrt(np.trace(run.live[-1].covariance)) < 4 * live["E_RMSE"]


@pytest.mark.parametrize("bias", [-0.8, -0.3, 0.2])
def test_a_common_bias_is_found_in_flight_and_shown_per_anchor(bias):
    run = replay(flight({"anchors": BOX}, bias=bias, range_rate=80, imu_rate=0))
    assert [anchor.bias for anchor in run.pipeline.health.anchors] == pytest.approx([bias] * 8, abs=0.05)
    assert rms(errors(run, (3, 10))) < 0.12


def test_large_uneven_offsets_are_shown_per_anchor_and_the_covariance_allows_for_them():
    def offset(recording, offsets):
        by_id = dict(zip(recording.config.anchors, offsets))
        return edited(recording, lambda r: replace(r, distance=r.distance + by_id[r.anchor]))

    offsets = [-0.4, -0.55, -0.45, -0.7, -0.6, -0.2, -0.3, -0.8]
    eight = replay(offset(flight({"anchors": BOX}, duration=20, range_rate=80, imu_rate=0), offsets))
    assert [anchor.bias for anchor in eight.pipeline.health.anchors] == pytest.approx(offsets, abs=0.1)
    four = replay(offset(flight(duration=20, imu_rate=0), [-0.2, -0.8, -0.4, -0.6]))
    assert accuracy(four.live, four.recording.truth)["inside_95"] > 0.9


def test_a_configured_bias_is_the_starting_point():
    run = replay(
        flight({"anchors": BOX, "anchors.3.bias": 0.9, "range_scale": 1.05}, range_rate=80, imu_rate=0)
    )
    assert run.pipeline.health.anchors[3].rejected == 0
    assert rms(errors(run)) < 0.12


@pytest.mark.parametrize(
    ("rate", "least", "most"), [(2, 19, 21), (32, 32, 32), (40, 40, 40), (100, 30, 42), (1000, 30, 42)]
)
def test_slow_and_fast_radios_get_their_poses(rate, least, most):
    duration = 40 if rate == 2 else 6
    run = replay(flight(range_rate=rate, duration=duration, speed=0.2 if rate == 2 else 1, imu_rate=0))
    assert least <= (times(run.live) >= duration / 2).sum() / (duration / 2) <= most
    assert rms(errors(run)) < (0.4 if rate == 2 else 0.15)
    assert run.live[-1].resets == 0


def test_each_burst_gets_one_pose():
    bursts = edited(
        flight({"output.rate": 5}, range_rate=40, imu_rate=0),
        lambda r: replace(r, t=np.floor(r.t * 10 + 1e-6) / 10),
    )
    np.testing.assert_allclose(times(replay(bursts).live)[-50:], np.arange(50, 100) / 10)


@pytest.mark.parametrize("imu_rate", [100, 0])
def test_antenna_offsets_are_taken_out_with_and_without_an_imu(imu_rate):
    recording = flight({"tags": TAGS}, range_rate=100, imu_rate=imu_rate, noise=0.02)
    ignored = replace(recording, config=replace(recording.config, tags={}))
    assert rms(errors(replay(recording), (2, 10))) < min(0.1, 0.5 * rms(errors(replay(ignored), (2, 10))))


def test_the_mounting_and_the_yaw_offset_are_undone():
    mount, yaw = Rotation.from_euler("xyz", (np.pi, 0.2, 1.0)), Rotation.from_euler("z", 1.2)

    def remounted(sample):
        return replace(
            sample, orientation=tuple((yaw.inv() * Rotation.from_quat(sample.orientation) * mount).as_quat())
        )

    recording = flight({"tags": TAGS}, duration=3)
    config = updated(recording.config, {"imu.mount_rpy": (np.pi, 0.2, 1.0), "imu.yaw_offset": 1.2})
    expected, actual = (
        replay(recording).live,
        replay(replace(edited(recording, remounted, Imu), config=config)).live,
    )
    np.testing.assert_allclose(positions(actual), positions(expected), atol=1e-6)
    np.testing.assert_allclose(actual[-1].orientation, expected[-1].orientation, atol=1e-9)


def test_with_imu_fuse_off_they_cannot_move_the_position():
    recording = flight({"imu.fuse": False}, duration=3)
    wrong = edited(recording, lambda s: replace(s, acceleration=(50, 0, -9), angular_velocity=(9, 9, 9)), Imu)
    np.testing.assert_array_equal(
        positions(replay(wrong).live), positions(replay(without(recording, Imu)).live)
    )


def test_a_long_hover_under_coplanar_anchors_does_not_drift():
    run = replay(flight({"anchors": CEILING, "plane_side": "below"}, shape="hover", duration=120, imu_rate=0))
    assert errors(run, (100, 120)).mean() < 0.2


def test_a_site_with_more_anchors_than_bias_states_works():
    grid = {f"{i}-{j}": (4 * i, 4 * j, 3.0 * ((i + j) % 2)) for i in range(6) for j in range(4)}
    assert rms(errors(replay(flight({"anchors": grid}, range_rate=120, imu_rate=0, duration=5)))) < 0.2


@pytest.mark.parametrize("estimator", ["adaptive", "paper"])
def test_nothing_inside_grows_with_the_flight(estimator):
    recording = flight(
        {"estimator": estimator}, duration=80, range_rate=120 if estimator == "adaptive" else 32, imu_rate=0
    )
    localizer, sizes = Localizer(recording.config), []
    for part in np.array_split(recording.measurements, 10):
        for measurement in part:
            localizer.add(measurement)
        sizes.append(len(pickle.dumps(localizer)))
    assert sizes[-1] < 1.05 * sizes[4]  # the first fix's backlog takes up to 32 s to fill
