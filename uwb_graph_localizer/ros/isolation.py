"""Keeps DDS on this machine, for simulated flights that no real vehicle must hear."""

import os


def keep_dds_local() -> None:
    """Call it before `rclpy.init`. Child processes inherit it."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":  # later distributions warn of it
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
