"""What may reach an autopilot."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.flights import BOX
from uwb_graph_localizer import Estimate, load_config
from uwb_graph_localizer.finding import Level
from uwb_graph_localizer.links import frames
from uwb_graph_localizer.links.gate import Gate

NOW = 1.8e9
POSE = Estimate(NOW, np.array([1.0, 2.0, 1.0]), 0.01 * np.eye(3), np.array([2.0, 0.0, 0.0]), np.eye(3))


def gate(shift=(0, 0, 0)):
    return Gate(load_config(None, {"anchors": {k: np.add(p, shift).tolist() for k, p in BOX.items()}}))


@pytest.mark.parametrize(
    ("change", "supported", "cause"),
    [
        ({"t": NOW - 2}, NOW - 2, "2.0 s old"),
        ({"t": NOW - 0.35}, NOW - 0.35, "s old"),
        ({"t": NOW - 86400}, NOW - 86400, "s old"),
        ({"position": np.array([np.nan, 0, 0])}, NOW, "not finite"),
        ({"velocity": np.array([np.inf, 0, 0])}, NOW, "not finite"),
        ({"covariance": -np.eye(3)}, NOW, "not finite"),
        ({"orientation": (np.nan, 0, 0, 1)}, NOW, "not finite"),
        ({"position": np.array([1e6, 0, 0])}, NOW, "too large"),
        ({"covariance": 1e40 * np.eye(3)}, NOW, "too large"),
        ({}, NOW - 1.1, "no usable range"),
    ],
)
def test_a_bad_pose_is_held_with_its_cause_and_the_next_good_one_passes(change, supported, cause):
    checker = gate()
    assert checker.admit(replace(POSE, **change), supported, NOW) is None
    assert (checker.finding().level, cause in checker.finding().text) == (Level.ERROR, True)
    assert checker.admit(POSE, NOW, NOW).estimate.position == pytest.approx(POSE.position)
    assert checker.finding().level is Level.OK


def test_one_late_pose_is_counted_without_an_alarm():
    checker = gate()
    checker.admit(POSE, NOW, NOW)
    assert checker.admit(POSE, NOW, NOW + 0.4) is None
    assert (checker.finding().level, checker.finding().values["held_stale"]) == (Level.OK, 1)


def test_the_variance_covers_the_way_flown_since_the_stamp():
    cleared = gate().admit(POSE, NOW - 0.1, NOW + 0.2)
    assert cleared.estimate.covariance.diagonal() == pytest.approx([0.01 + 0.4**2, 0.01, 0.01], rel=1e-4)
    assert cleared.blind == pytest.approx(0.3, abs=1e-4)


def test_a_pose_that_is_unsure_by_metres_is_sent_but_counts_as_no_position():
    checker = gate()
    checker.admit(POSE, NOW, NOW)
    unsure = replace(POSE, t=NOW + 2, covariance=np.diag([4.0, 4.0, 0.01]))
    assert checker.admit(unsure, NOW + 2, NOW + 2).blind == pytest.approx(2)
    weak_in_height = replace(unsure, covariance=np.diag([0.01, 0.01, 4.0]))
    assert checker.admit(weak_in_height, NOW + 2, NOW + 2).blind == 0


@pytest.mark.parametrize("start", [50.0, NOW + 3600], ids=["since boot", "ahead"])
def test_on_another_clock_only_a_growing_delay_shows(start):
    checker = gate()
    assert checker.admit(replace(POSE, t=start), start, NOW)
    assert checker.finding().level is Level.WARN
    assert checker.admit(replace(POSE, t=start + 1), start + 1, NOW + 3) is None


def test_utm_loses_an_origin_and_keeps_its_millimetres():
    shift = np.array([465_123.0, 5_205_678.0, 0.0])
    checker = gate(shift)
    sent = checker.admit(replace(POSE, position=POSE.position + shift + 0.001), NOW, NOW).estimate
    assert sent.position.astype(np.float32) == pytest.approx([24.001, -19.999, 1.001], abs=1e-5)
    assert "465100, 5205700, 0" in checker.finding().text


@given(st.lists(st.floats(), min_size=8, max_size=8))
def test_whatever_passes_fits_the_wire(values):
    t, x, y, z, a, b, c, speed = values
    pose = Estimate(t, np.array([x, y, z]), np.diag([a, b, c]), np.array([speed, 0, 0]), np.eye(3))
    if cleared := gate().admit(pose, t, NOW):
        fields = frames.px4_fields(cleared.estimate)
        assert np.isfinite([fields["position"], fields["position_variance"], fields["velocity"]]).all()


@pytest.mark.parametrize("sigma", [0.03, 0.5, 3.0, 30.0])
def test_no_version_of_ardupilot_takes_a_smaller_sigma(sigma):
    sent = frames.ardupilot_variance(sigma**2)
    assert min(np.cbrt(3 * sent**2), np.sqrt(3 * sent)) == pytest.approx(sigma)
