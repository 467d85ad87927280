"""A radio on a serial port: finds its baud rate, starts it if it is silent, and waits for it to come back."""

from __future__ import annotations

import string
import time
from contextlib import suppress
from typing import Any

from ...config.schema import RadioSettings
from ...errors import LocalizerError, quoted
from ...packages import require
from ..serial_port import open_serial
from .decoder import Decoder
from .frame import Frame

BAUDS = 115200, 921600, 460800, 230400, 1000000, 57600, 9600
_READ_TIMEOUT, _RETRY, _LISTEN, _LOST_AFTER = 0.05, 0.5, 1.2, 3.0  # s
_CLEARLY_WRONG, _LARGEST_READ = 2000, 4096  # bytes; the first without a frame
# None of these is kept in a radio's flash: a DWM1001's shell, MaUWB's reports, and a DWM3001's ranging.
_STARTS = {"DWM1001": b"\r\r", "MaUWB": b"AT+SETRPT=1\r\n", "DWM3001": b"INITF\r\n"}
_TEXT = string.printable.encode()
_DWM_PROMPT, _DWM_START = b"dwm>", b"les\r"


class RadioPort:
    def __init__(self, settings: RadioSettings) -> None:
        require("radio.port", "serial")
        self._settings, self._decoder = settings, Decoder(settings.pattern, settings.unit)
        self.problem = f"{settings.port} has said nothing yet"  # empty while frames come
        self.baud = settings.baud or BAUDS[0]
        self._serial: Any = None

    @property
    def description(self) -> str:
        return f"{self._decoder.format} on {self._settings.port} at {self.baud} baud"

    def open(self) -> None:
        self._serial = open_serial(self._settings.port, self.baud, _READ_TIMEOUT)
        self._begin()

    def read(self) -> list[Frame]:
        """Waits a moment at most, and never raises."""
        try:
            if self._serial is None:
                time.sleep(_RETRY)
                self.open()
            data = self._serial.read(1)
            while (waiting := self._serial.in_waiting) and len(data) < _LARGEST_READ:  # a socket says only 1
                data += self._serial.read(waiting)
            if frames := self._decoder.feed(data):
                self.problem, self._unread, self._starts = "", b"", 0
                self._deadline = time.monotonic() + _LOST_AFTER
            else:
                self._unread = (self._unread + data)[-2 * _CLEARLY_WRONG :]
                self._search()
            return frames
        except LocalizerError as error:
            self.problem = str(error)
        except (OSError, ValueError, TypeError):  # pyserial raises each of these for a device that has gone
            self.problem = f"{self._settings.port} was unplugged; waiting for it"
            self.close()
        return []

    def close(self) -> None:
        serial, self._serial = self._serial, None
        with suppress(OSError):
            serial and serial.close()

    def _begin(self) -> None:
        self._unread, self._starts, self._deadline = b"", 0, time.monotonic() + _LISTEN

    def _search(self) -> None:
        now, unread = time.monotonic(), self._unread
        is_text = sum(byte not in _TEXT for byte in unread[-200:]) <= len(unread[-200:]) / 10
        if now < self._deadline and (is_text or len(unread) < _CLEARLY_WRONG or not self.problem):
            return
        self._unread, self._deadline = b"", now + _LISTEN
        if is_text and (command := self._command(unread)):
            self._serial.write(command)
            return
        self.problem = self._complaint(unread, is_text)
        # A silent radio is silent at any rate, and only the first is the one that takes commands.
        if not self._settings.baud and (not is_text or not (unread or self._decoder.format)):
            self.baud = BAUDS[(BAUDS.index(self.baud) + 1) % len(BAUDS) if unread else 0]
            self._serial.baudrate = self.baud
        self._begin()

    def _command(self, unread: bytes) -> bytes:
        """Only a port that is silent, or merely answers, gets one: never a stream that we do not know."""
        if self._settings.pattern or self.baud != (self._settings.baud or BAUDS[0]):
            return b""
        if unread.rstrip().endswith(_DWM_PROMPT):
            return _DWM_START  # it toggles, so it is only ever sent to a prompt
        starts = [start for name, start in _STARTS.items() if self._decoder.format in ("", name)]
        if self._starts >= len(starts) or (unread and not self._starts):
            return b""
        self._starts += 1
        return starts[self._starts - 1]

    def _complaint(self, unread: bytes, is_text: bool) -> str:
        port = self._settings.port
        if not is_text:
            return f"{port} sends no format that is known, at {self.baud} baud"
        if unread.count(b"\n") > 2 and not (self._starts or self._decoder.format):
            line = quoted(max(unread.splitlines()[1:-1], key=len).decode("latin-1"))
            return f"{port} prints lines such as {line}, with no range that is known; set radio.pattern"
        return f"{port} gives no ranges; check that it is the tag, and that the anchors are on"
