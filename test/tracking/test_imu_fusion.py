from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.imu_faults import IMU_FAULTS, with_imu_fault
from support.flights import BOX, START, edited, errors, flight, rms, times, without
from uwb_graph_localizer import Imu, Status
from uwb_graph_localizer.analysis.replay import replay


def touring(stop=np.inf):
    def path(t):
        s = np.hypot(np.maximum(t - 3, 0), 1) - 1
        swing = 0.5 - 0.5 * np.tanh(t - min(stop, 1e6))
        return np.column_stack([swing * 1.5 * np.sin(s), swing * np.sin(1.3 * s), 1.5 + 0 * s])

    return path


def raw(settings=None, path=None, **scenario):
    usual = {"duration": 20, "range_rate": 60, "imu_orientation": False, "imu_bias": 1, "vibration": 0.5}
    return flight({"anchors": BOX} | (settings or {}), path or touring(), **usual | scenario)


def attitude_errors(run, estimates):
    truth = Rotation.from_quat(run.recording.truth.quaternions_at(times(estimates) + START))
    return (Rotation.from_quat([e.orientation for e in estimates]) * truth.inv()).as_rotvec()


def velocity_error(run):
    t, truth = times(run.live[-200:]) + START, run.recording.truth
    true = (truth.positions_at(t + 0.01) - truth.positions_at(t - 0.01)) / 0.02
    return rms(([e.velocity for e in run.live[-200:]] - true)[:-2])


@cache
def unaided():
    return replay(without(raw(), Imu))


@pytest.mark.parametrize("rate", [20, 100, 1000])
def test_motion_reveals_the_heading_and_the_imu_helps(rate):
    run = replay(raw(imu_rate=rate, vibration=0.2))
    assert all(e.heading is None and e.orientation_covariance[2, 2] >= 1e6 for e in run.live[20:90])
    assert all(e.orientation_covariance[0, 0] < 0.01 for e in run.live[20:90])
    known = [e for e in run.live if e.heading is not None]
    assert times(known)[0] < 12
    assert rms(attitude_errors(run, known)[:, 2]) < np.radians(8)
    assert rms(attitude_errors(run, known[100:])[:, :2]) < np.radians(2)
    assert velocity_error(run) < 0.5 * velocity_error(unaided())
    assert rms(errors(run, (12, 20))) < rms(errors(unaided(), (12, 20)))
    assert not run.warnings


@pytest.mark.parametrize("imu_rate", [0, 100])
def test_two_tags_reveal_the_heading_at_rest(imu_rate):
    run = replay(
        raw({"tags": {"l": (0, 0.3, 0), "r": (0, -0.3, 0)}}, duration=3, imu_rate=imu_rate, range_rate=200)
    )
    assert run.live[-1].heading == pytest.approx(0.9, abs=0.2)


def test_the_heading_grows_unsure_in_a_long_hover():
    live = replay(raw(path=touring(stop=16), duration=70, range_rate=32)).live
    flying = min(e.orientation_covariance[2, 2] for e in live if e.orientation)
    assert live[-1].orientation_covariance[2, 2] > 2 * flying


def test_the_heading_outlasts_being_set_down_when_the_imus_noise_is_below_its_last_digit():
    def rounded(sample):
        rates, force = np.round(sample.angular_velocity, 3), np.round(sample.acceleration, 2)
        resting = sample.t > START + 20
        return Imu(sample.t, None, *(((0, 0, 0), (0, 0, 9.81)) if resting else (tuple(rates), tuple(force))))

    def carried(t):
        return touring(stop=16)(np.minimum(t, 20))

    still = raw(path=carried, duration=30, imu_bias=0, vibration=0, imu_rate=50)
    run = replay(edited(still, rounded, Imu))
    assert all(e.heading is not None for e in run.live if e.t > START + 15)
    assert not run.warnings


