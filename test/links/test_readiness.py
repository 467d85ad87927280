"""What the link says of an autopilot before a flight, and the parameter file from the same rules."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.closed_loop.manual import printed_parameters
from support.session import SteppedFlight
from support.vehicle import BOTH, POSE
from uwb_graph_localizer import load_config
from uwb_graph_localizer.cli.main import main
from uwb_graph_localizer.finding import Level
from uwb_graph_localizer.links.mavlink.rules import ardupilot
from uwb_graph_localizer.links.mavlink.rules import px4 as px4_rules
from uwb_graph_localizer.links.mavlink.rules.file import chosen_values
from uwb_graph_localizer.links.mavlink.rules.rule import Uses

OUR_HEIGHT = {"EK3_SRC1_POSZ": 6, "EKF2_EV_CTRL": 3, "EKF2_HGT_REF": 3}
SURE = replace(POSE, covariance=0.03**2 * np.eye(3), velocity=np.zeros(3))


def complaints(flight):
    return {name: found.text for name, found in flight.session.findings(flight.now).items() if found.level}


@BOTH
def test_a_sound_start_and_a_restart_in_flight_raise_nothing(px4):
    assert complaints(SteppedFlight(px4).run(10)) == {}
    restarted = SteppedFlight(px4)
    restarted.autopilot.armed = restarted.autopilot.airborne = True
    restarted.autopilot.origin = 470_000_000, 80_000_000, 400_000
    restarted.run(2)
    assert [complaints(restarted.run(0.25)) for _ in range(40)] == [{}] * 40


@BOTH
def test_the_autopilots_own_verdict_counts(px4):
    flight = SteppedFlight(px4).run(8)
    flight.autopilot.may_arm = False
    flight.autopilot.out.statustext_send(2, b"PreArm: Compass not calibrated")
    found = flight.run(1).finding("arming")
    assert (found.level, "Compass not calibrated" in found.text) == (Level.ERROR, True)


@BOTH
@pytest.mark.parametrize(
    ("parameters", "error", "level"),
    [
        ({}, 0.9, Level.OK),
        ({}, -2.0, Level.WARN),
        (OUR_HEIGHT, 0.1, Level.OK),
        (OUR_HEIGHT, -0.5, Level.ERROR),
    ],
)
def test_heights_are_compared(px4, parameters, error, level):
    flight = SteppedFlight(px4, **parameters)
    flight.autopilot.height_error = error
    found = flight.run(10, SURE).finding("height")
    assert (found.level, found.values["difference_m"]) == (level, pytest.approx(error))


@BOTH
@pytest.mark.parametrize(("theirs", "level"), [(1.0, Level.OK), (1.6, Level.ERROR), (-2.1, Level.ERROR)])
def test_headings_are_compared(px4, theirs, level):
    flight = SteppedFlight(px4, {"output.send_heading": True}, EK3_SRC1_YAW=6, EKF2_EV_CTRL=9)
    flight.autopilot.heading, yaw = theirs, np.pi / 2 - 1.05
    ours = replace(
        SURE, orientation=(0, 0, np.sin(yaw / 2), np.cos(yaw / 2)), heading=yaw, heading_variance=0.01
    )
    assert flight.run(10, ours).finding("heading").level is level


def test_ardupilot_gets_our_height_only_after_its_origin():
    when = SteppedFlight(False, **OUR_HEIGHT).run(10).when
    assert when["SET_GPS_GLOBAL_ORIGIN"][0] + 1 < when["VISION_POSITION_ESTIMATE"][0]


def test_ardupilot_never_gets_an_origin_at_sea_level_exactly():
    assert SteppedFlight(False, {"mavlink.origin": [47, 8, 0]}).run(6).autopilot.origin[2] == 100


@pytest.mark.parametrize(("parameters", "altitude"), [({}, 430_000), (OUR_HEIGHT, 0)])
def test_px4_gets_its_origin_in_a_pause_of_the_poses(parameters, altitude):
    flight = SteppedFlight(True, **parameters).run(10)
    (sent,), poses = flight.when["SET_GPS_GLOBAL_ORIGIN"], np.array(flight.when["VISION_POSITION_ESTIMATE"])
    assert poses.min() < sent < poses.max()
    assert abs(poses - sent).min() > 0.6
    assert flight.autopilot.origin[2] == altitude
    assert "UWB: position lost" not in flight.autopilot.texts


@pytest.mark.parametrize(
    ("px4", "name", "value", "others"),
    [
        (False, "FS_THR_ENABLE", 1, {}),
        (False, "FS_GCS_ENABLE", 3, {}),
        (False, "BATT_FS_LOW_ACT", 2, {}),
        (False, "FENCE_ACTION", 1, {"FENCE_ENABLE": 1}),
        (False, "FS_DR_ENABLE", 2, {"EK3_DRAG_MCOEF": 0.2}),
        (True, "NAV_RCL_ACT", 2, {}),
        (True, "COM_LOW_BAT_ACT", 3, {}),
        (True, "COM_POS_LOW_ACT", 3, {"COM_POS_LOW_EPH": 2.0}),
        (True, "COM_FLT_TIME_MAX", 600, {}),
    ],
)
def test_a_failsafe_that_would_climb_is_named_unless_it_is_off_or_the_sky_is_open(px4, name, value, others):
    flight = SteppedFlight(px4, **{name: value}, **others).run(10)
    assert list(complaints(flight)) == ["failsafes"]
    assert flight.finding("failsafes").text.startswith(f"{name} is {value}; set it to")
    assert complaints(SteppedFlight(px4, {"mavlink.open_sky": True}, **{name: value}, **others).run(10)) == {}
    assert not others or complaints(SteppedFlight(px4, **{name: value}).run(10)) == {}


@pytest.mark.parametrize(
    ("name", "value"),
    [("EKF2_HGT_REF", 3), ("EKF2_EVP_NOISE", 5.0), ("EKF2_SENS_EN", 8183), ("EKF2_MAG_TYPE", 5)],
)
def test_px4_parameters_that_spoil_a_flight_are_named(name, value):
    assert (
        f"{name} is {value:g}; set it"
        in SteppedFlight(True, **{name: value}).run(8).finding("parameters").text
    )


@BOTH
@pytest.mark.parametrize("options", [[], ["--our-height", "--flow"]])
@pytest.mark.parametrize("no_compass", [False, True])
def test_the_written_file_passes_the_check(px4, options, no_compass, tmp_path):
    out = tmp_path / ("site.params" if px4 else "site.param")
    settings = {"output.send_heading": no_compass, "mavlink.on_loss": "land", "tags.t": [0.1, 0, 0]}
    changes = [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]
    arguments = ["configure", "room.yaml", "--autopilot", "px4" if px4 else "ardupilot", "--out", str(out)]
    assert main([*arguments, *options, *changes]) == 0
    rows = [re.split("[,\t]", line) for line in out.read_text().splitlines() if not line.startswith("#")]
    if px4:
        values = {name: {"6": int, "9": float}[kind](value) for _, _, name, value, kind in rows}
    else:
        values = {name: float(value) for name, value in rows}
    flight = SteppedFlight(px4, settings, **values).run(8)
    assert not {"parameters", "failsafes"} & set(complaints(flight))
    assert values["EKF2_HGT_REF" if px4 else "EK3_SRC1_POSZ"] == [[1, 6], [0, 3]][px4][bool(options)]


def test_the_file_never_replaces_a_site_file(tmp_path, capsys):
    assert main(["configure", "room.yaml", "--autopilot", "px4", "--out", str(tmp_path / "site.yaml")]) == 1
    assert "must end in .params" in capsys.readouterr().err


@pytest.mark.parametrize(("heading", "rules"), [("ArduPilot", ardupilot.rules), ("PX4", px4_rules.rules)])
def test_the_manuals_tables_are_the_rules_values(heading, rules):
    printed = printed_parameters(heading)
    assert printed == chosen_values(rules(load_config(None, {"mavlink.on_loss": "land"}), Uses()))
