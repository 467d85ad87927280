"""A stated start heading, against all that can check it."""

import math

import numpy as np
import pytest

from support.flights import BOX, edited, flight, resting_at
from uwb_graph_localizer import Imu
from uwb_graph_localizer.analysis.preflight import Verdict, _north
from uwb_graph_localizer.finding import Finding, Level
from uwb_graph_localizer.links.autopilot_state import AutopilotState
from uwb_graph_localizer.links.steering import Steering
from uwb_graph_localizer.tracking.pipeline import Pipeline

FRESH = AutopilotState(0.0, fed_before=False)


def steered(recording, autopilot):
    pipeline = Pipeline(recording.config)
    steering = Steering(recording.config, pipeline)
    sent = [steering.vet(pose, autopilot) for m in recording.measurements for pose in pipeline.add(m)]
    return steering, [pose.heading for pose in sent if pose.heading is not None]


def settings(axis):
    return {"anchors": BOX, "output.send_heading": True, "imu.start_heading": axis}


def at_rest(axis="+x"):
    recording = flight(settings(axis), resting_at(1, 2, 1), duration=4)
    return edited(recording, lambda sample: Imu(sample.t, None, (0, 0, 0), (0, 0, 9.8)), Imu)


@pytest.mark.parametrize(
    ("autopilot", "cause"),
    [
        (AutopilotState(math.pi / 2, True, True, True), "was armed"),
        (AutopilotState(math.pi / 2, False, True, False), "was armed"),
        (AutopilotState(0.0, fed_before=True), "from before is 90 degrees"),
        (AutopilotState(0.0), "our heading is unknown"),
    ],
)
def test_it_is_not_sent_while_armed_or_against_the_heading_from_before(autopilot, cause):
    steering, headings = steered(at_rest(), autopilot)
    assert not headings
    assert (steering.finding().level, cause in steering.finding().text) == (Level.ERROR, True)


@pytest.mark.parametrize("autopilot", [FRESH, AutopilotState(math.pi / 2 + 0.1, fed_before=True)])
def test_otherwise_it_is_sent_but_stays_unchecked(autopilot):
    steering, headings = steered(at_rest(), autopilot)
    assert headings[-1] == pytest.approx(0, abs=0.01)
    assert steering.finding().values["checked"] is False


@pytest.mark.parametrize(
    ("axis", "nose_along_y", "verdict"),
    [("+y", False, Verdict.FAIL), ("+y", True, Verdict.PASS), ("+x", True, Verdict.FAIL)],
)
def test_preflight_does_not_simply_pass_it(axis, nose_along_y, verdict):
    found = steered(at_rest(axis), FRESH)[0].finding()
    published = Finding(found.level, found.text, {key: str(value) for key, value in found.values.items()})
    assert _north(published, published, published, nose_along_y).verdict is verdict


def rest_then_swing(t):
    growth = np.clip((t - t[0] - 4) / 3, 0, 1) ** 3
    return np.transpose([growth * np.sin(1.5 * (t - t[0])), growth * np.sin(1.1 * (t - t[0])), 1.5 + 0 * t])


def carried(axis):
    """The nose stays along +x."""
    recording = flight(settings(axis), rest_then_swing, duration=20)
    t = np.arange(recording.truth.t[0], recording.truth.t[-1], 0.01)
    acceleration = np.gradient(np.gradient(rest_then_swing(t), t, axis=0), t, axis=0)

    def level(sample):
        x, y, _ = (float(np.interp(sample.t, t, column)) for column in acceleration.T)
        return Imu(sample.t, None, (0, 0, 0), (x, y, 9.8))

    return edited(recording, level, Imu)


@pytest.mark.parametrize(("axis", "wrong"), [("+x", False), ("+y", True), ("-x", True)])
def test_the_motion_checks_it(axis, wrong):
    stated = {"+x": 0, "+y": math.pi / 2, "-x": math.pi}[axis]
    steering, headings = steered(carried(axis), AutopilotState(math.pi / 2 - stated, fed_before=False))
    assert math.cos(headings[0] - stated) > 0.99
    assert abs(headings[-1]) < 0.15
    assert bool(steering.heading_error) == wrong == ("from imu.start_heading" in steering.finding().text)
    assert wrong or steering.finding().values["checked"]
