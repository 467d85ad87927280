"""The MAVLink link against a scripted autopilot."""

import math
import random
import socket
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from support.autopilot import Autopilot, until
from support.vehicle import BOTH, POSE
from uwb_graph_localizer import Height, Imu, LocalizerError, load_config
from uwb_graph_localizer.finding import Level
from uwb_graph_localizer.links.mavlink.framing import Framer
from uwb_graph_localizer.links.mavlink.link import Link
from uwb_graph_localizer.links.remote_clock import RemoteClock


@BOTH
@pytest.mark.parametrize("wire", ["udpout", "tcp", "serial"])
def test_frames_match_worked_values(connect, wire, px4):
    vehicle = connect(wire, px4, {"output.yaw_to_north": math.pi / 2, "height_sensor.topic": "mavlink"})
    assert vehicle.says("fusion", "from ours").level is Level.OK
    pose = vehicle.new_pose()  # north is along -x, and east along +y
    assert (pose.usec, pose.reset_counter, pose.get_srcSystem()) == (1000_500_000, 2, 7)
    assert (pose.x, pose.y, pose.z) == pytest.approx((-1, 2, -3))
    variances = np.array(pose.covariance)[[0, 6, 11]]
    if px4:
        assert variances == pytest.approx([0.01, 0.04, 1.0])
        assert np.isnan([pose.roll, pose.pitch, pose.yaw]).all()
    else:
        assert np.cbrt(np.sum(variances**2)) == pytest.approx(0.2)  # as ArduPilot merges them
        assert (pose.roll, pose.pitch, pose.yaw) == pytest.approx((0, 0, math.pi / 2), abs=1e-6)
    sample = until(lambda: [m for m in vehicle.delivered if isinstance(m, Imu) and m.acceleration])[-1]
    assert sample.acceleration == pytest.approx((0.980665, 0, 9.80665))
    assert sample.angular_velocity == pytest.approx((0.1, 0, 0))
    assert np.abs(sample.orientation) == pytest.approx((0, 0, 0, 1), abs=0.03)
    assert {m.distance for m in vehicle.delivered if isinstance(m, Height)} == {1.23}
    vehicle.says("origin", "the origin is set")
    assert vehicle.autopilot.origin == (
        470_000_000,
        80_000_000,
        430_000 if px4 else 400_000,
    )  # its altitude less our z
    assert {m.command for m in vehicle.autopilot.heard["COMMAND_LONG"]} == {511, 512}
    assert not {"PARAM_SET", "SET_MODE", "COMMAND_INT"} & set(vehicle.autopilot.heard)


@BOTH
def test_our_heading_is_sent_only_once_it_is_known(connect, px4):
    vehicle = connect("udpout", px4, {"output.send_heading": True}, EK3_SRC1_YAW=6, EKF2_EV_CTRL=9)
    vehicle.says("fusion", "no pose is being sent")
    assert not vehicle.autopilot.poses
    turned = replace(
        POSE, orientation=(0, 0, math.sin(0.25), math.cos(0.25)), heading=0.5, heading_variance=0.01
    )
    pose = until(lambda: vehicle.link.send(turned) or vehicle.autopilot.poses)[0]
    variances = np.array(pose.covariance)[[15, 18, 20]]
    assert pose.yaw == pytest.approx(math.pi / 2 - 0.5)
    assert (variances[2] ** 0.5 if px4 else np.cbrt(np.sum(variances**2))) == pytest.approx(0.1)


def test_ardupilots_variance_covers_the_height_only_where_it_uses_it(connect):
    variances = np.array(connect(EK3_SRC1_POSZ=6).new_pose().covariance)[[0, 6, 11]]
    assert np.cbrt(np.sum(variances**2)) == pytest.approx(1.0)


