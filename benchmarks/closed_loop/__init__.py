"""Flights of ArduCopter's and PX4's simulators through the node and its MAVLink link."""
