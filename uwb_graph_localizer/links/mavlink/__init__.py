"""A direct link to ArduPilot or PX4. It is imported only when used, since it needs pymavlink."""