@BOTH
def test_samples_are_stamped_on_our_clock_and_px4_learns_it(connect, px4):
    started, vehicle = time.time(), connect(px4=px4)
    until(lambda: len(vehicle.delivered) > 30)
    assert all(started - 1 < sample.t <= time.time() for sample in list(vehicle.delivered))
    until(lambda: vehicle.link.findings["link"].values["round_trip_ms"] >= 0)
    if px4:
        answer = until(lambda: [m for m in vehicle.autopilot.heard["TIMESYNC"] if m.tc1])[-1]
        assert answer.ts1 == 12345
        assert started < answer.tc1 / 1e9 < time.time()


def test_jitter_and_the_trip_are_taken_out_of_stamps():
    clock, jitter = RemoteClock(), random.Random(0)
    clock.note_round_trip(0.008)
    errors = [
        clock.local(t, 500 + t + 0.004 + jitter.expovariate(100)) - 500 - t for t in np.arange(300) / 50
    ]
    assert np.abs(errors[50:]).max() < 0.001


@pytest.mark.parametrize(
    ("px4", "name", "wrong", "right"),
    [
        (False, "VISO_TYPE", 3, 1),
        (False, "EK3_SRC1_YAW", 6, 1),
        (False, "FS_EKF_ACTION", 0, 1),
        (True, "EKF2_EV_CTRL", 9, 1),
    ],
)
def test_a_dangerous_parameter_holds_the_poses_until_it_is_mended(connect, px4, name, wrong, right):
    vehicle = connect(px4=px4, **{name: wrong})
    found = vehicle.says("parameters", f"poses are held back: {name} is {wrong}; set it to {right}")
    assert found.level is Level.ERROR
    assert not vehicle.autopilot.poses
    vehicle.autopilot.parameters[name] = right
    vehicle.new_pose()


def test_an_unanswered_parameter_only_warns(connect):
    vehicle = connect(VISO_TYPE=None)
    assert vehicle.says("parameters", "no answer for VISO_TYPE").level is Level.WARN
    vehicle.new_pose()


def test_no_check_stops_the_poses_in_flight(connect):
    vehicle = connect(prepare=lambda autopilot: setattr(autopilot, "armed", True), VISO_TYPE=3)
    vehicle.says("parameters", "land, and mend this: VISO_TYPE is 3")
    vehicle.new_pose()


def test_the_origin_waits_for_the_ekf_and_is_set_again_after_a_reboot(connect):
    vehicle = connect(prepare=lambda autopilot: setattr(autopilot, "ekf_started", False))
    vehicle.says("origin", "waiting for the autopilot's EKF")
    vehicle.autopilot.ekf_started = True
    vehicle.says("origin", "the origin is set")
    vehicle.autopilot.parameters["VISO_TYPE"] = 2
    vehicle.autopilot.reboot()
    vehicle.says("parameters", "VISO_TYPE is 2")
    until(lambda: vehicle.autopilot.origin)


def test_an_autopilot_that_is_elsewhere_is_not_fusing(connect):
    vehicle = connect(prepare=lambda autopilot: setattr(autopilot, "follows", False))
    assert vehicle.says("fusion", "2.0 m from our position").level is Level.ERROR


@BOTH
def test_lost_and_garbled_packets_are_ridden_out(connect, px4):
    dice = random.Random(0)

    def spoil(frame):
        cut = dice.randrange(len(frame))
        return dice.choice([b"", frame[:cut], frame[:cut] + b"\xfd" + frame[cut:], *[frame] * 7])

    vehicle = connect("serial", px4, prepare=lambda autopilot: setattr(autopilot, "spoil", spoil))
    vehicle.says("fusion", "from ours")
    forces = {tuple(np.round(m.acceleration, 3)) for m in list(vehicle.delivered) if m.acceleration}
    assert forces == {(0.981, 0, 9.807)}


@given(st.lists(st.binary(max_size=40), min_size=1, max_size=8), st.integers(1, 50))
def test_noise_between_frames_costs_none(noises, step):
    out, framer = mavlink.MAVLink(None, 1, 1), Framer()
    frames = [noise + out.system_time_encode(k, k).pack(out) for k, noise in enumerate(noises)]
    data = b"".join(frames) + bytes(300)
    heard = [m for start in range(0, len(data), step) for m in framer.feed(data[start : start + step])]
    assert [message.time_boot_ms for message in heard] == list(range(len(noises)))


