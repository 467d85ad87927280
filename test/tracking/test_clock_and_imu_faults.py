from dataclasses import replace

import numpy as np
import pytest

from support.flights import ESTIMATORS, START, edited, errors, flight, positions, times, without
from uwb_graph_localizer import Imu
from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.config.values import updated

ONE_RANGE = (2, 2.01)


@pytest.fixture(params=ESTIMATORS)
def clean(request):
    return flight({"estimator": request.param}, duration=4, imu_rate=50)


@pytest.mark.parametrize("shift", [-START - 2, -500, -0.5, 0.5, 1.5, 500, 1.7e9, np.nan, np.inf])
def test_a_stray_stamp_costs_that_range_and_nothing_more(clean, shift):
    run = replay(edited(clean, lambda r: replace(r, t=r.t + shift), between=ONE_RANGE))
    assert run.pipeline.health.dropped.total() == 1
    np.testing.assert_array_equal(
        positions(run.live), positions(replay(without(clean, between=ONE_RANGE)).live)
    )


@pytest.mark.parametrize("shift", [-START, -0.5, 0.5, 1.7e9])
def test_a_stray_first_stamp_costs_that_range(clean, shift):
    run = replay(edited(clean, lambda r: replace(r, t=r.t + shift), between=(0, 0.01)))
    assert len(run.live) >= len(replay(clean).live) - 1
    assert run.live[-1].resets == 0


@pytest.mark.parametrize("shift", [-500, 1e9, np.nan])
def test_a_stray_imu_stamp_costs_no_pose(clean, shift):
    run = replay(edited(clean, lambda sample: replace(sample, t=sample.t + shift), Imu, ONE_RANGE))
    np.testing.assert_array_equal(times(run.live), times(replay(clean).live))


@pytest.mark.parametrize("late", [1 / 32, 0.08])
def test_equal_and_late_stamps_cause_no_reset_and_output_stamps_increase(clean, late):
    run = replay(edited(clean, lambda r: replace(r, t=r.t - late), between=ONE_RANGE))
    assert run.live[-1].resets == 0
    assert (np.diff(times(run.live)) > 0).all()
    assert errors(run).max() < 0.4


@pytest.mark.parametrize("jump", [0.0, -300.0, 3600.0])
def test_a_loop_or_a_clock_jump_is_a_clean_restart(clean, jump):
    again = [replace(measurement, t=measurement.t + jump) for measurement in clean.measurements]
    run, once = replay(replace(clean, measurements=clean.measurements + again)), replay(clean).live
    second = [estimate for estimate in run.live if estimate.resets == 1]
    assert run.live[-1].resets == 1
    assert len(second) >= len(once) - 4
    np.testing.assert_allclose(positions(second[-60:]), positions(once[-60:]), atol=0.04)


@pytest.mark.parametrize(
    "fault",
    [
        lambda sample: None,
        lambda sample: replace(sample, orientation=(0.0,) * 4),
        lambda sample: replace(sample, orientation=(np.nan,) * 4),
        lambda sample: replace(sample, orientation_covariance=(-1.0, *[0.0] * 8)),
        lambda sample: replace(sample, t=sample.t - 900),
    ],
    ids=["stops", "zero", "nan", "withheld", "other clock"],
)
def test_without_a_usable_imu_the_position_goes_on_and_orientation_is_unknown(clean, fault):
    clean = replace(clean, config=updated(clean.config, {"imu.fuse": False}))
    run, expected = replay(edited(clean, fault, Imu, (2, 5))), replay(clean).live
    assert all(e.orientation for e in run.live if e.t < START + 1.9)
    assert not any(e.orientation for e in run.live if e.t > START + 2.1)
    np.testing.assert_allclose(positions(run.live), positions(expected), atol=1e-3)


def test_yaw_through_pi_and_flipping_signs_cause_no_jump(clean):
    def spinning(sample):
        half, sign = sample.t - START, (-1) ** int(sample.t * 50)
        return replace(sample, orientation=(0.0, 0.0, sign * np.sin(half), sign * np.cos(half)))

    run = replay(edited(clean, spinning, Imu))
    assert np.abs(np.diff([estimate.orientation for estimate in run.live], axis=0)).max() < 0.06
    np.testing.assert_allclose(positions(run.live), positions(replay(clean).live), atol=1e-3)
