"""Bytes to frames, in whichever format they turn out to be."""

from __future__ import annotations

import re

from ...config.schema import METRES
from .frame import Frame
from .lines import AVERAGED, PARSERS, pattern_parser
from .linktrack import LinkTrack

MAX_LINE = 4096  # bytes; only the end of a longer line is kept
_DOUBT_AFTER = 8192  # bytes without a frame, until the other formats are tried again
_LINKTRACK = "LinkTrack"
_LINE_END = re.compile(rb"[\r\n]+")


class Decoder:
    def __init__(self, pattern: str = "", unit: str = "auto") -> None:
        self.format = ""
        self._parsers = {"custom": pattern_parser(pattern, METRES[unit])} if pattern else PARSERS
        self._linktrack = None if pattern else LinkTrack()
        self._line, self._barren, self._averaged = b"", 0, 0

    def feed(self, data: bytes) -> list[Frame]:
        settled = self.format if self._barren < _DOUBT_AFTER else ""
        frames = []
        if self._linktrack and settled in ("", _LINKTRACK) and (frames := self._linktrack.feed(data)):
            self.format = _LINKTRACK
        if settled != _LINKTRACK:
            *lines, rest = _LINE_END.split(self._line + data)
            self._line = rest[-MAX_LINE:]
            parsed = (self._parse(line[-MAX_LINE:].decode("latin-1")) for line in lines)
            frames += filter(None, parsed)
        self._barren = 0 if frames else self._barren + len(data)
        return frames

    def _parse(self, line: str) -> Frame | None:
        for name in sorted(self._parsers, key=lambda name: name != self.format):
            if frame := self._parsers[name](line):
                self._averaged = (self._averaged + 1) * (name == AVERAGED)
                if self._averaged == 1:  # a second in a row shows that nothing better comes between them
                    return None
                self.format, frame.line = name, line
                return frame
        return None
