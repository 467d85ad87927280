"""Recognises the settings that radios ship with, and that would spoil a flight."""

from __future__ import annotations

import re
from collections import deque
from statistics import median

from ...config import Config
from ...finding import Finding, Level
from .dialogues import DWM3001_MOST, Learnt
from .frame import Frame
from .lines import AVERAGED

NEAREST = {"DWM1001": 4}  # anchors in a round, of those radios that choose among more
_MOST_ANCHORS = {"TREK1000": 4, "Makerfabs ESP32": 4, AVERAGED: 4, "DWM3001": DWM3001_MOST}
_SLOWEST = 0.23  # s between rounds: five a second, and their jitter. PX4 wants poses as often
_MOST_IDS = 1024
_FASTER = {
    "DWM1001": "type `aurs 1 1` in its shell, for ten rounds a second at rest too",
    "MaUWB": "set UWB_TAG_COUNT to 5 in the sketches of the tag and every anchor, and upload them again",
    "TREK1000": "choose 6.8 Mbit/s with switch S1-2 on the tag and every anchor",
    "Makerfabs DW3000": "set TDMA_FRAME_MS to 200 in the sketches of the tag, number 0, and every anchor",
    "DWM3001": "start the tag and every anchor with -BLOCK=200 or less",
    AVERAGED: "use a sketch that prints each range on a `from:` line",
}
_WAKE_ANCHORS = {"DWM3001": "type `RESPF -MULTI -ADDR=n -PADDR=0` on each anchor, with its own number for n"}
_SMOOTHS = "it smooths its ranges, so the pose would lag"
_MAUWB_SETTINGS = re.compile(rb"(?i)getcfg[^?\d]{1,12}?-?\d+\D{1,16}\d+\D{1,16}\d+\D{1,20}([01])")
MAUWB_QUESTION = b"AT+GETCFG?\r\n"


class Habits:
    def __init__(self, config: Config, learnt: Learnt) -> None:
        self.tried: set[str] = set()  # anchors that it has asked, whether or not they answered
        self.is_smoothed: bool | None = None
        self._config, self._learnt = config, learnt
        self._heard: dict[str, float] = {}
        self._gaps: deque[float] = deque(maxlen=40)  # between ranges to one anchor

    def note(self, frame: Frame, now: float) -> None:
        if len(self.tried) > _MOST_IDS:
            self.tried, self._heard = set(), {}
        self.tried.update(frame.missed)
        for anchor, _ in frame.ranges:
            self.tried.add(anchor)
            if anchor in self._heard:
                self._gaps.append(now - self._heard[anchor])
            self._heard[anchor] = now

    def note_text(self, text: bytes) -> None:
        if answer := _MAUWB_SETTINGS.search(text):
            self.is_smoothed = answer[1] == b"1"

    @property
    def period(self) -> float:
        """Between rounds, s; 0 until it is known."""
        return max(median(self._gaps) if len(self._gaps) > 1 else 0.0, self._learnt.period)

    @property
    def silence_remedy(self) -> str:
        return _WAKE_ANCHORS.get(self._learnt.name, "check that it is the tag, and that the anchors are on")

    def complaints(self) -> list[Finding]:
        name, listed = self._learnt.name, len(self._config.anchors)
        errors, warnings = list(self._learnt.faults.values()), []
        if self.period > _SLOWEST:
            remedy = _FASTER.get(name, "raise its rate, or list fewer anchors")
            errors.append(f"a round takes {self.period:.2g} s, which is too slow to fly on; {remedy}")
        if self.is_smoothed:
            errors.append(f"{_SMOOTHS}; end AT+SETCFG with 0 in the tag's sketch, which sets it at each boot")
        elif name == AVERAGED:
            errors.append(f"{_SMOOTHS}; {_FASTER[name]}")
        elif name == "MaUWB" and self.is_smoothed is None:
            warnings.append(
                "it does not say whether it smooths its ranges; check that the last value of AT+SETCFG is 0"
            )
        if listed > (nearest := NEAREST.get(name, listed)) and self._config.radio.nearest != nearest:
            warnings.append(
                f"it uses only {nearest} anchors at a time; set radio.nearest: {nearest}, and run `check`"
            )
        if listed > (most := _MOST_ANCHORS.get(name, listed)) >= len(self.tried):
            warnings.append(f"it ranges to {most} anchors at most; list only those, and run `check`")
        if name in _WAKE_ANCHORS and self._config.anchors and len(self._heard) < len(self.tried):
            warnings.append(
                f"{', '.join(sorted(self.tried - self._heard.keys()))} never answer; {self.silence_remedy}"
            )
        return [
            *(Finding(Level.ERROR, text) for text in errors),
            *(Finding(Level.WARN, text) for text in warnings),
        ]
