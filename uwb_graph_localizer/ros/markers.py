"""All that rviz shows: the anchors, the vehicle, its state and its protection levels."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, PoseStamped, TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ..config import Config
from ..errors import LocalizerError
from ..estimate import Estimate, Status
from ..site.view import View
from .conversions import set_vector
from .diagnostics import AnchorState, Diagnostics
from .interfaces import message_type

_GREEN = ColorRGBA(r=0.2, g=0.85, b=0.3, a=1.0)
_AMBER = ColorRGBA(r=1.0, g=0.75, b=0.1, a=1.0)
_RED = ColorRGBA(r=1.0, g=0.3, b=0.3, a=1.0)
_GREY = ColorRGBA(r=0.6, g=0.6, b=0.6, a=1.0)
_BLUE = ColorRGBA(r=0.25, g=0.6, b=1.0, a=1.0)
_COLOURS = {
    AnchorState.GOOD: _GREEN,
    AnchorState.REJECTED: _RED,
    AnchorState.UNUSED: _AMBER,
    AnchorState.SILENT: _GREY,
    Status.TRACKING: _GREEN,
    Status.DEGRADED: _AMBER,
    Status.INITIALISING: _GREY,
    Status.LOST: _RED,
}
_LIFETIME = Duration(sec=2)  # so that nothing stays when the node or the network is gone
_KNOWN_HEADING = 0.1  # rad^2
_RING = [(math.cos(angle), math.sin(angle), 0.0) for angle in np.linspace(0, math.tau, 41)]
_LINE_LENGTH = 52  # characters
_VEHICLE_GROUPS = "vehicle", "heading", "protection", "rays", "trail"


class Markers:
    def __init__(self, node: Node, config: Config) -> None:
        self._node, self._config = node, config
        self._view = View.of([anchor.position for anchor in config.anchors.values()])
        self._unit = self._view.span / 40  # so that a field looks as a room does
        self._publisher = node.create_publisher(MarkerArray, "~/markers", 1)
        self._has_named_frame = False

    @property
    def are_watched(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def publish(self, diagnostics: Diagnostics, trail: Iterable[PoseStamped]) -> None:
        if not self._has_named_frame:
            self._name_frame()
        states, estimate = diagnostics.anchor_states(), diagnostics.newest if diagnostics.has_pose else None
        markers = [*self._anchors(states), self._caption(diagnostics, estimate)]
        if estimate:
            markers += [*self._vehicle(estimate), self._rays(states, estimate), self._trail(trail, estimate)]
        shown = {marker.ns for marker in markers}
        for group in (group for group in _VEHICLE_GROUPS if group not in shown):
            markers.append(self._marker(group, Marker.SPHERE, (1, 1, 1), _GREY))
            markers[-1].action = Marker.DELETE
        self._publisher.publish(MarkerArray(markers=markers))

    def _name_frame(self) -> None:
        """rviz warns of a fixed frame that no transform names."""
        self._has_named_frame, frame = True, self._config.output.map_frame
        with suppress(LocalizerError):
            kind, link = (
                message_type("tf2_msgs/msg/TFMessage"),
                TransformStamped(child_frame_id=f"{frame}_uwb"),
            )
            link.header.frame_id = frame
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._node.create_publisher(kind, "/tf_static", latched).publish(kind(transforms=[link]))

    def _anchors(self, states: list[AnchorState]) -> Iterator[Marker]:
        for index, ((name, anchor), state) in enumerate(zip(self._config.anchors.items(), states)):
            above = np.add(anchor.position, (0, 0, 1.8 * self._unit))
            ball = self._marker("anchors", Marker.SPHERE, (1, 1, 1), _COLOURS[state], anchor.position)
            label = self._marker("labels", Marker.TEXT_VIEW_FACING, (0, 0, 1.4), _COLOURS[state], above)
            ball.id, label.id, label.text = index, index, name
            yield from (ball, label)

    def _caption(self, diagnostics: Diagnostics, estimate: Estimate | None) -> Marker:
        lines = [diagnostics.status.value.upper()]
        lines += textwrap.wrap(estimate.reason if estimate else diagnostics.reason, _LINE_LENGTH, max_lines=3)
        if estimate:
            level, vertical = map(_metres, (estimate.horizontal_protection, estimate.vertical_protection))
            lines.append(f"protection: {level} horizontal, {vertical} vertical")
        colour = _COLOURS[diagnostics.status]
        caption = self._marker("state", Marker.TEXT_VIEW_FACING, (0.5, 0, 1.5), colour, self._view.caption)
        caption.text = "\n".join(lines)
        return caption

    def _vehicle(self, estimate: Estimate) -> Iterator[Marker]:
        colour, place = _COLOURS[estimate.status], estimate.position
        yield self._marker("vehicle", Marker.SPHERE, (1.8, 1.8, 1.0), colour, place)
        spread = estimate.orientation_covariance
        if estimate.orientation and spread is not None and spread[2, 2] < _KNOWN_HEADING:
            arrow = self._marker("heading", Marker.ARROW, (4.5, 0.6, 0.6), colour, place)
            set_vector(arrow.pose.orientation, estimate.orientation)
            yield arrow
        # Lines, since even a faint body would tint all behind it. The caption has levels beyond the site.
        lines, (level, vertical) = [], (estimate.horizontal_protection, estimate.vertical_protection)
        if level < self._view.span:
            lines += [level * np.array(end) for pair in pairwise(_RING) for end in pair]
        if vertical < self._view.span:
            lines += [(0, 0, -vertical), (0, 0, vertical)]
        if lines:
            outline = self._marker("protection", Marker.LINE_LIST, (0.2, 0, 0), colour, place)
            outline.points = list(map(_point, lines))
            yield outline

    def _rays(self, states: list[AnchorState], estimate: Estimate) -> Marker:
        rays = self._marker("rays", Marker.LINE_LIST, (0.05, 0, 0), _GREY, estimate.position)
        for anchor, state in zip(self._config.anchors.values(), states):
            if state is not AnchorState.SILENT:
                rays.points.extend([Point(), _point(anchor.position - estimate.position)])
                rays.colors.extend([_GREY if state is AnchorState.GOOD else _COLOURS[state]] * 2)
        rays.action = Marker.ADD if rays.points else Marker.DELETE
        return rays

    def _trail(self, poses: Iterable[PoseStamped], estimate: Estimate) -> Marker:
        trail = self._marker("trail", Marker.LINE_STRIP, (0.12, 0, 0), _BLUE)
        trail.points = [*(pose.pose.position for pose in poses), *[_point(estimate.position)] * 2]
        return trail

    def _marker(self, group: str, kind: int, scale: Any, colour: ColorRGBA, place: Any = (0, 0, 0)) -> Marker:
        marker = Marker(ns=group, type=kind, color=colour, lifetime=_LIFETIME)
        marker.header.frame_id = self._config.output.map_frame
        set_vector(marker.scale, [self._unit * size for size in scale])
        set_vector(marker.pose.position, place)
        return marker


def _point(values: Any) -> Point:
    set_vector(point := Point(), values)
    return point


def _metres(level: float) -> str:
    return f"{level:.1f} m" if math.isfinite(level) else "unbounded"
