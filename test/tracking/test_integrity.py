"""A wrong pose must never pass as good, and the cause must be named."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import integrity
from benchmarks.range_faults import RANGE_FAULTS, Spoiler
from support.flights import BOX, START, edited, errors, flight, lengthened, rms, times, without
from uwb_graph_localizer import Status
from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.config.values import updated
from uwb_graph_localizer.tracking.monitor.parity import Parity, misfit_limit

PLACES = (0, 0, 0.3), (5, -0.3, 2.9), (9, 0, 0.4), (9, 7, 2.6), (4, 7, 0.3), (0, 6, 2.8)
HALL = dict(zip("abcdef", PLACES))


def hall(**scenario):
    return flight({"anchors": HALL}, **{"duration": 20, "range_rate": 48, "imu_rate": 0} | scenario)


def listed(recording, anchors):
    return replace(recording, config=updated(recording.config, {"anchors": anchors}))


def misleading(run):
    wrong = [
        error > 0.5 and error > 3.4 * math.sqrt(np.linalg.eigvalsh(estimate.covariance)[-1])
        for error, estimate in zip(errors(run), run.live)
    ] if run.live else []  # fmt: skip
    return sum(wrong) / max(len(wrong), 1)


@pytest.mark.parametrize("fault", RANGE_FAULTS)
def test_a_slice_of_the_campaign(fault):
    outcomes = [integrity.trial(fault, seed)[0] for seed in range(3)]
    assert np.mean([outcome.misleading for outcome in outcomes]) < 0.05
    if fault == "sound":
        assert min(outcome.tracking for outcome in outcomes) > 0.95


def test_the_misfit_limit_is_the_chi_square_quantile():
    from scipy.stats import chi2

    assert [misfit_limit(k) for k in (3, 10)] == pytest.approx(chi2.isf(1e-4, [3, 10]), rel=0.05)


def test_parity_finds_a_fault_and_its_size():
    design = np.column_stack([np.random.default_rng(0).normal(size=(9, 3)), np.ones(9)])
    residuals = design @ (0.3, -0.2, 0.1, 0.05) + 0.8 * np.eye(9)[4]
    found = Parity(design, np.full(9, 0.01**2), np.full(4, 1e-6), np.eye(9), residuals).explanations(False)
    best = (found.misfits + found.costs).argmin()
    assert found.sizes[best] == pytest.approx(0.8 * np.eye(9)[4], abs=0.01)
    assert found.shifts[best] == pytest.approx((0.3, -0.2, 0.1, 0.05), abs=0.01)


def test_swapped_ids_are_named():
    run = replay(listed(hall(), {"a": HALL["b"], "b": HALL["a"]}))
    assert "the ids of anchors a and b seem swapped" in run.pipeline.health.site_fault
    assert misleading(run) < 0.03


def test_a_wrong_coordinate_is_named_and_the_rest_fly_on():
    run = replay(listed(hall(), {"c": (9, 3, 0.4)}))
    assert "anchor c's y seems wrong by 3." in run.pipeline.health.site_fault.replace("2.9", "3.")
    assert rms(errors(run, (10, 20))) < 0.25


@pytest.mark.parametrize(("factor", "advice"), [(100, "unit: cm"), (1000, "unit: mm"), (3.2808, "unit: ft")])
def test_a_wrong_unit_gives_no_pose_and_its_name(factor, advice):
    run = replay(edited(hall(duration=10), lambda m: replace(m, distance=factor * m.distance)))
    assert not run.live
    assert advice in " ".join(run.warnings)


def test_an_antenna_delay_is_learnt_where_anchors_are_to_spare():
    run = replay(flight({"anchors": BOX}, bias=1.8, range_rate=64, imu_rate=0))
    assert rms(errors(run, (4, 10))) < 0.2


def test_a_moved_anchor_is_left_out_and_named():
    run = replay(lengthened(hall(), "d", -0.9, (8, 20)))
    assert "anchor d is left out" in " ".join(run.warnings)
    assert errors(run, (10, 20)).max() < 0.4


def test_two_blocked_anchors_do_not_end_the_track():
    run = replay(lengthened(lengthened(hall(), "a", 0.8, (8, 16)), "d", 0.8, (8, 16)))
    assert (run.live[-1].resets, misleading(run)) == (0, 0)


def test_a_frozen_radio_leaves_tracking_within_a_second_even_in_a_hover():
    run = replay(Spoiler(hall(shape="hover"), np.random.default_rng(0), 8).all_frozen())
    assert not [e for e in run.live if 9 < e.t - START < 16 and e.status is Status.TRACKING]
    assert "frozen" in " ".join(run.warnings)


@pytest.mark.parametrize(
    ("fault", "words"), [("copied range", "repeats anchor"), ("bunched stamps", "bunches")]
)
def test_a_faulty_driver_is_named(fault, words):
    run = replay(RANGE_FAULTS[fault](Spoiler(hall(), np.random.default_rng(0), 8)))
    assert words in " ".join(run.warnings)
    assert misleading(run) < 0.03


@pytest.mark.parametrize("side", ["unknown", "below"])
def test_nearly_level_anchors_keep_their_side_or_stay_in_doubt(side):
    anchors = {"a": (0, 0, 2.5), "b": (8, 0, 2.8), "c": (8, 6, 2.5), "d": (0, 6, 2.8)}
    recording = lengthened(lengthened(flight({"anchors": anchors, "plane_side": side}), "a", 0.15), "c", 0.1)
    run = replay(recording)
    assert misleading(run) == 0
    if side == "below":
        assert max(estimate.position[2] for estimate in run.live) < 2.9
    else:
        assert {estimate.status for estimate in run.live} == {Status.DEGRADED}


def test_the_protection_level_bounds_an_error_that_creeps_in():
    def creep(measured):
        return replace(
            measured, distance=measured.distance + 0.05 * (measured.t - START) * (measured.anchor == "a")
        )

    run = replay(edited(hall(), creep))
    levels = np.array([estimate.horizontal_protection for estimate in run.live])
    assert (errors(run, axes=slice(2)) < levels).all()
    assert np.median(levels) < 1.5


@pytest.mark.parametrize(("count", "rate"), [(16, 32), (200, 400)])
def test_many_anchors_heard_in_turn(count, rate):
    places = np.random.default_rng(1).uniform((-10, -8, 0.2), (10, 8, 4), (count, 3))
    run = replay(flight({"anchors": dict(enumerate(places.tolist()))}, range_rate=rate, imu_rate=0))
    assert times(run.live)[0] < 2
    assert rms(errors(run, (3, 10))) < 0.2
    assert np.mean([estimate.status is Status.TRACKING for estimate in run.live]) > 0.9


def test_a_vehicle_is_handed_over_from_room_to_room():
    anchors = {f"{k}{y}": (4 * k, y, 0.3 + 2.4 * ((k + y // 5) % 2)) for k in range(12) for y in (0, 5)}

    def path(t):
        return np.column_stack([2 + 1.5 * t, 2.5 + np.sin(t), 1.5 + 0 * t])

    recording = flight({"anchors": anchors}, path, duration=26, range_rate=200, imu_rate=0)
    run = replay(edited(recording, lambda m: m if m.distance < 8 else None))
    assert run.live[-1].resets == 0
    assert errors(run, (2, 26)).max() < 0.6


def test_lone_ranges_after_a_pause_are_no_strays():
    recording = without(without(hall(duration=10), between=(3, 4.35)), between=(4.37, 6.5))
    assert replay(recording).pipeline.health.dropped["stray_stamp"] == 0
