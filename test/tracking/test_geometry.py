import numpy as np
import pytest

from support.flights import CEILING, ESTIMATORS, edited, errors, flight, positions, resting_at, rms
from uwb_graph_localizer import Localizer, LocalizerError, Status, load_config
from uwb_graph_localizer.analysis.metrics import accuracy
from uwb_graph_localizer.analysis.replay import replay

TRIANGLE = dict(list(CEILING.items())[:3])


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(("side", "sign"), [("above", 1), ("below", -1)])
def test_the_configured_side_of_coplanar_anchors_is_kept(estimator, side, sign):
    def skimming(t):
        return np.column_stack([np.sin(t / 2), np.cos(t / 2), 2.5 + sign * (0.1 + (t - 5) ** 2 / 18)])

    run = replay(
        flight({"anchors": CEILING, "plane_side": side, "estimator": estimator}, skimming, imu_rate=0)
    )
    assert "coplanar" in run.warnings[0]
    assert (sign * (positions(run.live)[:, 2] - 2.5) > -0.05).all()
    assert errors(run, (9.5, 10)).mean() < 0.4


@pytest.mark.parametrize(("limit", "height"), [({"max_height": 2.4}, 1.0), ({"min_height": 2.6}, 4.0)])
def test_a_height_range_picks_the_side(limit, height):
    run = replay(flight({"anchors": CEILING} | limit, resting_at(1, 0, height), duration=3))
    assert run.live[-1].status is Status.TRACKING
    assert errors(run).max() < 0.4


def test_a_guessed_side_is_never_presented_as_good():
    run = replay(flight({"anchors": CEILING}, resting_at(1, 0, 4), duration=3))
    assert "set plane_side" in run.warnings[0]
    assert {estimate.status for estimate in run.live} == {Status.DEGRADED}
    assert accuracy(run.live, run.recording.truth)["inside_95"] > 0.95


def test_clustered_anchors_give_a_warning_and_a_wide_covariance():
    cluster = {"a": (0, 0, 1), "b": (0.7, 0, 1), "c": (0, 0.7, 1), "d": (0, 0, 1.7)}
    run = replay(flight({"anchors": cluster}, resting_at(4, 3, 1), imu_rate=0))
    assert "clustered" in run.warnings[0]
    assert accuracy(run.live, run.recording.truth)["inside_95"] > 0.85


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "no anchors"),
        ({"anchors": {str(k): (k, 2 * k, 0.5 * k) for k in range(4)}}, "in a line"),
        ({"anchors": {str(k): (k, 0, k % 2) for k in range(4)}, "dimensions": 2}, "in a line"),
        ({"anchors": TRIANGLE}, "3 anchors are too few"),
        ({"anchors": {"a": (0, 0, 0), "b": (5, 0, 0)}, "dimensions": 2}, "2 anchors are too few"),
    ],
)
def test_a_layout_that_cannot_give_a_position_is_refused(settings, cause):
    with pytest.raises(LocalizerError, match=cause):
        Localizer(load_config(None, settings))


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("imu_rate", [0, 100])
def test_two_dimensions_need_three_anchors_and_hold_the_height(estimator, imu_rate):
    settings = {"anchors": TRIANGLE, "dimensions": 2, "fixed_height": 0.4, "estimator": estimator}
    run = replay(flight(settings, shape="rectangle", duration=6, speed=0.4, imu_rate=imu_rate))
    assert set(positions(run.live + run.smoothed)[:, 2]) == {0.4}
    assert rms(errors(run)) < 0.15


WALL = {str(k): (3 * k, 0, (0.4, 2.5)[k % 2]) for k in range(5)}


@pytest.mark.parametrize(("side", "y"), [("+y", 1.5), ("-y", -1.5)])
def test_one_wall_has_a_side_along_an_axis(side, y):
    run = replay(flight({"anchors": WALL, "plane_side": side}, resting_at(5, y, 1.2), duration=3, imu_rate=0))
    assert run.live[-1].status is Status.TRACKING
    assert errors(run).max() < 0.4


def test_below_says_nothing_of_a_wall():
    run = replay(flight({"anchors": WALL, "plane_side": "below"}, resting_at(5, -1.5, 1.2), duration=3))
    assert "set plane_side to +y or -y" in run.warnings[0]
    assert {estimate.status for estimate in run.live} == {Status.DEGRADED}
    assert accuracy(run.live, run.recording.truth)["inside_95"] > 0.95


@pytest.mark.parametrize("floor", [0.0, 3.2])
def test_the_side_is_that_of_the_anchors_heard(floor):
    anchors = {f"{name}{up}": (x, y, z + up) for name, (x, y, z) in CEILING.items() for up in (0.0, 3.2)}
    recording = flight(
        {"anchors": anchors, "plane_side": "below"}, resting_at(1, 0, floor + 1), range_rate=64
    )
    run = replay(edited(recording, lambda m: m if m.anchor[1:] == str(floor) else None))
    assert run.live[-1].status is Status.TRACKING
    assert errors(run).max() < 0.5
