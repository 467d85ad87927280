"""Ranges that are wrong, or missing."""

from dataclasses import replace

import numpy as np
import pytest

from support.flights import (
    BOX,
    ESTIMATORS,
    START,
    edited,
    errors,
    flight,
    lengthened,
    positions,
    resting_at,
    rms,
    times,
    without,
)
from uwb_graph_localizer import Localizer, Status
from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.graph.linear import BandedSystem
from uwb_graph_localizer.recordings.simulator import DEFAULT_ANCHORS


@pytest.fixture(params=ESTIMATORS)
def settings(request):
    return {"estimator": request.param}


@pytest.mark.parametrize("metres", [1.0, 3.0])
@pytest.mark.parametrize("anchor", ["100", "101", "103"])
def test_one_anchor_of_four_long_for_15_s_is_rejected_and_tracking_holds(anchor, metres):
    run = replay(lengthened(flight(duration=25, imu_rate=0), anchor, metres, (5, 20)))
    assert run.live[-1].resets == 0
    assert run.pipeline.health.anchors[int(anchor) - 100].rejected > 0.9 * 15 * 8
    assert np.diff(times(run.live)).max() < 0.1
    assert rms(errors(run, (5, 20))) < 0.5
    assert errors(run, (22, 25)).max() < 0.3
    assert not run.pipeline.health.site_fault
    assert {e.status for e in run.live if 6 < e.t - START < 20} == {Status.DEGRADED}


def test_an_obstacle_that_fades_away_lets_the_anchor_back_in():
    def fading(r):
        return replace(r, distance=r.distance + (r.anchor == "2") * 0.6 * (7 - (r.t - START)) / 4)

    run = replay(edited(flight({"anchors": BOX}, range_rate=80, imu_rate=0), fading, between=(3, 7)))
    assert 10 < run.pipeline.health.anchors[2].rejected < 35


def test_moving_5_m_in_a_3_s_outage_is_reacquired_within_1_s_and_signalled(settings):
    def path(t):
        return np.column_stack([np.interp(t, (3, 6), (-2.5, 2.5)), 0.5 + 0 * t, 1.2 + 0 * t])

    run = replay(without(flight(settings, path, imu_rate=0), between=(3, 6)))
    after = [estimate for estimate in run.live if estimate.t > START + 3]
    assert after[0].t < START + 7
    assert {estimate.resets for estimate in after} == {1}
    assert errors(run).max() < 0.5


def test_ranges_that_stop_while_the_imu_goes_on_are_lost_and_recover(settings):
    recording = without(flight(settings, duration=16, imu_rate=40), between=(3, 13))
    localizer, statuses = Localizer(recording.config), set()
    for measurement in recording.measurements:
        estimates = localizer.add(measurement)
        if 6.2 < measurement.t - START < 13:
            assert not estimates
            statuses.add(localizer.status)
    assert statuses == {Status.LOST}
    assert localizer.status is Status.TRACKING
    assert errors(replay(recording), (13, 16)).max() < 0.6


def test_with_two_anchors_left_no_pose_goes_on(settings):
    recording = edited(
        flight(settings, imu_rate=0), lambda r: r if r.anchor < "102" else None, between=(3, 8)
    )
    run = replay(recording)
    assert not [t for t in times(run.live) if 4.5 < t < 8]
    assert not [e for e in run.live if 4 < e.t - START < 8 and e.status is Status.TRACKING]
    assert errors(run, (9, 10)).max() < 0.6


def test_a_cold_start_far_from_the_origin(settings):
    far = {name: np.add(position, (5e5, 4e6, 300)).tolist() for name, position in DEFAULT_ANCHORS.items()}
    run = replay(flight(settings | {"anchors": far}, duration=3, imu_rate=0))
    assert times(run.live)[0] < 0.5
    assert errors(run).max() < 0.35


@pytest.mark.parametrize("index", [0, 3, 6, 11])
@pytest.mark.parametrize("metres", [-2.0, 2.0, 20.0])
def test_an_outlier_among_the_first_ranges_gives_no_wrong_pose(settings, index, metres):
    recording = flight(settings, duration=2, imu_rate=0)
    recording.measurements[index].distance += metres
    assert errors(replay(recording)).max() < 0.45


