"""Hands work from the receiving threads to the estimating one, and sheds input that has waited too long."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

Job = Callable[[], None]
_BATCH_TIME = 0.04  # s that input may gather while none of it is urgent


class Inbox:
    def __init__(self) -> None:
        self.shed = 0  # messages
        self._jobs: deque[tuple[float | None, Job]] = deque()
        self._bell, self._rung = threading.Lock(), 0.0  # released to ring; a tenth of a Queue's cost

    def put_input(self, job: Job, urgent: bool = True) -> None:
        """Waking a thread costs more than an IMU sample's arithmetic, so those wait for the next range."""
        self._jobs.append((now := time.monotonic(), job))
        if urgent or now - self._rung > _BATCH_TIME:
            self._ring(now)

    def put_command(self, job: Job) -> None:
        """Never shed."""
        self._jobs.append((None, job))
        self._ring(time.monotonic())

    def take(self, timeout: float, max_delay: float) -> Job | None:
        deadline = time.monotonic() + timeout
        while self._jobs or self._bell.acquire(timeout=max(deadline - time.monotonic(), 0.0)) or self._jobs:
            if self._jobs:
                queued, job = self._jobs.popleft()
                if queued is None or time.monotonic() - queued <= max_delay:
                    return job
                self.shed += 1
        return None

    def _ring(self, now: float) -> None:
        self._rung = now
        with suppress(RuntimeError):  # it is ringing already
            self._bell.release()
