"""Listens to a running node's diagnostics."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.signals import SignalHandlerOptions

from ..errors import LocalizerError
from ..finding import Finding
from ..recordings.flights.log import findings_of

_NAMING_TIME = 2.5  # s in which every running node has spoken


def watch(namespace: str, seconds: float) -> Iterator[dict[str, Finding]]:
    """The one localizer's entries by name, each time that it publishes them."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node, fresh, heard = rclpy.create_node(f"uwb_preflight_{os.getpid()}"), {}, set()

        def hear(array: Any) -> None:
            entries = findings_of(array)
            if "state" in entries and "geometry" in entries["state"].values:
                name = array.status[0].hardware_id
                if not namespace or name.rpartition("/")[0].strip("/") == namespace.strip("/"):
                    heard.add(name)
                    fresh[name] = entries

        node.create_subscription(DiagnosticArray, "/diagnostics", hear, 10)
        started = time.monotonic()
        while (waited := time.monotonic() - started) < _NAMING_TIME + seconds:
            rclpy.spin_once(node, timeout_sec=0.1)
            if len(heard) > 1:
                raise LocalizerError(f"{' and '.join(sorted(heard))} are running; choose with --namespace")
            if fresh and waited > _NAMING_TIME:
                yield fresh.popitem()[1]
        if not heard:
            raise LocalizerError("no localizer is heard; start it, and check --namespace and ROS_DOMAIN_ID")
    finally:
        rclpy.try_shutdown()