def test_ranges_that_fit_no_position_give_no_pose(settings):
    random = np.random.default_rng(0)
    noise = edited(
        flight(settings | {"anchors": BOX}, duration=3), lambda r: replace(r, distance=random.uniform(1, 20))
    )
    run = replay(noise)
    assert not run.live
    assert "fit no position" in run.pipeline.health.reason


@pytest.mark.parametrize(
    "value", [0.0, -1.0, np.nan, np.inf, -np.inf, 65.535, float(np.float32(65.535)), 1e9]
)
def test_invalid_ranges_are_counted_and_leave_the_estimate_untouched(settings, value):
    clean = flight(settings, duration=2, imu_rate=0)
    run = replay(edited(clean, lambda r: [replace(r, distance=value), r]))
    assert run.pipeline.health.dropped == {"invalid": 64}
    np.testing.assert_array_equal(positions(run.live), positions(replay(clean).live))


def test_repeated_frames_are_counted_and_leave_the_estimate_untouched(settings):
    clean = flight(settings, duration=2, imu_rate=0)
    run = replay(edited(clean, lambda r: [r, r]))
    assert run.pipeline.health.dropped == {"repeated": 64}
    np.testing.assert_array_equal(positions(run.live), positions(replay(clean).live))


def test_a_held_value_is_skipped_while_the_vehicle_moves(settings):
    clean, held = flight(settings | {"anchors": BOX}, range_rate=80, imu_rate=0), {}
    stuck = edited(
        clean,
        lambda r: replace(r, distance=held.setdefault("2", r.distance)) if r.anchor == "2" else r,
        between=(4, 10),
    )
    run = replay(stuck)
    assert run.pipeline.health.dropped["held"] >= 57
    assert rms(errors(run, (4, 10))) < 1.3 * rms(errors(replay(clean), (4, 10)))


@pytest.mark.parametrize("noise", [0.0, 0.004])
def test_a_resting_tag_may_repeat_its_values(settings, noise):
    recording = flight(settings, resting_at(1, 1, 1), noise=noise, imu_rate=0)
    run = replay(edited(recording, lambda r: replace(r, distance=round(r.distance, 2))))
    assert not run.pipeline.health.dropped
    assert run.live[-1].status is Status.TRACKING


@pytest.mark.parametrize("variance", [0.0, -1.0, np.nan, np.inf, 1.7976e308])
def test_implausible_variances_read_as_unknown(variance):
    clean = flight(duration=2, imu_rate=0)
    run = replay(edited(clean, lambda r: replace(r, variance=variance)))
    np.testing.assert_array_equal(positions(run.live), positions(replay(clean).live))


def test_a_stated_variance_widens_the_covariance():
    clean = flight(duration=2, imu_rate=0)
    stated = replay(edited(clean, lambda r: replace(r, variance=0.25)))
    assert stated.live[-1].covariance[0, 0] > 4 * replay(clean).live[-1].covariance[0, 0]


def test_an_unlisted_anchor_is_named_with_the_known_ones():
    run = replay(edited(flight(duration=2), lambda r: [r, replace(r, anchor="77")]))
    assert run.warnings == ["range from unlisted anchor '77'; known anchors: 100, 101, 102, 103"]


def test_millimetres_read_as_metres_are_named():
    run = replay(edited(flight(duration=2), lambda r: replace(r, distance=1000 * r.distance)))
    assert not run.live
    assert "millimetres" in run.warnings[0]


def test_a_failed_solve_costs_a_restart_and_no_jump(settings, monkeypatch):
    recording = flight(settings, duration=4, imu_rate=0)
    localizer, estimates = Localizer(recording.config), []
    for measurement in recording.measurements:
        with monkeypatch.context() as patch:
            if 2 <= measurement.t - START < 2.3 and localizer.status is Status.TRACKING:
                patch.setattr(BandedSystem, "step", lambda system, damping: None)
            estimates += localizer.add(measurement)
    assert 1 <= estimates[-1].resets <= 5
    assert np.diff(times(estimates)).max() < 0.3
    assert np.linalg.norm(np.diff(positions(estimates), axis=0), axis=1).max() < 0.3
