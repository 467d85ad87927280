"""The autopilot's barometer and flow reach us, unless it would get them back beside its own."""

import pytest

from support.flights import CEILING
from support.session import SteppedFlight
from uwb_graph_localizer import Flow, Pressure

WANTED = {"barometer.topic": "autopilot", "flow.topic": "autopilot"}


def delivered(px4, **parameters):
    flight = SteppedFlight(px4, WANTED, **parameters)
    flight.autopilot.flow_quality = 200
    flight.run(8).delivered.clear()
    return {type(measurement): measurement for measurement in flight.run(1).delivered}, flight


@pytest.mark.parametrize("px4", [False, True])
def test_they_come_in_our_units_and_axes(px4):
    found, _ = delivered(px4, EKF2_OF_CTRL=0)
    assert found[Pressure].pressure == pytest.approx(96625)
    assert (found[Flow].x, found[Flow].y) == pytest.approx((0.5, 0.1))


@pytest.mark.parametrize(
    ("px4", "parameters", "kind", "words"),
    [
        (False, {"EK3_SRC1_VELXY": 5}, Flow, "optical flow"),
        (True, {}, Flow, "optical flow"),
        (True, {"EKF2_OF_CTRL": 0, "EKF2_EV_CTRL": 3, "EKF2_HGT_REF": 3}, Pressure, "barometer"),
    ],
)
def test_one_that_the_autopilot_fuses_beside_our_poses_is_left_to_it(px4, parameters, kind, words):
    found, flight = delivered(px4, **parameters)
    assert {Flow, Pressure} - found.keys() == {kind}
    assert flight.finding("sensors").text == f"the autopilot fuses its own {words}, so we do not"


@pytest.mark.parametrize(
    ("px4", "takes_height"), [(False, {"EK3_SRC1_POSZ": 6}), (True, {"EKF2_EV_CTRL": 3})]
)
def test_a_guessed_height_reaches_only_an_autopilot_that_takes_x_and_y(px4, takes_height):
    assert SteppedFlight(px4, {"anchors": CEILING}).run(8).autopilot.poses
    refusing = SteppedFlight(px4, {"anchors": CEILING}, **takes_height).run(8)
    assert not refusing.autopilot.poses
    assert next(iter(takes_height)) in refusing.finding("parameters").text
