"""The node's ways to an autopilot, and the pre-flight check."""

import math
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from itertools import cycle

import numpy as np
import pytest

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu as ImuMessage

from support.autopilot import Autopilot
from support.bench import entries_of, own_lines
from support.flights import BOX, flight, resting_at
from uwb_graph_localizer import Imu, Range, load_config
from uwb_graph_localizer.messages.standard import pose
from uwb_graph_localizer.recordings.recording import Recording

SITE = load_config(None, {"anchors": BOX})
HALF = math.sqrt(0.5)


@contextmanager
def resting_radio(bench, also=lambda now: None, late=0.0):
    """Ranges from (1, 2, 1), stamped truly."""
    stop, noise = threading.Event(), np.random.default_rng(0)

    def run():
        for name in cycle(BOX):
            distance = math.dist((1, 2, 1), BOX[name]) + noise.normal(0, 0.02)
            ((_, topic, message),) = entries_of(Recording(SITE, [Range(time.time() - late, name, distance)]))
            bench.publisher(topic, type(message)).publish(message)
            also(time.time())
            if stop.wait(0.02):
                return

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def preflight(bench, *options):
    command = [sys.executable, "-m", "uwb_graph_localizer", "preflight", "--namespace", bench.namespace]
    done = subprocess.run([*command, *options], capture_output=True, text=True)
    return done.returncode, own_lines(done.stdout + done.stderr)


@pytest.mark.parametrize("px4", [False, True], ids=["ardupilot", "px4"])
def test_the_preflight_check_passes_a_sound_vehicle_and_measures_north(bench, px4):
    with closing(Autopilot("serial", px4)) as autopilot:
        link = {"url": autopilot.wire.url, "origin": [47, 8, 400], "on_loss": "land"}
        poses = bench.start(SITE, mavlink=link, output={"yaw_to_north": math.pi / 2})
        with resting_radio(bench):
            code, text = preflight(bench, "--nose-along-y")
            assert (code, text.count("FAIL"), "ready to fly" in text) == (0, 0, True), text
            sent = autopilot.poses[-1]
            assert (sent.x, sent.y, sent.z) == pytest.approx((-1, 2, -1), abs=0.15)
            assert np.abs(pose(poses[-1])[1])[2:] == pytest.approx((HALF, HALF), abs=0.1)  # the nose along +y
            autopilot.heading, autopilot.parameters["VISO_TYPE"], autopilot.parameters["EKF2_EV_CTRL"] = (
                0.87,
                3,
                9,
            )
            bench.wait(lambda: bench.status("autopilot parameters")["level"] == 2)
            code, text = preflight(bench, "--nose-along-y", "--wait", "1")
    assert code == 1
    assert "set it to 0.87" in text
    assert ("EKF2_EV_CTRL is 9" if px4 else "VISO_TYPE is 3") in text


@pytest.mark.parametrize("px4", [False, True], ids=["ardupilot", "px4"])
def test_the_node_sends_no_stale_pose_and_lands_when_the_ranges_stop(bench, px4):
    with closing(Autopilot("udpout", px4)) as autopilot:
        poses = bench.start(
            SITE, mavlink={"url": autopilot.wire.url, "origin": [47, 8, 400], "on_loss": "land"}
        )
        with resting_radio(bench, late=2.0):
            bench.wait(
                lambda: len(poses) > 100 and "s old" in bench.status("autopilot gate").get("message", "")
            )
            assert not autopilot.poses
            assert "$receive" not in bench.log
        with resting_radio(bench):
            bench.wait(lambda: autopilot.origin and bench.status("autopilot fusion").get("level") == 0)
            autopilot.armed = autopilot.airborne = True
        bench.wait(lambda: autopilot.mode == "land" and "UWB: landing ordered" in autopilot.texts)


