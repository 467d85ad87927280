"""A node that answers each range with an empty pose, and only receives the IMU: what ROS itself costs."""

from __future__ import annotations

import rclpy
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import Imu, Range

from uwb_graph_localizer.ros.inputs import subscribe
from uwb_graph_localizer.ros.spinning import spinning

if __name__ == "__main__":
    rclpy.init(signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    node = rclpy.create_node("uwb_localizer")
    publisher = node.create_publisher(PoseStamped, "~/pose", 50)
    subscribe(
        node, Range, "uwb/range", lambda measured: publisher.publish(PoseStamped(header=measured.header))
    )
    subscribe(node, Imu, "imu/data", lambda sample: None)
    for _ in spinning(node, lambda: True):
        pass
