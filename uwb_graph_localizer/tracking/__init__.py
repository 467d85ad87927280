"""From measurements to estimates. No ROS, no clock and no I/O."""
