"""ROS messages to measurements. Duck-typed, so that one mapping serves rclpy and bags."""
