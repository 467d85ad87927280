"""Flights of ArduCopter's simulator through the node and its MAVLink link."""
