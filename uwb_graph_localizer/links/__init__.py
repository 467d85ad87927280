"""Links to autopilots and radios. No ROS imports."""
