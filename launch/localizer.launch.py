"""Runs the localizer; optionally with a bag as its input, rviz, and an autopilot."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.conditions import evaluate_condition_expression
from launch.event_handlers import OnProcessIO
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from uwb_graph_localizer.recordings.recording import UserSettings
from uwb_graph_localizer.ros.launching import PACKAGE, playable, rviz, settings_in, site_file
from uwb_graph_localizer.tracking.sources import KINDS, SENSORS

ARGUMENTS = {
    "params_file": "Parameter file with the anchors, or the name of a shipped one, such as indoor.yaml.",
    "namespace": "Namespace of the node and its topics.",
    "bag": "A recording whose inputs are played, with sim time. No autopilot is fed then.",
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
    namespace, bag = given["namespace"].strip("/"), Path(given["bag"]).expanduser() if given["bag"] else None

    def is_set(name: str) -> bool:
        return evaluate_condition_expression(context, [TextSubstitution(text=given[name] or "false")])

    # The node reads the file itself: ROS's parser refuses [0, 0, 2.5] and files saved on Windows.
    site = site_file(given["params_file"] or "default.yaml")
    texts = {target: given[name] for name, target in TEXTS.items() if given[name]}
    switches = {"use_sim_time": bag is not None} | {
        target: is_set(name) for name, target in SWITCHES.items() if given[name]
    }
    if bag:
        if not bag.exists():
            raise FileNotFoundError(f"bag {bag} does not exist")
        bag = playable(bag, UserSettings(settings_in(site, namespace) if given["params_file"] else {}, texts))
        site, texts = bag / "params.yaml", {"mavlink.url": ""}  # recorded poses must reach no aircraft
        switches |= {"output.mavros": False, "output.px4": False}
    texts["params_file"] = str(site)
    node = Node(
        package=PACKAGE,
        executable="localizer_node",
        namespace=namespace,
        parameters=[{name: ParameterValue(text, value_type=str) for name, text in texts.items()} | switches],
        output="screen",
        on_exit=_stop,
    )
    viewer = [rviz(namespace, site, switches["use_sim_time"])] if is_set("rviz") else []
    return [*([_play_when_ready(node, bag, namespace)] if bag else []), node, *viewer]


def _play_when_ready(node: Node, bag: Path, namespace: str) -> RegisterEventHandler:
    remaps = ["--remap", *(f"/{topic}:=/{namespace}/{topic}" for topic in BAG_TOPICS)] if namespace else []
    waiting = [
        ExecuteProcess(
            cmd=["ros2", "bag", "play", str(bag), "--clock", "100", "--delay", "1.5", *remaps],
            output="screen",
            on_exit=_stop,
        )
    ]

    def start(event: Any) -> ExecuteProcess | None:
        return waiting.pop() if waiting and b" estimator, anchors " in event.text else None

    return RegisterEventHandler(OnProcessIO(target_action=node, on_stdout=start, on_stderr=start))


def _stop(event: Any, context: LaunchContext) -> Shutdown | None:
    if context.is_shutdown:
        return None
    if event.returncode:  # only an exception makes launch exit with an error too
        raise RuntimeError(f"{event.process_name} stopped; the cause is above")
    return Shutdown()
