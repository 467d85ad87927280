"""Plays a recording as a DWM1001 would print it, on a pseudo-terminal."""

from __future__ import annotations

import os
import re
import signal
import time
import tty
from contextlib import ExitStack, suppress
from pathlib import Path

from ..errors import LocalizerError, quoted
from ..measurements import Range
from .recording import Recording


def serve(recording: Recording, link: Path) -> None:
    anchors = recording.config.anchors
    ranges = [m for m in recording.measurements if isinstance(m, Range) and m.anchor in anchors]
    if unfit := [name for name in anchors if not re.fullmatch("[0-9A-Fa-f]{1,4}", name)]:
        raise LocalizerError(f"a DWM1001's ids are up to four hex digits, and {quoted(unfit[0])} is not")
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
        started = time.monotonic()
        for measured in ranges:
            place = ",".join(f"{part:.2f}" for part in anchors[measured.anchor].position)
            time.sleep(max(started + measured.t - ranges[0].t - time.monotonic(), 0.0))
            with suppress(BlockingIOError):  # nobody is reading
                os.write(radio, f"{measured.anchor:0>4}[{place}]={measured.distance:.2f} \r\n".encode())
