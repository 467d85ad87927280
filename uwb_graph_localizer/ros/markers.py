"""Anchors and range rays for rviz."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import Point
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ..arrays import Array
from ..config import Config
from .conversions import set_vector
from .diagnostics import AnchorState

_COLOURS = {
    AnchorState.GOOD: ColorRGBA(r=0.2, g=0.8, b=0.3, a=1.0),
    AnchorState.REJECTED: ColorRGBA(r=0.9, g=0.2, b=0.2, a=1.0),
    AnchorState.SILENT: ColorRGBA(r=0.5, g=0.5, b=0.5, a=1.0),
}
_SIZE, _RAY_WIDTH = 0.25, 0.01  # m


class Markers:
    def __init__(self, node: Node, config: Config) -> None:
        self._config = config
        self._publisher = node.create_publisher(MarkerArray, "~/markers", 1)

    def publish(self, states: Sequence[AnchorState], position: Array | None) -> None:
        if not self._publisher.get_subscription_count():
            return
        rays = self._marker("rays", 0, Marker.LINE_LIST, (_RAY_WIDTH, 0, 0))
        markers = [rays]
        for index, ((name, anchor), state) in enumerate(zip(self._config.anchors.items(), states)):
            ball = self._marker("anchors", index, Marker.SPHERE, (_SIZE,) * 3, state)
            label = self._marker("labels", index, Marker.TEXT_VIEW_FACING, (0, 0, _SIZE), state)
            set_vector(ball.pose.position, anchor.position)
            set_vector(label.pose.position, anchor.position)
            label.text = name
            label.pose.position.z += 1.5 * _SIZE
            markers += [ball, label]
            if position is not None and state is not AnchorState.SILENT:
                end = Point()
                set_vector(end, position)
                rays.points.extend([ball.pose.position, end])
                rays.colors.extend([_COLOURS[state]] * 2)
        rays.action = Marker.ADD if rays.points else Marker.DELETE
        self._publisher.publish(MarkerArray(markers=markers))

    def _marker(
        self, group: str, index: int, kind: int, scale: Any, state: AnchorState = AnchorState.GOOD
    ) -> Marker:
        marker = Marker(ns=group, id=index, type=kind, color=_COLOURS[state])
        marker.header.frame_id = self._config.output.map_frame
        set_vector(marker.scale, scale)
        return marker
