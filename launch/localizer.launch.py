"""Runs the localizer; optionally with a bag as its input, rviz, and an autopilot."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.conditions import evaluate_condition_expression
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from uwb_graph_localizer.config.files import NODE_NAME, read_parameters
from uwb_graph_localizer.tracking.sources import KINDS, SENSORS

PACKAGE = "uwb_graph_localizer"
ARGUMENTS = {
    "params_file": "Parameter file with the anchors, or the name of a shipped one, such as indoor.yaml.",
    "namespace": "Namespace of the node and its topics.",
    "bag": "A ROS 2 bag to play, with sim time. No autopilot is fed then.",
    "rviz": "true starts rviz with the shipped layout.",
}
# Arguments that override one parameter each. Left empty, the file's value stands.
TEXTS = {
    "range_topic": "radio.topic",
    "imu_topic": "imu.topic",
    **{f"{kind.name}_topic": kind.setting for kind in SENSORS},
    "radio_port": "radio.port",
    "radio.port": "radio.port",
    "mavlink_url": "mavlink.url",
    "mavlink.url": "mavlink.url",
}
SWITCHES = {"mavros": "output.mavros", "px4": "output.px4", "tf": "output.tf", "use_sim_time": "use_sim_time"}
BAG_TOPICS = list(dict.fromkeys(kind.topic for kind in KINDS))


def generate_launch_description() -> LaunchDescription:
    descriptions = ARGUMENTS | {
        name: f"Overrides the parameter {target}." for name, target in (TEXTS | SWITCHES).items()
    }
    declared = [
        DeclareLaunchArgument(name, default_value="", description=text) for name, text in descriptions.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_processes)])


def _processes(context: LaunchContext) -> list[Any]:
    given = context.launch_configurations
    shipped = Path(get_package_share_directory(PACKAGE), "config")
    namespace, bag = given["namespace"].strip("/"), Path(given["bag"]).expanduser() if given["bag"] else None
    if bag and not bag.exists():
        raise FileNotFoundError(f"bag {bag} does not exist")

    def is_set(name: str) -> bool:
        return evaluate_condition_expression(context, [TextSubstitution(text=given[name] or "false")])

    # The node reads the file itself: ROS's parser refuses [0, 0, 2.5] and files saved on Windows.
    texts = {target: given[name] for name, target in TEXTS.items() if given[name]}
    if bag:
        texts["radio.port"] = ""  # the bag has what the radio said
        texts["mavlink.url"] = ""  # recorded poses must reach no aircraft
    texts["params_file"] = str(_parameter_file(given["params_file"], bag, shipped))
    parameters = {name: ParameterValue(text, value_type=str) for name, text in texts.items()}
    parameters |= {"use_sim_time": bag is not None} | {
        target: is_set(name) for name, target in SWITCHES.items() if given[name]
    }
    if bag:
        parameters |= {"output.mavros": False, "output.px4": False}
    processes = [
        Node(
            package=PACKAGE,
            executable="localizer_node",
            namespace=namespace,
            parameters=[parameters],
            output="screen",
            on_exit=_stop,
        )
    ]
    if bag:
        remaps = [f"/{topic}:=/{namespace}/{topic}" for topic in BAG_TOPICS]
        play = ["ros2", "bag", "play", str(bag), "--clock", "100", "--delay", "2"]
        processes.append(
            ExecuteProcess(cmd=play + (["--remap", *remaps] if namespace else []), output="screen")
        )
    if is_set("rviz"):
        get_package_share_directory("rviz2")  # raises now if it is missing; later would orphan the node
        frame = _map_frame(Path(texts["params_file"]), namespace)
        layout = ["-d", str(shipped / "localizer.rviz"), "-f", frame]
        clock = {"use_sim_time": parameters["use_sim_time"]}
        processes.append(
            Node(
                package="rviz2", executable="rviz2", namespace=namespace, arguments=layout, parameters=[clock]
            )
        )
    return processes


def _parameter_file(name: str, bag: Path | None, shipped: Path) -> Path:
    if not name:
        return bag / "params.yaml" if bag and (bag / "params.yaml").is_file() else shipped / "default.yaml"
    path = Path(name).expanduser()
    return shipped / name if not path.exists() and (shipped / name).is_file() else path.resolve()


def _map_frame(file: Path, namespace: str) -> str:
    node = "/".join(filter(None, [namespace, NODE_NAME]))
    return str(read_parameters(file, f"/{node}").get("output.map_frame", "map"))


def _stop(event: Any, context: LaunchContext) -> Shutdown | None:
    if context.is_shutdown:
        return None
    if event.returncode:  # only an exception makes launch exit with an error too
        raise RuntimeError("the localizer stopped; the cause is above")
    return Shutdown()
