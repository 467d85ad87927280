"""mavlink.on_loss, and the texts for the pilot."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support.autopilot import until
from support.session import SteppedFlight
from support.vehicle import BOTH, POSE
from uwb_graph_localizer import Status
from uwb_graph_localizer.finding import Level
from uwb_graph_localizer.links.mavlink.texts import Text

LAND = {"mavlink.on_loss": "land"}


def flying(px4, **parameters):
    return SteppedFlight(px4, LAND, **parameters).take_off()


@BOTH
@pytest.mark.parametrize("mode", ["hold", "guided"])
def test_one_confirmed_landing_within_a_second_of_the_last_range(px4, mode):
    flight = flying(px4)
    flight.autopilot.mode, lost = mode, flight.now
    flight.run(10, pose=None)
    (ordered,) = flight.when["order"]
    assert 0.5 < ordered - lost <= 1.0
    assert "has confirmed" in flight.finding("landing").text
    assert flight.autopilot.texts[-2:] == ["UWB: position lost", "UWB: landing ordered"]
    place = flight.autopilot.landings[0].param5, flight.autopilot.landings[0].param6
    assert all(map(math.isnan, place)) if px4 else place == (0, 0)  # PX4 would fly to latitude 0


@BOTH
def test_poses_that_only_the_imu_carries_do_not_put_it_off(px4):
    flight = flying(px4)
    lost = flight.now
    while not flight.when["order"]:
        flight.run(0.05, blind=flight.now + 0.05 - lost)
    assert flight.now - lost <= 1.0


@BOTH
def test_nothing_is_ordered_by_default(px4):
    flight = SteppedFlight(px4).take_off().run(10, pose=None)
    assert {message.command for message in flight.autopilot.heard["COMMAND_LONG"]} == {511, 512}
    assert flight.autopilot.texts[-1] == "UWB: position lost"


@BOTH
@pytest.mark.parametrize(
    "state", [{"airborne": False}, {"armed": False}, {"mode": "altitude"}, {"mode": "land"}]
)
def test_nothing_is_ordered_where_our_position_is_not_needed(px4, state):
    flight = flying(px4)
    vars(flight.autopilot).update(state)
    assert not flight.run(10, pose=None).when["order"]


@BOTH
def test_nothing_is_ordered_for_a_short_gap_or_an_autopilot_on_another_source(px4):
    assert not flying(px4).run(0.6, pose=None).run(5).when["order"]
    assert not flying(px4, EK3_SRC1_POSXY=3, EKF2_EV_CTRL=0).run(5, pose=None).when["order"]


@BOTH
def test_optical_flow_holds_the_vehicle_for_as_long_as_it_works(px4):
    flight = flying(px4, EK3_SRC1_VELXY=5)
    flight.autopilot.flow_quality = 200
    assert not flight.run(1).run(5, pose=None).when["order"]
    flight.autopilot.flow_quality = 0
    assert len(flight.run(1, pose=None).when["order"]) == 1


@BOTH
def test_flow_that_the_autopilot_does_not_fuse_holds_nothing(px4):
    flight = flying(px4, EKF2_OF_CTRL=0)
    flight.autopilot.flow_quality = 200
    assert flight.run(1).run(1, pose=None).when["order"]


@BOTH
def test_a_lost_order_is_repeated_until_it_is_confirmed(px4):
    flight = flying(px4)
    flight.lose_orders = 2
    assert len(flight.run(10, pose=None).when["order"]) == 3
    assert flight.autopilot.mode == "land"


@BOTH
def test_an_order_that_is_never_taken_ends_and_the_pilot_is_told(px4):
    flight = flying(px4)
    flight.autopilot.obeys = False
    orders = flight.run(10, pose=None).when["order"]
    assert orders[-1] - orders[0] <= 3
    assert flight.autopilot.texts[-1] == "UWB: landing refused, take over"


@BOTH
@pytest.mark.parametrize("obeys", [True, False])
def test_a_pilot_who_takes_over_is_never_fought(px4, obeys):
    flight = flying(px4)
    flight.autopilot.obeys = obeys
    flight.run(1.2, pose=None).autopilot.mode = "altitude"
    orders = len(flight.run(0.3, pose=None).when["order"])
    flight.autopilot.mode = "hold"
    assert len(flight.run(10, pose=None).when["order"]) == orders
    assert len(flight.run(0.5).run(5, pose=None).when["order"]) == orders  # a flicker is the same loss
    assert len(flight.run(3).run(1, pose=None).when["order"]) > orders


@BOTH
def test_a_node_that_starts_in_flight_has_time_for_a_fix_and_then_lands(px4):
    flight = SteppedFlight(px4, LAND)
    flight.autopilot.armed = flight.autopilot.airborne = True
    assert not flight.run(2.5, pose=None).when["order"]
    assert len(flight.run(1, pose=None).when["order"]) == 1


@BOTH
@pytest.mark.parametrize("lands", [True, False])
def test_a_heading_that_cannot_steer_ends_the_flight_only_if_landings_are_allowed(px4, lands):
    flight = SteppedFlight(px4, LAND if lands else {}).take_off()
    flight.session.heading_error = math.pi / 2
    flight.run(0.1).run(1, replace(POSE, position=POSE.position + np.array([1, 0, 0])))
    assert "UWB: heading is wrong, take over" in flight.autopilot.texts
    assert len(flight.when["order"]) == lands
    sent = flight.autopilot.poses[-1]  # it has gone east, and by its own heading south
    assert (sent.x, sent.y) == pytest.approx((1, 1) if lands else (2, 2))


@BOTH
def test_each_change_of_state_is_told_and_a_flicker_floods_nobody(px4):
    flight, degraded = flying(px4), replace(POSE, status=Status.DEGRADED)
    assert flight.autopilot.texts[-1] == "UWB: tracking"
    told = len(flight.autopilot.texts)
    for _ in range(20):
        flight.run(0.1, degraded).run(0.1)
    assert len(flight.autopilot.texts) - told <= 5
    assert flight.run(2, degraded).autopilot.texts[-1] == "UWB: degraded"
    assert max(len(text.value[1]) for text in Text) <= 50


@BOTH
def test_the_link_lands_over_a_wire_with_no_help_from_the_estimator(connect, px4):
    vehicle = connect("serial", px4, LAND)
    vehicle.says("origin", "the origin is set")
    vehicle.says("fusion", "from ours")
    vehicle.autopilot.armed = vehicle.autopilot.airborne = True
    until(lambda: "has confirmed" in vehicle.link.findings["landing"].text)
    assert (vehicle.autopilot.mode, vehicle.link.findings["landing"].level) == ("land", Level.ERROR)
