"""Every output, against worked values: the vehicle passes (1, y, 1.5) along +y at 0.5 m/s, nose along +y."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from support.bench import rows
from support.flights import BOX, CEILING, START, edited, flight, lengthened, resting_at, without
from uwb_graph_localizer import Imu
from uwb_graph_localizer.messages.stamps import seconds
from uwb_graph_localizer.messages.standard import pose, vector

HALF = 0.5**0.5
END = 4 - 1 / 32  # s, the last range
LAST_Y = -1 + 0.5 * END


def straight(**scenario):
    def path(t):
        return np.column_stack([1 + 0 * t, -1 + 0.5 * t, 1.5 + 0 * t])

    recording = flight(None, path, **{"duration": 4, "noise": 0.001, "imu_rate": 50} | scenario)
    variances = tuple(np.diag([1e-4, 2e-4, 3e-4]).ravel().tolist())
    return edited(recording, lambda s: Imu(s.t, (0, 0, HALF, HALF), (0.1, 0.2, 0.3), None, variances), Imu)


def last(bench, messages, stamp=lambda message: seconds(message.header.stamp)):
    bench.wait(lambda: messages and stamp(messages[-1]) > START + END - 1e-3)
    return messages[-1]


def test_pose_odometry_covariance_smoothed_pose_and_path(bench):
    recording = straight()
    poses = bench.start(recording.config, output={"path_length": 20})
    odometry = bench.collect("uwb_localizer/odometry", Odometry)
    uncertain = bench.collect("uwb_localizer/pose_with_covariance", PoseWithCovarianceStamped)
    smoothed, paths = bench.collect("uwb_localizer/smoothed_pose"), bench.collect("uwb_localizer/path", Path)
    bench.play(recording, speed=1)
    for message in (last(bench, poses), last(bench, odometry), last(bench, uncertain)):
        assert message.header.frame_id == "map"
        assert np.concatenate(pose(message)) == pytest.approx([1, LAST_Y, 1.5, 0, 0, HALF, HALF], abs=0.03)
    twist, covariance = odometry[-1].twist, odometry[-1].pose.covariance.reshape(6, 6)
    assert odometry[-1].child_frame_id == "base_link"
    assert vector(twist.twist.linear) == pytest.approx((0.5, 0, 0), abs=0.05)  # forward
    assert vector(twist.twist.angular) == pytest.approx((0.1, 0.2, 0.3))
    assert covariance.diagonal()[3:] == pytest.approx([1e-4, 2e-4, 0.35**2])  # nothing has checked the yaw
    assert 1e-5 < covariance[0, 0] < covariance[2, 2] < 0.25
    np.testing.assert_array_equal(uncertain[-1].pose.covariance, covariance.ravel())
    np.testing.assert_array_equal(rows(smoothed)[:, 0], rows(poses)[: len(smoothed), 0])
    assert len(poses) - 30 < len(smoothed) < len(poses)
    trail = rows(last(bench, paths).poses)
    assert len(trail) == 20
    assert (np.diff(trail[:, 0]) > 0).all()
    np.testing.assert_allclose(trail[:, 2], -1 + 0.5 * (trail[:, 0] - START), atol=0.03)


def test_mavros_and_px4_get_their_frames(bench, built_types):
    """North is along -x, so east is along +y: the vehicle is 1 m south, and flies and faces east."""
    from px4_msgs.msg import VehicleOdometry

    recording = straight()
    output = {"mavros": True, "px4": True, "tf": True, "yaw_to_north": np.pi / 2}
    bench.start(recording.config, environment=built_types, output=output)
    mavros = bench.collect("mavros/vision_pose/pose_cov", PoseWithCovarianceStamped)
    px4 = bench.collect("fmu/in/vehicle_visual_odometry", VehicleOdometry)
    bench.play(recording, speed=1)
    assert np.concatenate(pose(last(bench, mavros))) == pytest.approx([LAST_Y, -1, 1.5, 0, 0, 0, 1], abs=0.03)
    assert (np.diff(rows(mavros)[:, 0]) > 0).all()
    ned = last(bench, px4, lambda message: message.timestamp_sample / 1e6)
    assert (ned.timestamp_sample, ned.pose_frame, ned.velocity_frame, ned.reset_counter) == (
        1003_968_750,
        1,
        1,
        0,
    )
    assert ned.position == pytest.approx([-1, LAST_Y, -1.5], abs=0.03)
    assert ned.velocity == pytest.approx([0, 0.5, 0], abs=0.05)
    assert ned.q == pytest.approx([HALF, 0, 0, HALF], abs=1e-6)
    assert ned.angular_velocity == pytest.approx([0.1, -0.2, -0.3])
    assert ned.position_variance == pytest.approx(mavros[-1].pose.covariance[[7, 0, 14]])


def test_autopilots_get_nothing_while_initialising_or_lost_and_learn_of_resets(bench, built_types):
    from px4_msgs.msg import VehicleOdometry

    def two_anchors(measured):
        return measured if measured.anchor < "102" else None

    recording = flight(duration=8, imu_rate=0)
    recording = edited(edited(recording, two_anchors, between=(0, 1)), two_anchors, between=(3, 6))
    bench.start(recording.config, environment=built_types, output={"mavros": True, "px4": True})
    mavros = bench.collect("mavros/vision_pose/pose_cov", PoseWithCovarianceStamped)
    px4 = bench.collect("fmu/in/vehicle_visual_odometry", VehicleOdometry)
    bench.play(recording)
    bench.wait(lambda: px4 and px4[-1].timestamp_sample > 1007.9e6 and len(mavros) == len(px4))
    assert not [t for t in rows(mavros)[:, 0] - START if t < 1 or 4.5 < t < 6]
    assert (px4[0].reset_counter, px4[-1].reset_counter) == (0, 1)
    assert np.isnan([*px4[-1].q, *px4[-1].orientation_variance, *px4[-1].angular_velocity]).all()
    assert mavros[-1].pose.covariance[[21, 28, 35]].tolist() == [1e6] * 3


def test_an_autopilot_is_refused_a_guessed_side(bench):
    bench.run_node(
        "-p",
        "output.mavros:=true",
        *(
            word
            for name, position in CEILING.items()
            for word in ("-p", f"anchors.{name}:={list(map(float, position))}")
        ),
    )
    assert bench.process.wait(60) == 1
    assert "set plane_side" in bench.log


def test_tf_from_map_to_the_body(bench, built_types):
    from tf2_msgs.msg import TFMessage

    recording = straight()
    bench.start(recording.config, environment=built_types, output={"tf": True, "base_frame": "drone"})
    heard = bench.collect("/tf", TFMessage)
    bench.play(recording, speed=1)
    (transform,) = last(bench, heard, lambda message: seconds(message.transforms[0].header.stamp)).transforms
    assert (transform.header.frame_id, transform.child_frame_id) == ("map", "drone")
    assert np.concatenate(pose(transform)) == pytest.approx([1, LAST_Y, 1.5, 0, 0, HALF, HALF], abs=0.03)


def test_with_odometry_tf_is_map_to_odom_and_an_outage_is_carried(bench, built_types):
    from tf2_msgs.msg import TFMessage

    recording = without(flight(duration=10, imu_rate=0, odometry=True, height_sensor=True), between=(7, 9))
    poses = bench.start(recording.config, environment=built_types, output={"tf": True})
    heard = bench.collect("/tf", TFMessage)
    bench.play(recording)
    bench.wait(lambda: poses and rows(poses)[-1, 0] > START + 9.9)
    flown = rows(poses)
    assert np.diff(flown[:, 0]).max() < 0.5
    assert np.abs(flown[:, 1:] - recording.truth.positions_at(flown[:, 0])).max() < 0.25
    (transform,) = heard[-1].transforms
    assert (transform.header.frame_id, transform.child_frame_id) == ("map", "odom")
    translation, rotation = pose(transform)
    assert translation == pytest.approx(recording.truth.positions[0], abs=0.2)  # where the odometry began
    assert Rotation.from_quat(rotation).as_rotvec() == pytest.approx([0, 0, 0.7], abs=0.1)


def test_markers_and_diagnostics_show_each_anchors_health(bench):
    anchors = CEILING | {"e": (0, 4, 0), "f": (0, -4, 0), "g": (4, 0, 0)}  # six are heard
    recording = lengthened(
        flight({"anchors": anchors}, duration=4, range_rate=56, imu_rate=50), "a", 2, (1, 4)
    )
    recording = edited(recording, lambda r: None if r.anchor == "b" else r)
    now = bench.node.get_clock().now().nanoseconds / 1e9
    bench.start(recording.config)
    arrays = bench.collect("uwb_localizer/markers", MarkerArray)
    bench.play(recording, speed=1)
    markers, state = arrays[-1].markers, bench.status()
    labels = {marker.text: marker for marker in markers if marker.ns == "labels"}
    assert list(labels) == list(anchors)
    assert labels["a"].color.r > labels["a"].color.g
    assert labels["b"].color.r == labels["b"].color.g
    assert labels["c"].color.r < labels["c"].color.g
    assert len(next(marker for marker in markers if marker.ns == "rays").points) == 2 * 6
    assert [bench.status(f"anchor {name}")["message"] for name in "abc"] == [
        "rejected",
        "not heard",
        "in use",
    ]
    assert float(bench.status("anchor a")["residual_m"]) == pytest.approx(2, abs=0.4)
    assert 2 < float(bench.status("anchor c")["rate_hz"]) < 12
    assert (state["state"], state["geometry"], state["shed"]) == ("tracking", "good", "0")
    assert float(state["imu_match_rate"]) > 0.5
    assert float(state["solve_time_ms"]) > 0
    assert float(state["latency_ms"]) > 1e3 * (now - START - 4)
    assert "range stamps are" in state["message"]  # these are decades behind the clock


def test_the_reset_service_starts_a_new_track(bench):
    recording = straight(imu_rate=0)
    poses = bench.start(recording.config, lost_after=30)
    bench.play(without(recording, between=(2, 4)))
    bench.wait_for_message("tracking")
    assert bench.call("reset", Trigger).success
    bench.wait_for_message("initialising")
    bench.play(without(recording, between=(0, 2)))
    assert pose(last(bench, poses))[0] == pytest.approx((1, LAST_Y, 1.5), abs=0.05)
    bench.wait(lambda: bench.status()["resets"] == "1")


def test_the_protection_level_is_in_the_diagnostics_and_in_rviz(bench):
    recording = flight({"anchors": BOX}, duration=4, range_rate=64, imu_rate=0)
    bench.start(recording.config)
    arrays = bench.collect("uwb_localizer/markers", MarkerArray)
    bench.play(recording, speed=1)
    assert 0.1 < float(bench.status()["horizontal_protection_m"]) < 1.5
    shown = [m for array in arrays for m in array.markers if m.ns == "protection" and m.action == m.ADD]
    assert 0.1 < shown[-1].points[0].x < shown[-1].points[-1].z < 5
    assert all(marker.lifetime.sec for marker in arrays[-1].markers)
    bench.wait(lambda: any("[ERROR]" in line and "lost" in line for line in bench.log.splitlines()))
    bench.wait(lambda: any(marker.text.startswith("LOST\nno ranges") for marker in arrays[-1].markers))
    assert {m.ns for m in arrays[-1].markers if m.action == m.ADD} == {"anchors", "labels", "state"}


def test_a_site_in_degrees_gets_a_navsatfix(bench):
    recording = flight(
        {"mavlink.origin": [47, 8, 400], "output.navsat": True}, resting_at(1, 2, 1.5), duration=2
    )
    bench.start(recording.config)
    fixes = bench.collect("uwb_localizer/fix", NavSatFix)
    bench.play(recording)
    fix = bench.wait(lambda: len(fixes) > 20 and fixes[-1])
    found = 76060 * (fix.longitude - 8), 111180 * (fix.latitude - 47), fix.altitude - 400
    assert found == pytest.approx((1, 2, 1.5), abs=0.2)
