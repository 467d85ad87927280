from dataclasses import replace

import numpy as np
import pytest

from support.flights import BOX, CEILING, START, edited, errors, flight, rms, times, without
from uwb_graph_localizer import Flow, Height, Odometry, Pressure, Range, Status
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


TRIPODS = {k: (x, y, 1.2) for k, (x, y) in enumerate([(4, 4), (4, -4), (-4, 4), (-4, -4), (0, 5), (5, 0)])}


def through_the_plane(t):
    return np.column_stack([2 * np.sin(0.4 * t), 2 * np.cos(0.3 * t), 1.3 - 1.1 * np.cos(0.35 * t)])


@pytest.mark.parametrize("seed", range(2))
def test_a_barometer_follows_a_flight_through_the_plane_of_level_anchors(seed):
    plain, aided = (
        replay(flight({"anchors": TRIPODS}, through_the_plane, barometer=on, duration=30, seed=seed))
        for on in (False, True)
    )
    assert rms(errors(aided, (10, 30), HEIGHT)) < min(0.3, 0.5 * rms(errors(plain, (10, 30), HEIGHT)))


@pytest.mark.parametrize(("pascals", "between"), [(30, (5, 5.4)), (-12, (5, 10)), (400, (5, 10))])
def test_a_slammed_door_or_a_new_pressure_does_not_move_the_vehicle(pascals, between):
    recording = flight({"anchors": BOX}, barometer=True)
    run = replay(edited(recording, lambda p: replace(p, pressure=p.pressure + pascals), Pressure, between))
    assert errors(run, (4, 10), HEIGHT).max() < 0.3


def test_under_level_anchors_only_the_height_is_called_weak():
    run = replay(flight({"anchors": TRIPODS}, through_the_plane, duration=6))
    last = run.live[-1]
    assert (last.status, last.weak_height) == (Status.DEGRADED, True)
    assert last.reason.startswith("x and y are sound, but not the height")
    assert errors(run, (2, 6), slice(2)).max() < 0.2


def test_a_pose_that_nothing_checks_is_not_weak_in_height_alone():
    run = replay(flight({"anchors": dict(list(CEILING.items())[:3]), "plane_side": "below"}, duration=4))
    assert (run.live[-1].status, run.live[-1].weak_height) == (Status.DEGRADED, False)


def test_optical_flow_carries_an_outage_that_the_imu_cannot():
    recording = flight({"anchors": BOX}, flow=True, height_sensor=True, duration=24)
    recording = without(recording, between=(16, 24))
    run = replay(recording)
    assert (times(run.live)[-1] > 23.5, run.live[-1].status) == (True, Status.DEGRADED)
    assert errors(run, (16, 24)).max() < 0.7
    assert times(replay(without(recording, Flow)).live)[-1] < 20


def test_a_range_scale_is_named_and_allowed_for():
    def across(t):
        return np.column_stack([10 * np.sin(0.2 * t), 6 * np.sin(0.3 * t), 1.5 + 0 * t])

    hall = {name: (3 * x, 2 * y, z) for name, (x, y, z) in BOX.items()}
    recording = flight({"anchors": hall}, across, duration=30, imu_rate=0)
    run = replay(edited(recording, lambda m: replace(m, distance=1.08 * m.distance), Range))
    assert "range_scale: 1.0" in " ".join(run.warnings)
    assert rms(errors(run, (25, 30))) < 0.25
