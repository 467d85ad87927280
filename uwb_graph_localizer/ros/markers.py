"""Anchors, range rays and the protection levels for rviz."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import Point
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ..config import Config
from ..estimate import Estimate, Status
from .conversions import set_vector
from .diagnostics import AnchorState

_COLOURS = {
    AnchorState.GOOD: ColorRGBA(r=0.2, g=0.8, b=0.3, a=1.0),
    AnchorState.REJECTED: ColorRGBA(r=0.9, g=0.2, b=0.2, a=1.0),
    AnchorState.UNUSED: ColorRGBA(r=0.9, g=0.7, b=0.1, a=1.0),
    AnchorState.SILENT: ColorRGBA(r=0.5, g=0.5, b=0.5, a=1.0),
}
_SIZE, _RAY_WIDTH, _LARGEST_PROTECTION = 0.25, 0.01, 10.0  # m


class Markers:
    def __init__(self, node: Node, config: Config) -> None:
        self._config = config
        self._publisher = node.create_publisher(MarkerArray, "~/markers", 1)

    @property
    def are_watched(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def publish(self, states: Sequence[AnchorState], estimate: Estimate | None) -> None:
        rays = self._marker("rays", 0, Marker.LINE_LIST, (_RAY_WIDTH, 0, 0))
        markers = [rays, self._protection(estimate)]
        for index, ((name, anchor), state) in enumerate(zip(self._config.anchors.items(), states)):
            ball = self._marker("anchors", index, Marker.SPHERE, (_SIZE,) * 3, state)
            label = self._marker("labels", index, Marker.TEXT_VIEW_FACING, (0, 0, _SIZE), state)
            set_vector(ball.pose.position, anchor.position)
            set_vector(label.pose.position, anchor.position)
            label.text = name
            label.pose.position.z += 1.5 * _SIZE
            markers += [ball, label]
            if estimate and state is not AnchorState.SILENT:
                end = Point()
                set_vector(end, estimate.position)
                rays.points.extend([ball.pose.position, end])
                rays.colors.extend([_COLOURS[state]] * 2)
        rays.action = Marker.ADD if rays.points else Marker.DELETE
        self._publisher.publish(MarkerArray(markers=markers))

    def _protection(self, estimate: Estimate | None) -> Marker:
        """A cylinder round the pose: green while tracking, amber when degraded."""
        state = AnchorState.GOOD if estimate and estimate.status is Status.TRACKING else AnchorState.UNUSED
        marker = self._marker("protection", 0, Marker.CYLINDER, (1, 1, 1))
        colour = _COLOURS[state]
        marker.color = ColorRGBA(r=colour.r, g=colour.g, b=colour.b, a=0.15)
        if estimate is None:
            marker.action = Marker.DELETE
            return marker
        levels = estimate.horizontal_protection, estimate.horizontal_protection, estimate.vertical_protection
        set_vector(marker.scale, [2 * min(level, _LARGEST_PROTECTION) for level in levels])
        set_vector(marker.pose.position, estimate.position)
        return marker

    def _marker(
        self, group: str, index: int, kind: int, scale: Any, state: AnchorState = AnchorState.GOOD
    ) -> Marker:
        marker = Marker(ns=group, id=index, type=kind, color=_COLOURS[state])
        marker.header.frame_id = self._config.output.map_frame
        set_vector(marker.scale, scale)
        return marker
