"""Publishes recordings in real time."""

from __future__ import annotations

import signal
import time
from collections.abc import Iterator, Mapping
from heapq import merge
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..recordings import outgoing
from ..recordings.recording import Recording
from .interfaces import fill, message_type

_MATCH_TIMEOUT = 10.0  # s to wait for a subscriber
_SETTLE = 0.5  # s for the other side to see the match too


class Player:
    def __init__(self, node: Node, recordings: Mapping[str, Recording]) -> None:
        """Each recording's topics begin with its key, such as `one/`."""
        self._node, self._recordings = node, recordings
        self._types = {topic: message_type(kind) for topic, kind in outgoing.TOPICS.items()}
        self._publishers = {
            (prefix, topic): node.create_publisher(kind, prefix + topic, 100)
            for prefix in recordings
            for topic, kind in self._types.items()
        }

    def wait_for_subscriber(self) -> bool:
        deadline = time.monotonic() + _MATCH_TIMEOUT
        for prefix in self._recordings:
            publisher = self._publishers[prefix, "uwb/range"]
            while not self._is_heard(publisher) and time.monotonic() < deadline:
                time.sleep(0.05)
        time.sleep(_SETTLE)
        return time.monotonic() < deadline + _SETTLE

    def _is_heard(self, publisher: Any) -> bool:
        """By more than a recorder, which may well be up before the localizer."""
        names = [info.node_name for info in self._node.get_subscriptions_info_by_topic(publisher.topic_name)]
        is_awaited = any("record" not in name and "UNKNOWN" not in name for name in names)
        return is_awaited and publisher.get_subscription_count() >= len(names)

    def play(self) -> float:
        """Stamps are moved to the present. Returns by how much, s."""
        first = min(recording.measurements[0].t for recording in self._recordings.values())
        shift, started = self._node.get_clock().now().nanoseconds / 1e9 - first, time.monotonic()
        streams = (self._entries(prefix, shift) for prefix in self._recordings)
        for (t, topic, fields), prefix in merge(*streams, key=lambda pair: pair[0][0]):
            message = fill(self._types[topic](), fields)
            time.sleep(max(started + t - shift - first - time.monotonic(), 0.0))
            self._publishers[prefix, topic].publish(message)
        return shift

    def _entries(self, prefix: str, shift: float) -> Iterator[tuple[outgoing.Entry, str]]:
        recording = self._recordings[prefix]
        measured = ((m.t + shift, *outgoing.message_fields(m, m.t + shift)) for m in recording.measurements)
        poses = outgoing.truth_entries(recording.truth, shift, recording.config.output.map_frame)
        return ((entry, prefix) for entry in merge(measured, poses, key=lambda entry: entry[0]))


def _interrupt_once(*_: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # launch sends a second one
    raise KeyboardInterrupt


def play_live(recordings: Mapping[str, Recording]) -> None:
    signal.signal(signal.SIGINT, _interrupt_once)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        player = Player(rclpy.create_node("uwb_simulator"), recordings)
        player.wait_for_subscriber()
        player.play()
    finally:
        rclpy.try_shutdown()
