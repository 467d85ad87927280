"""What the launch files share."""

from __future__ import annotations

import os
import shutil
import tempfile
import time
from atexit import register
from pathlib import Path

import rclpy
from ament_index_python.packages import PackageNotFoundError, get_package_share_directory, get_search_paths
from launch_ros.actions import Node
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from visualization_msgs.msg import MarkerArray

from ..arrays import Vector
from ..config.files import NODE_NAME, located, read_parameters, without_ros_settings
from ..config.values import Flat, from_flat
from ..errors import LocalizerError
from ..packages import BAG_PACKAGES, require
from ..recordings.reading import read_recording
from ..recordings.recording import UserSettings
from ..site.view import View
from ..tracking.sources.fields import vector

PACKAGE = "uwb_graph_localizer"
_PATIENCE = 10.0  # s for a running node to answer


def site_file(name: str) -> Path:
    return located(Path(name).expanduser()).resolve()


def settings_in(file: Path, namespace: str) -> Flat:
    node = "/".join(filter(None, [namespace, NODE_NAME]))
    return without_ros_settings(read_parameters(file, f"/{node}"))


def playable(recording: Path, settings: UserSettings) -> Path:
    """A bag of a recording's inputs alone, on the usual topics, with its site in params.yaml."""
    require("bag:=", *BAG_PACKAGES)
    from ..recordings.bags.writer import write_bag

    installed = tuple(folder for prefix in get_search_paths() for folder in Path(prefix).glob("share/*/msg"))
    bag, layout = _scratch() / "bag", "humble" if os.environ.get("ROS_DISTRO") == "humble" else "jazzy"
    write_bag(bag, read_recording(recording, settings, "none", installed), distribution=layout)
    return bag


def rviz(namespace: str, site: Path | None, use_sim_time: bool) -> Node:
    """Without a site file, the running node is asked for its anchors."""
    try:
        get_package_share_directory("rviz2")  # now; later it would orphan the node
    except PackageNotFoundError:
        raise LocalizerError(
            "package 'rviz2' not found; install it, or run rviz.launch.py on a laptop"
        ) from None
    if site:
        config = from_flat(settings_in(site, namespace))
        frame, anchors = config.output.map_frame, [anchor.position for anchor in config.anchors.values()]
    else:
        frame, anchors = _ask_for_site(namespace)
    shipped, layout = Path(get_package_share_directory(PACKAGE), "config"), _scratch() / "localizer.rviz"
    layout.write_text(View.of(anchors).applied_to((shipped / layout.name).read_text(), frame))
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace,
        arguments=["-d", str(layout)],
        parameters=[{"use_sim_time": use_sim_time}],
    )


def _ask_for_site(namespace: str) -> tuple[str, list[Vector]]:
    context, heard = rclpy.Context(), list[MarkerArray]()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node(f"uwb_viewer_{os.getpid()}", namespace=f"/{namespace}", context=context)
        node.create_subscription(MarkerArray, f"{NODE_NAME}/markers", heard.append, 1)
        executor, deadline = SingleThreadedExecutor(context=context), time.monotonic() + _PATIENCE
        executor.add_node(node)
        while not heard and time.monotonic() < deadline:
            executor.spin_once(0.1)
        node.destroy_node()
    finally:
        context.try_shutdown()
    if not heard:
        raise LocalizerError(
            "no localizer is heard; check namespace:= and ROS_DOMAIN_ID, or give params_file:="
        )
    markers = heard[0].markers
    return markers[0].header.frame_id, [vector(m.pose.position) for m in markers if m.ns == "anchors"]


def _scratch() -> Path:
    register(shutil.rmtree, folder := tempfile.mkdtemp(prefix="uwb_localizer_"), ignore_errors=True)
    return Path(folder)
