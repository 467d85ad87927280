from dataclasses import replace

import numpy as np
import pytest

from support.flights import CEILING, START, edited, errors, flight, rms, times, without
from uwb_graph_localizer import Height, Odometry, Status
from uwb_graph_localizer.analysis.replay import replay

COPLANAR = {"anchors": CEILING, "plane_side": "below"}
HEIGHT = slice(2, 3)


@pytest.mark.parametrize("seed", range(3))
def test_a_height_sensor_halves_the_height_error_under_coplanar_anchors(seed):
    plain, aided = (
        replay(flight(COPLANAR, height_sensor=on, seed=seed, anchor_bias=0.03)) for on in (False, True)
    )
    assert rms(errors(aided, axes=HEIGHT)) < 0.5 * rms(errors(plain, axes=HEIGHT))


def test_a_height_sensor_tells_the_side():
    run = replay(flight({"anchors": CEILING}, height_sensor=True, duration=4))
    assert run.live[-1].status is Status.TRACKING
    assert errors(run, axes=HEIGHT).max() < 0.1


def test_flying_over_a_table_does_not_move_the_vehicle():
    recording = edited(
        flight(height_sensor=True), lambda h: replace(h, distance=h.distance - 0.75), Height, (5, 7)
    )
    run = replay(recording)
    assert errors(run, axes=HEIGHT).max() < 0.3
    assert "height sensor" in run.warnings[0]


def test_odometry_carries_a_5_s_outage_and_its_yaw_is_found():
    run = replay(without(flight(odometry=True, duration=18), between=(10, 15)))
    assert np.diff(times(run.live)).max() < 0.25
    assert errors(run, (10, 18)).max() < 0.3
    assert run.live[-1].resets == 0
    assert run.live[-1].odometry_yaw == pytest.approx(0.7, abs=0.05)
    assert {e.status for e in run.live if 11.5 < e.t - START < 15} == {Status.DEGRADED}


def test_odometry_does_not_carry_an_outage_for_ever():
    run = replay(
        without(flight({"odometry.max_outage": 2, "imu.fuse": False}, odometry=True), between=(5, 10))
    )
    assert 6.5 < times(run.live)[-1] < 7.1
    assert run.pipeline.status() is Status.LOST


@pytest.mark.parametrize("jump", [1.0, 20.0, np.nan])
def test_odometry_that_resets_does_not_drag_the_position(jump):
    def moved(measured):
        return replace(measured, position=tuple(np.add(measured.position, (jump, 0, 0))))

    assert errors(replay(edited(flight(odometry=True), moved, Odometry, (5, 10))), (2, 10)).max() < 0.3


def test_odometry_that_freezes_gives_no_wrong_pose_as_good():
    frozen = {}
    recording = edited(
        flight(odometry=True, duration=16),
        lambda o: replace(frozen.setdefault("last", o), t=o.t),
        Odometry,
        (8, 16),
    )
    run = replay(recording)
    good = np.array([estimate.status is Status.TRACKING for estimate in run.live])
    assert errors(run)[good].max() < 0.5
    assert rms(errors(run, (8, 16))) < 0.2
    assert "odometry is set aside" in run.warnings[0]


def test_a_sensor_on_another_clock_is_ignored_with_a_warning():
    recording = edited(flight(height_sensor=True, duration=3), lambda h: replace(h, t=h.t - 100), Height)
    assert "the height sensor is stamped -100 s" in replay(recording).warnings[0]
