"""Shows a localizer that is running, as on a vehicle, in rviz. It starts no localizer."""

from __future__ import annotations

from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from uwb_graph_localizer.ros.launching import rviz, site_file

ARGUMENTS = {
    "namespace": "Namespace of the localizer.",
    "params_file": "Its parameter file, to frame the site by. Without it, the localizer is asked.",
    "use_sim_time": "true where the localizer runs on sim time.",
}


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value="", description=text) for name, text in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_viewer)])


def _viewer(context: LaunchContext) -> list[Any]:
    given = context.launch_configurations
    site = site_file(given["params_file"]) if given["params_file"] else None
    return [rviz(given["namespace"].strip("/"), site, given["use_sim_time"].lower() in ("true", "1"))]