def test_an_imu_that_froze_at_rest_is_set_aside_once_the_vehicle_moves():
    run = replay(edited(raw(), lambda s: Imu(s.t, None, (0, 0, 0), (0, 0, 9.8)), Imu))
    assert "frozen" in " ".join(run.warnings)
    assert all(e.heading is None for e in run.live)
    assert rms(errors(run)) < rms(errors(unaided())) + 0.015


def test_a_stated_start_heading_counts_only_at_rest():
    def run(spin):
        level = edited(
            raw({"imu.start_heading": "+y"}, duration=3),
            lambda s: Imu(s.t, None, (0, 0, spin), (0, 0, 9.8)),
            Imu,
        )
        return replay(level)

    assert run(0.0).live[-1].heading == pytest.approx(np.pi / 2, abs=0.01)
    assert run(0.3).live[-1].heading is None
    assert "not at rest" in run(0.3).warnings[0]


@pytest.mark.parametrize(("configured", "wrong"), [(0.0, False), (-0.7, True), (np.pi, True)])
def test_a_yaw_offset_that_the_motion_contradicts_is_named_and_overruled(configured, wrong):
    run = replay(raw({"imu.yaw_offset": configured, "tags": {"t": (0.3, 0, 0)}}, imu_orientation=True))
    health = run.pipeline.health
    assert health.yaw_contradicted == wrong == any("set imu.yaw_offset to" in text for text in run.warnings)
    assert np.cos(configured + health.yaw_error) > np.cos(0.15)
    assert abs(attitude_errors(run, run.live[-50:])[:, 2]).max() < 0.15
    assert errors(run, (15, 20)).max() < 0.25


def test_the_imu_carries_an_outage_with_an_honest_covariance_and_then_the_track_is_lost():
    run = replay(without(raw(duration=24), between=(16, 24)))
    carried = [e for e in run.live if e.t - START > 16.6]
    assert 18.5 < times(carried)[-1] + 0.5 < 20
    assert {e.status for e in carried} == {Status.DEGRADED}
    assert np.diff(times(run.live)).max() < 0.08
    assert (errors(run, (16.6, 24)) < 3 * np.sqrt([np.trace(e.covariance) for e in carried])).all()
    assert errors(run, (16, 18)).max() < 0.5
    assert run.pipeline.status() is Status.LOST


@pytest.mark.parametrize(
    "stall", [lambda r: None, lambda r: replace(r, distance=np.nan)], ids=["silent", "invalid"]
)
def test_without_an_imu_a_short_stall_is_bridged(stall):
    run = replay(edited(flight(imu_rate=0), stall, between=(5, 5.4)))
    assert np.diff(times(run.live)).max() < 0.08
    assert errors(run).max() < 0.4


def test_the_rate_is_a_setting():
    assert np.diff(times(replay(raw({"output.rate": 100}, imu_rate=200, duration=3)).live)).max() < 0.016


@pytest.mark.parametrize("fault", IMU_FAULTS)
def test_a_bad_imu_does_no_harm_and_the_cause_is_named(fault):
    causes = {
        "upside down": "upside down",
        "on its side": "on its side",
        "y flipped": "flipped",
        "force z flipped": "flipped",
        "in g": "reads g",
        "in deg/s": "degrees per second",
        "0.3 s late": "late",
        "saturated": "saturates",
        "shaken": "shaken",
        "dead": "dead",
        "freezing": "frozen",
    }
    run = replay(with_imu_fault(raw(), fault))
    assert rms(errors(run)) < rms(errors(unaided())) + 0.015
    assert causes.get(fault, "") in " ".join(run.warnings)


def test_a_compass_that_agreed_before_gets_no_new_offset():
    def disturbed(sample):
        return replace(sample, orientation=tuple((turn * Rotation.from_quat(sample.orientation)).as_quat()))

    turn = Rotation.from_euler("z", 0.8)
    said = " ".join(replay(edited(raw(duration=35, imu_orientation=True), disturbed, Imu, (20, 35))).warnings)
    assert ("agreed before" in said, "yaw_offset" in said) == (True, False)
