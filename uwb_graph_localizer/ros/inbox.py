"""Hands work from the receiving thread to the estimating one, and sheds input that has waited too long."""

from __future__ import annotations

import time
from collections.abc import Callable
from queue import Empty, Queue

Job = Callable[[], None]


class Inbox:
    def __init__(self) -> None:
        self.shed = 0  # messages
        # Not SimpleQueue: before Python 3.13, its `get` can overrun its timeout and then wait for ever.
        self._queue: Queue[tuple[float | None, Job]] = Queue()

    def put_input(self, job: Job) -> None:
        self._queue.put((time.monotonic(), job))

    def put_command(self, job: Job) -> None:
        """Never shed."""
        self._queue.put((None, job))

    def take(self, timeout: float, max_delay: float) -> Job | None:
        try:
            while True:
                queued, job = self._queue.get(timeout=max(timeout, 0.0))
                if queued is None or time.monotonic() - queued <= max_delay:
                    return job
                self.shed += 1
        except Empty:
            return None
