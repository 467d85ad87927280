"""Runs a node's callbacks, in slices."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from rclpy.node import Node
from rclpy.task import Future

try:
    from rclpy.experimental import EventsExecutor as Executor  # a third of the CPU per message
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor

_SLICE = 0.2  # s


def spinning(node: Node, alive: Callable[[], bool]) -> Iterator[None]:
    """Yields between slices. With no timeout, some builds of EventsExecutor busy-wait and never deliver."""
    executor = Executor()
    executor.add_node(node)
    while alive():
        executor.spin_until_future_complete(Future(), timeout_sec=_SLICE)
        yield
    executor.shutdown()
