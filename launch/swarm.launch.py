"""Three simulated vehicles that range to each other, each with its own localizer."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

PACKAGE = "uwb_graph_localizer"
VEHICLES = "one", "two", "three"


def generate_launch_description() -> LaunchDescription:
    site = str(Path(get_package_share_directory(PACKAGE), "config", "swarm.yaml"))
    localizers = [
        Node(package=PACKAGE, executable="localizer_node", namespace=name, parameters=[{"params_file": site}])
        for name in VEHICLES
    ]
    flight = [
        "--params",
        site,
        "--duration",
        LaunchConfiguration("duration"),
        "--speed",
        "0.6",
        "--range-rate",
        "48",
    ]
    simulator = ExecuteProcess(
        cmd=[
            ExecutableInPackage("uwb_localizer", PACKAGE),
            "simulate",
            "--live",
            *flight,
            "--vehicles",
            *VEHICLES,
        ],
        output="screen",
        on_exit=Shutdown(),
    )
    return LaunchDescription([DeclareLaunchArgument("duration", default_value="120"), *localizers, simulator])
