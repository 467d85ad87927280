"""Publishes a recording in real time."""

from __future__ import annotations

import time
from heapq import merge

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..recordings import outgoing
from ..recordings.recording import Recording
from .interfaces import fill, message_type

_MATCH_TIMEOUT = 10.0  # s to wait for a subscriber
_SETTLE = 0.5  # s for the other side to see the match too


class Player:
    def __init__(self, node: Node, recording: Recording) -> None:
        self._node, self._recording = node, recording
        self._types = {topic: message_type(kind) for topic, kind in outgoing.TOPICS.items()}
        self.publishers = {
            topic: node.create_publisher(kind, topic, 100) for topic, kind in self._types.items()
        }

    def wait_for_subscriber(self) -> bool:
        deadline = time.monotonic() + _MATCH_TIMEOUT
        while not self.publishers["uwb/range"].get_subscription_count() and time.monotonic() < deadline:
            time.sleep(0.05)
        time.sleep(_SETTLE)
        return time.monotonic() < deadline + _SETTLE

    def play(self) -> float:
        """Stamps are moved to the present. Returns by how much, s."""
        recording, first = self._recording, self._recording.measurements[0].t
        shift, started = self._node.get_clock().now().nanoseconds / 1e9 - first, time.monotonic()
        measured = ((m.t + shift, *outgoing.message_fields(m, m.t + shift)) for m in recording.measurements)
        poses = outgoing.truth_entries(recording.truth, shift, recording.config.output.map_frame)
        for t, topic, fields in merge(measured, poses, key=lambda entry: entry[0]):
            message = fill(self._types[topic](), fields)
            time.sleep(max(started + t - shift - first - time.monotonic(), 0.0))
            self.publishers[topic].publish(message)
        return shift


def play_live(recording: Recording) -> None:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        player = Player(rclpy.create_node("uwb_simulator"), recording)
        player.wait_for_subscriber()
        player.play()
    finally:
        rclpy.try_shutdown()