@pytest.mark.parametrize("wire", ["tcp", "serial"])
def test_a_peer_that_goes_away_is_named_and_found_again(connect, wire):
    vehicle = connect(wire)
    vehicle.new_pose()
    vehicle.autopilot.silent = True
    assert vehicle.says("link", vehicle.autopilot.wire.url).level is Level.ERROR
    vehicle.autopilot.silent = False
    vehicle.says("fusion", "from ours")


def as_another(autopilot, system, component, kind):
    out = mavlink.MAVLink(autopilot, system, component)

    def send():
        out.heartbeat_send(kind, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, 0, 0, 3)
        out.raw_imu_send(5, 0, 0, 5000, *[0] * 6)
        out.param_value_send(b"VISO_TYPE", 3, mavlink.MAV_PARAM_TYPE_INT8, 1, 1)

    autopilot.others.append(send)


def test_other_systems_on_the_link_are_ignored(connect):
    def crowd(autopilot):
        as_another(autopilot, 255, 190, mavlink.MAV_TYPE_GCS)
        as_another(autopilot, 7, 154, mavlink.MAV_TYPE_GIMBAL)
        as_another(autopilot, 2, 1, mavlink.MAV_TYPE_QUADROTOR)

    vehicle = connect(settings={"mavlink.system_id": 7}, prepare=crowd)
    vehicle.says("fusion", "from ours")
    assert all(m.acceleration[2] > 0 for m in list(vehicle.delivered) if m.acceleration)


@pytest.mark.parametrize("armed", [False, True])
def test_two_vehicles_get_no_poses_until_one_is_chosen(connect, armed):
    def crowd(autopilot):
        autopilot.armed = armed
        as_another(autopilot, 2, 1, mavlink.MAV_TYPE_QUADROTOR)

    vehicle = connect(prepare=crowd)
    vehicle.says("link", "systems 2, 7 are on this link; set mavlink.system_id")
    vehicle.says("fusion", "set mavlink.system_id")
    assert not vehicle.autopilot.poses
    assert not vehicle.autopilot.heard["SET_GPS_GLOBAL_ORIGIN"]


@BOTH
@pytest.mark.parametrize("reason", ["simulated", "allowed"])
def test_under_sim_time_only_a_simulator_is_fed(connect, px4, reason):
    if reason == "allowed":
        connect(px4=px4, settings={"mavlink.allow_sim_time": True}, sim_time=True).new_pose()
        return
    vehicle = connect(px4=px4, settings={"mavlink.on_loss": "land"}, sim_time=True)
    vehicle.autopilot.armed = vehicle.autopilot.airborne = True
    assert vehicle.says("link", "the autopilot is no simulator").level is Level.ERROR
    assert not (vehicle.autopilot.poses or vehicle.autopilot.texts or vehicle.delivered)
    vehicle.autopilot.simulated = True
    vehicle.new_pose()


def test_a_listening_link_answers_whoever_speaks():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    config = load_config(None, {"mavlink.url": "udpin:{}:{}".format(*address)})
    with closing(Autopilot()) as autopilot, closing(Link(config, time.time, lambda _: None)) as link:
        autopilot.wire._peer = address
        assert until(lambda: link.send(POSE) or autopilot.poses)[0].z == -3


def test_a_missing_port_and_a_bad_url_are_named(tmp_path):
    with closing(Link(load_config(None, {"mavlink.url": f"{tmp_path}/tty"}), time.time, print)) as link:
        until(lambda: "does not exist; plug the device in" in link.findings["link"].text)
    with pytest.raises(LocalizerError, match="must be like /dev/ttyAMA0,921600"):
        Link(load_config(None, {"mavlink.url": "flight.tlog"}), time.time, print)