def test_mavros_gets_no_stale_pose_either(bench):
    poses = bench.start(SITE, output={"mavros": True})
    sent = bench.collect("mavros/vision_pose/pose_cov", PoseWithCovarianceStamped)
    with resting_radio(bench, late=1.0):
        bench.wait(lambda: len(poses) > 30 and int(bench.status("autopilot gate").get("held_stale", 0)) > 10)
    assert not sent


def test_under_sim_time_a_real_autopilot_gets_nothing(bench):
    with closing(Autopilot()) as autopilot:
        poses = bench.start(SITE, "-p", "use_sim_time:=true", mavlink={"url": autopilot.wire.url})
        clock = bench.publisher("/clock", Clock)

        def tick(now):
            clock.publish(Clock(clock=Time(sec=int(now), nanosec=int(now % 1 * 1e9))))

        with resting_radio(bench, tick):
            bench.wait(
                lambda: len(poses) > 100 and "no simulator" in bench.status("autopilot link")["message"]
            )
            assert not autopilot.poses
            autopilot.simulated = True
            bench.wait(lambda: autopilot.poses)


def test_the_preflight_check_without_a_node(bench):
    code, text = preflight(bench, "--wait", "1")
    assert (code, text.count("\n")) == (1, 1)
    assert "no localizer is heard" in text


def test_mavros_gets_its_own_attitude_back_and_its_absence_is_an_error(bench):
    bench.start(SITE, output={"mavros": True, "yaw_to_north": 1.0, "mavros_variances": "ardupilot"})
    bench.wait(lambda: "nobody listens" in bench.status("autopilot link").get("message", ""))
    bench.wait(lambda: "UNSAFE now: VISO_TYPE 2 or 3" in bench.log)
    sent = bench.collect("mavros/vision_pose/pose_cov", PoseWithCovarianceStamped)
    ours = bench.collect("uwb_localizer/pose_with_covariance", PoseWithCovarianceStamped)
    recording = flight({"anchors": BOX}, resting_at(1, 2, 1), duration=4, imu_rate=0)
    samples = [Imu(1000 + k / 4 - 0.01, (0, 0, HALF, HALF)) for k in range(16)]
    recording.measurements = sorted(recording.measurements + samples, key=lambda measurement: measurement.t)
    bench.publisher("mavros/imu/data", ImuMessage)
    bench.send([(t, topic.replace("imu/", "mavros/imu/"), m) for t, topic, m in entries_of(recording)])
    bench.wait(lambda: len(sent) > 60 and len(ours) > 80)
    assert {round(message.pose.pose.orientation.z, 3) for message in sent} == {0.707}
    assert all(message.pose.covariance[21] < 1 for message in ours)  # a 4 Hz IMU causes no flicker
    assert sent[-1].pose.covariance[21] <= 0.05**2  # or PX4 would doubt the height
    worst = np.linalg.eigvalsh(np.reshape(ours[-1].pose.covariance, (6, 6))[:2, :2])[-1]
    assert np.cbrt(np.sum(sent[-1].pose.covariance[[0, 7, 14]] ** 2)) == pytest.approx(worst**0.5, rel=0.3)


def test_px4s_own_imu_is_an_input(bench, built_types):
    from px4_msgs.msg import SensorCombined, VehicleAttitude

    poses = bench.start(SITE, environment=built_types, output={"px4": True})
    attitude = bench.publisher("fmu/out/vehicle_attitude_v1", VehicleAttitude)
    inertial = bench.publisher("fmu/out/sensor_combined", SensorCombined)

    def facing_north(now):
        attitude.publish(VehicleAttitude(timestamp=int(now * 1e6), q=[1.0, 0.0, 0.0, 0.0]))
        inertial.publish(SensorCombined(timestamp=int(now * 1e6), accelerometer_m_s2=[0.0, 0.0, -9.81]))

    with resting_radio(bench, facing_north):
        bench.wait(lambda: len(poses) > 30 and bench.status()["imu_source"] == "the autopilot")
    assert np.abs(pose(poses[-1])[1]) == pytest.approx((0, 0, HALF, HALF), abs=0.03)
