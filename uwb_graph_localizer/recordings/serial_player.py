"""Plays a recording through a simulated radio, on a pseudo-terminal."""

from __future__ import annotations

import math
import os
import re
import select
import signal
import time
import tty
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from ..errors import LocalizerError, quoted
from ..measurements import Range
from .recording import Recording
from .simulated_radios import RADIOS, SimulatedRadio

_STEP = 0.01  # s
_MOVING = 0.05  # m/s
_ANSWER_DELAY = 0.004  # s that a polled radio takes, at the least


def serve(recording: Recording, link: Path, model: str = "dwm1001", factory: bool = False) -> None:
    anchors, kind = {name: a.position for name, a in recording.config.anchors.items()}, RADIOS[model]
    if unfit := [name for name in anchors if not re.fullmatch(kind.ids[0], name)]:
        raise LocalizerError(f"a {model.upper()}'s ids are {kind.ids[1]}, and {quoted(unfit[0])} is not")
    if link.is_symlink() or link.exists():
        raise LocalizerError(f"{link} already exists; name a new port")
    with ExitStack() as cleanup:
        radio, port = ends = os.openpty()
        for end in ends:
            cleanup.callback(os.close, end)
        tty.setraw(port)
        os.set_blocking(radio, False)
        # A link that is left behind would soon name someone's terminal.
        cleanup.callback(
            signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler)
        )
        link.symlink_to(os.ttyname(port))
        cleanup.callback(link.unlink)
        play(recording, kind(anchors, factory), radio)


def play(
    recording: Recording, radio: SimulatedRadio, descriptor: int, is_over: Callable[[], bool] = lambda: False
) -> None:
    waiting = deque(
        m for m in recording.measurements if isinstance(m, Range) and m.anchor in recording.config.anchors
    )
    shift, newest, last_round = waiting[0].t - time.monotonic(), dict[str, float](), -math.inf
    while waiting and not is_over():
        is_spoken_to = select.select([descriptor], [], [], _STEP)[0]
        time.sleep(_ANSWER_DELAY if is_spoken_to else 0.0)
        t = time.monotonic() + shift
        while waiting and waiting[0].t <= t:
            measured = waiting.popleft()
            newest[measured.anchor] = measured.distance
        if recording.truth:
            radio.is_moving = math.dist(*recording.truth.positions_at(np.array([t - 1, t]))) > _MOVING
        said = radio.hear(os.read(descriptor, 4096), newest) if is_spoken_to else b""
        if t - last_round >= radio.period:
            last_round = max(last_round + radio.period, t - _STEP)
            said += radio.round(newest).encode()
        with suppress(BlockingIOError):  # nobody is reading
            os.write(descriptor, said)
