"""Starts and stops the node."""

from __future__ import annotations

import gc
import signal
import sys
import threading
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from ..errors import LocalizerError
from ..threads import use_one_blas_thread


def main(arguments: list[str] | None = None) -> int:
    use_one_blas_thread()
    received: list[int] = []  # not an Event: a second signal inside `set` would deadlock on its lock
    for number in (signal.SIGINT, signal.SIGTERM):  # launch sends SIGINT twice, so never raise
        signal.signal(number, lambda caught, _: received.append(caught))
    try:
        _run(sys.argv if arguments is None else arguments, lambda: not received)
    except ModuleNotFoundError as error:
        print(
            f"error: the node needs ROS 2, and {error.name} is missing; source its setup file",
            file=sys.stderr,
        )
        return 1
    except LocalizerError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):  # Python drops its handlers before it has exited
            signal.signal(number, signal.SIG_IGN)
    return 0


def _run(arguments: list[str], alive: Callable[[], bool]) -> None:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from ..files.yaml_tree import read_yaml
    from .node import LocalizerNode

    files = [Path(value) for flag, value in pairwise(arguments) if flag == "--params-file"]
    for file in files:
        read_yaml(file)  # names the line, where ROS's parser would not
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:
        hint = "; a file that ROS refuses, as with [0, 0, 2.5], loads with -p params_file:=FILE"
        raise LocalizerError(f"ROS refused the arguments: {str(error).split(', at ')[0]}{hint}") from None
    try:
        node = LocalizerNode(files)
        gc.freeze()  # or each full collection would walk all that was imported, and hold up a pose
        gc.set_threshold(20_000)
        receiver = threading.Thread(target=node.receive, args=[alive], daemon=True)
        receiver.start()
        node.run(lambda: alive() and receiver.is_alive())
        if alive():
            raise LocalizerError("the ROS executor stopped")
        receiver.join(2.0)
        node.destroy_node()
    finally:
        rclpy.try_shutdown()
