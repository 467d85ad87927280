"""A radio on a serial port: finds its baud rate, starts it if it is silent, and waits for it to come back."""

from __future__ import annotations

import re
import string
import time
from contextlib import suppress
from typing import Any

from ...config import Config
from ...errors import LocalizerError, quoted
from ...finding import Finding, Level
from ...packages import require
from ..serial_port import open_serial
from . import dialogues
from .decoder import Decoder
from .dialogues import Dialogue, Learnt, Step, dwm3001, starting
from .frame import Frame
from .habits import MAUWB_QUESTION, Habits

BAUDS = 115200, 921600, 460800, 230400, 1000000, 57600, 9600
_READ_TIMEOUT = 0.05  # s
_RETRY = 0.5  # s
_LISTEN = 1.2  # s
_LOST_AFTER = 3.0  # s
_BOOT_TIME = 25.0  # s that a MaUWB's sketch may take
_QUESTIONS = 3
_CLEARLY_WRONG = 2000  # bytes without a frame
_LARGEST_READ = 4096  # bytes
_TEXT = string.printable.encode()
_BOOTING = re.compile(rb"ESP-ROM|rst:0x|Hello! ESP32|AT\+RESTORE")  # opening the port may restart an ESP32


class RadioPort:
    def __init__(self, config: Config) -> None:
        require("radio.port", "serial")
        self._config, self._settings = config, config.radio
        self._decoder = Decoder(config.radio.pattern, config.radio.unit)
        self.problem = f"{config.radio.port} has said nothing yet"  # empty while ranges come
        self.baud = config.radio.baud or BAUDS[0]
        self.finding = Finding(Level.ERROR, self.problem)  # replaced whole, for other threads
        self._serial: Any = None
        self._forget()

    @property
    def name(self) -> str:
        return self._learnt.name

    @property
    def description(self) -> str:
        return f"{self.name} on {self._settings.port} at {self.baud} baud"

    def complaints(self) -> list[Finding]:
        """Of its settings."""
        return self._habits.complaints()

    def open(self) -> None:
        self._serial = open_serial(self._settings.port, self.baud, _READ_TIMEOUT)
        self._forget()

    def read(self) -> list[Frame]:
        """Waits a moment at most, and never raises."""
        frames = []
        try:
            if self._serial is None:
                time.sleep(_RETRY)
                self.open()
            frames = self._take(self._receive(), time.monotonic())
        except LocalizerError as error:
            self.problem = str(error)
        except (OSError, ValueError, TypeError):  # pyserial raises each of these for a device that has gone
            self.problem = f"{self._settings.port} was unplugged; waiting for it"
            self.close()
        self._judge()
        return frames

    def close(self) -> None:
        serial, self._serial = self._serial, None
        with suppress(OSError):
            serial and serial.close()

    @property
    def _silence(self) -> str:
        return f"{self._settings.port} gives no ranges; {self._habits.silence_remedy}"

    def _forget(self) -> None:
        """Another radio may have been plugged in."""
        self._learnt = Learnt()
        self._habits = Habits(self._config, self._learnt)
        self._dialogue: Dialogue | None = None
        self._step, self._unread = Step(b""), b""
        self._deadline = self._lost_at = time.monotonic() + _LISTEN
        self._asked = self._frames = 0
        self._ask_at = self._judged = 0.0

    def _receive(self) -> bytes:
        if 0 < self._step.seconds < _READ_TIMEOUT and self._dialogue:
            time.sleep(self._step.seconds)
            data = b""
        else:
            data = self._serial.read(1)
        while (waiting := self._serial.in_waiting) and len(data) < _LARGEST_READ:  # a socket says only 1
            data += self._serial.read(waiting)
        return data

    def _take(self, data: bytes, now: float) -> list[Frame]:
        frames, self._unread = self._decoder.feed(data), (self._unread + data)[-2 * _CLEARLY_WRONG :]
        if self.name == "MaUWB":
            self._habits.note_text(self._unread)
        if frames:
            self._learnt.name = self._decoder.format
            if not self._learnt.is_polled and not self._step.command.startswith(b"STOP"):
                self._dialogue = None  # it ranges, so nothing more need be said
        if self._dialogue:
            is_answered = frames and self._learnt.is_polled
            if is_answered or now >= self._deadline or re.search(self._step.until, self._unread):
                frames += self._go_on(now)
        elif not frames:
            self._search(now)
        if frames:
            self._hear(frames, now)
        if now > self._lost_at and (self._learnt.is_polled or self._frames) and (self.name or frames):
            self.problem = self._silence
        return [frame for frame in frames if frame.ranges or frame.inertial]

    def _hear(self, frames: list[Frame], now: float) -> None:
        for frame in frames:
            self._habits.note(frame, now)
        self._frames += len(frames)
        patience = max(_LOST_AFTER, 2.5 * self._habits.period)
        if any(frame.ranges for frame in frames):
            self.problem, self._lost_at = "", now + patience
        if self._dialogue:
            return
        self._unread, self._deadline = self._unread.rpartition(b"\n")[2], now + patience
        if self.name == "MaUWB" and self._habits.is_smoothed is None:
            if self._asked < _QUESTIONS and now > self._ask_at:
                self._asked, self._ask_at = self._asked + 1, now + _LISTEN
                self._serial.write(MAUWB_QUESTION)
        elif self.name == "DWM3001" and self._frames > 4 and len(self._habits.tried) == 1 and not self._asked:
            self._asked, self._habits.tried = 1, set()  # it was started with a bare INITF
            self._begin(dwm3001(self._config.anchor_ids), now)

    def _begin(self, dialogue: Dialogue, now: float) -> None:
        self._dialogue = dialogue
        self._go_on(now, is_first=True)

    def _go_on(self, now: float, is_first: bool = False) -> list[Frame]:
        """Takes the dialogue's next step."""
        assert self._dialogue is not None
        answer, self._unread = self._unread, b""
        try:
            self._step = step = next(self._dialogue) if is_first else self._dialogue.send(answer)
        except StopIteration:
            self._dialogue, self._step, self._deadline = None, Step(b""), now + _LISTEN
            self.problem = self._silence
            return []
        self._serial.write(step.command)
        self._deadline = now + (step.seconds or dialogues.ANSWER_TIME)
        return [step.frame, *self._go_on(now)] if step.frame else []

    def _search(self, now: float) -> None:
        """Only a port that is silent, or at a prompt, gets commands: never a stream that we do not know."""
        unread, port = self._unread, self._settings.port
        if _BOOTING.search(unread) and not self._settings.pattern:
            self.problem, self._unread, self._deadline = (
                f"{port} is starting, which takes up to 20 s",
                b"",
                now + _BOOT_TIME,
            )
            return
        is_text = sum(byte not in _TEXT for byte in unread[-200:]) <= len(unread[-200:]) / 10
        if now < self._deadline and (is_text or len(unread) < _CLEARLY_WRONG or not self.problem):
            return
        self._unread, self._deadline = b"", now + _LISTEN
        is_silent = not unread.strip() or unread.rstrip().endswith(b"dwm>")
        if is_silent and self.baud == (self._settings.baud or BAUDS[0]):
            self.problem = self.problem or self._silence
            self._begin(starting(self._config, self._learnt), now)
            return
        if not is_text:
            self.problem = f"{port} sends no format that is known, at {self.baud} baud"
        elif unread.count(b"\n") > 2 and not self.name:
            line = quoted(max(unread.splitlines()[1:-1], key=len).decode("latin-1"))
            self.problem = (
                f"{port} prints lines such as {line}, with no range that is known; set radio.pattern"
            )
        # A silent radio is silent at any rate, and only the first is the one that takes commands.
        if not self._settings.baud and not (is_text and unread):
            self.baud = BAUDS[(BAUDS.index(self.baud) + 1) % len(BAUDS) if unread else 0]
            self._serial.baudrate = self.baud

    def _judge(self) -> None:
        if (now := time.monotonic()) - self._judged < _READ_TIMEOUT * 4:
            return
        complaints, self._judged = self.complaints() if self._serial else [], now
        texts = [self.problem or self.description, *(found.text for found in complaints)]
        level = Level.ERROR if self.problem else max((found.level for found in complaints), default=Level.OK)
        self.finding = Finding(level, ". ".join(texts))
