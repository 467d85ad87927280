"""A wrong pose must never pass as good, and the cause must be named."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import integrity, release
from benchmarks.faults import FAULTS, Spell, Spoiler
from benchmarks.random_flights import random_trial
from support.flights import BOX, START, edited, errors, flight, lengthened, resting_at, rms, times, without
from uwb_graph_localizer import Height, Imu, Localizer, Range, Status
from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.config.values import updated

PLACES = (0, 0, 0.3), (5, -0.3, 2.9), (9, 0, 0.4), (9, 7, 2.6), (4, 7, 0.3), (0, 6, 2.8)
HALL = dict(zip("abcdef", PLACES))


def hall(settings=None, path=None, **scenario):
    usual = {"duration": 20, "range_rate": 48, "imu_rate": 0}
    return flight({"anchors": HALL} | (settings or {}), path, **usual | scenario)


def listed(recording, anchors):
    return replace(recording, config=updated(recording.config, {"anchors": anchors}))


def spoilt(recording, fault, begin, end, onset=0.1):
    return FAULTS[fault](
        Spoiler(recording, np.random.default_rng(0), Spell(START + begin, START + end, onset))
    )


def misleading(run):
    """The share of poses, in any state, that are over half a metre off and outside their 99 % ellipsoid."""
    if not run.live:
        return 0.0
    gaps = [e.position for e in run.live] - run.recording.truth.positions_at(times(run.live) + START)
    return np.mean(
        [d @ d > 0.25 and d @ np.linalg.solve(e.covariance, d) > 11.345 for e, d in zip(run.live, gaps)]
    )


def passes_the_campaign(fault, fly):
    outcomes = [integrity.judge(random_trial(seed, 1, fault), fly) for seed in range(2)]
    is_safe = np.mean([(outcome.wrong, outcome.unprotected) for outcome in outcomes]) < 0.05
    return is_safe and all(outcome.healed != 0 and outcome.posed > 0.25 for outcome in outcomes)


# Both have a flight under level anchors, where ranges say little of the height.
KNOWN_MISSES = {
    "barometer shifts": "a height that was dragged returns only with a climb",
    "antenna delay": "a common bias looks like a change of height",
}


@pytest.mark.parametrize(
    "fault",
    [
        pytest.param(name, marks=pytest.mark.xfail(name in KNOWN_MISSES, reason=KNOWN_MISSES.get(name, "")))
        for name in FAULTS
    ],
)
def test_a_slice_of_the_campaign(fault):
    assert passes_the_campaign(fault, release.fly)


@pytest.mark.parametrize("fault", ["anchor blocked", "ids swapped", "height steps"])
def test_that_slice_fails_a_localizer_that_is_far_off_sure_of_itself_and_degraded(fault):
    def deluded(recording):
        poses = (result := release.fly(recording)).poses
        poses[:, 1], poses[:, 4], poses[:, 7:] = poses[:, 1] + 2, 0, 0.01 * np.eye(3).ravel()
        return result

    assert not passes_the_campaign(fault, deluded)


@pytest.mark.parametrize("seed", range(4))
def test_a_sound_random_flight_tracks_without_a_warning(seed):
    outcome = integrity.judge(random_trial(seed, 0))
    assert (outcome.warned, outcome.wrong, outcome.tracking > 0.8) == (False, 0, True)


@pytest.mark.parametrize("onset", [0.1, 2.0, 5.0])
def test_a_fault_needs_no_step_to_be_seen(onset):
    spell = Spell(START + 4, START + 20, onset)
    run = replay(
        edited(hall(), lambda m: replace(m, distance=m.distance + spell.share(m.t) * (m.anchor == "d")))
    )
    assert "anchor d is left out" in " ".join(run.warnings)
    assert misleading(run) < 0.01


@pytest.mark.parametrize("anchors", ["ab", "bd", "cf"])
def test_after_the_last_fault_a_resting_vehicle_is_as_good_as_fresh(anchors):
    recording = hall(path=resting_at(3, 3, 1.2), duration=18)
    for anchor in anchors:
        recording = lengthened(recording, anchor, 1.0, (-1, 10))
    run = replay(recording)
    assert errors(run, (15, 18)).max() < 0.35
    assert {e.status for e in run.live if e.t > START + 15} == {Status.TRACKING}
    assert not run.pipeline.health.site_fault


def test_reset_forgets_everything():
    wrong = lengthened(lengthened(hall(imu_rate=50), "a", 2.0), "d", -1.0)
    sound = hall(imu_rate=50, start=START + 20, duration=3)
    used, fresh = Localizer(sound.config), Localizer(sound.config)
    for measurement in wrong.measurements:
        used.add(measurement)
    used.reset()
    after, new = (
        [e for m in sound.measurements for e in localizer.add(m)][-1] for localizer in (used, fresh)
    )
    np.testing.assert_array_equal(after.position, new.position)
    np.testing.assert_array_equal(after.covariance, new.covariance)
    np.testing.assert_array_equal(after.orientation, new.orientation)


def test_strays_that_share_a_far_stamp_do_not_end_the_track():
    recording = hall(duration=6)
    recording.measurements[150:150] = [Range(START + 1e6, "a", 0.0)] * 2
    assert replay(recording).live[-1].resets == 0


@pytest.mark.parametrize("wrong", [lambda z: min(z, 1.2), lambda z: z - 0.75], ids=["saturated", "table"])
def test_sound_anchors_overrule_a_rangefinder(wrong):
    def climbing(t):
        return np.column_stack([3 + 0 * t, 3 + 0 * t, 1.5 + 0.7 * np.tanh((t - 8) / 3)])

    recording = hall(path=climbing, height_sensor=True)
    run = replay(edited(recording, lambda h: replace(h, distance=wrong(h.distance)), Height, (5, 20)))
    assert errors(run, (14, 20)).max() < 0.4
    assert [text.partition(" is ")[0] for text in run.warnings] == ["the height sensor"]


def test_a_common_bias_that_drifts_blames_nobody():
    recording = hall(path=resting_at(3, 3, 1.2), duration=50)
    run = replay(edited(recording, lambda m: replace(m, distance=m.distance + 0.01 * (m.t - START))))
    assert (run.warnings, misleading(run)) == ([], 0)


def test_a_radio_that_froze_before_the_start_gives_no_pose_once_the_imu_shows_motion():
    run = replay(spoilt(hall(imu_rate=50, speed=1.5), "radio frozen", -1, 21))
    assert times(run.live)[-1] < 7
    assert "frozen" in run.pipeline.health.reason


def test_two_tags_in_one_stream_are_named_and_no_anchor_is_blamed():
    one, other = (hall(path=resting_at(*place), duration=8) for place in ((2, 2, 1), (6, 4, 1)))
    mixed = [pair[k // 6 % 2] for k, pair in enumerate(zip(one.measurements, other.measurements))]
    said = " ".join(replay(replace(one, measurements=mixed)).warnings)
    assert ("two positions fit the ranges in turn" in said, "anchor" in said) == (True, False)


def test_an_accelerometer_that_dies_is_set_aside():
    run = replay(edited(hall(imu_rate=50), lambda s: replace(s, acceleration=(0.0, 0.0, 0.0)), Imu, (10, 20)))
    assert "accelerometer reads 0" in " ".join(run.warnings)
    assert errors(run, (2, 20)).max() < 0.5


def test_the_reset_counter_changes_with_the_pose_that_jumps():
    recording = hall({"imu.fuse": False}, resting_at(3, 3, 1.2), duration=12)
    moved = hall(path=resting_at(5.5, 3, 1.2), duration=12)
    recording.measurements[288:] = moved.measurements[288:]
    live = replay(recording).live
    steps = np.linalg.norm(np.diff([e.position for e in live], axis=0), axis=1)
    assert steps.max() > 0.5
    assert np.flatnonzero(np.diff([e.resets for e in live])).tolist() == [steps.argmax()]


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
    run = replay(spoilt(hall(shape="hover"), "radio frozen", 8, 16))
    assert not [e for e in run.live if 9 < e.t - START < 16 and e.status is Status.TRACKING]
    assert "frozen" in " ".join(run.warnings)


@pytest.mark.parametrize(
    ("fault", "words"), [("anchor copied", "repeats anchor"), ("radio bunches", "bunches")]
)
def test_a_faulty_driver_is_named(fault, words):
    run = replay(spoilt(hall(), fault, 8, 20))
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
