"""What a failing radio or driver shows in the values and stamps alone: frozen, copied, mixed or bunched."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..remarks import Remarks

_FROZEN_REPEATS = 25  # of one link
_FROZEN_TIME = 0.3  # s
_FROZEN_EVIDENCE = -math.log(1e-9)  # the chance that a noisy radio repeats so often
_STILL_WHILE_MOVING = 1.0  # s; a vehicle that accelerates changes some range sooner, however it is smoothed
_FROZEN = "every range is frozen; restart the radio"
_TWO_TAGS = "two positions fit the ranges in turn; if two tags share this stream, give each its id"
_SWING = 0.5  # m, to and fro again within two values, which no vehicle does
_ALTERNATING = 0.4  # share of such values; outliers give a few per cent
_SWING_GAIN = 0.03  # of one value in that share
_NOISY = 0.005  # m between successive values
_COPIES = 3  # values in a row that are another anchor's, until they are dropped
_SURE_COPIES = 8  # until that is told
_TELLING_STEP = 0.015  # m by which each must have changed
_LONGEST_PAUSE = 5.0  # s
_BUNCHED_SHARE = 0.1  # of the usual interval
_LEAST_LAG = 0.2  # s


@dataclass(slots=True, eq=False)
class History:
    """Of one link."""

    name: str
    t: float = math.nan
    elapsed: float = 0.0  # s over all its changes
    value: float = math.nan
    before: float = math.nan  # the value before that
    changes: int = 0
    repeats: int = 0
    usual_repeats: float = 0.0
    usual_step: float = 0.0
    moved: bool = False  # since this value first came
    copies: int = 0  # values in a row that were another anchor's
    twin: History | None = None  # one that has its values at the same stamps, so that either may be the copy
    bunched: int = 0
    pause: float = 0.0  # before the bunch, s


class Symptoms:
    def __init__(self, remarks: Remarks) -> None:
        self.frozen = False  # the whole radio
        self.accelerating = False  # by the IMU, which knows it without any range
        self.lag, self.bunched_until = 0.0, -math.inf  # s
        self._remarks, self._swings = remarks, 0.0
        self._owners: dict[float, History] = {}  # by newest value
        self._changed, self._stillness, self._usual_still = 0.0, 0.0, 0.0

    @property
    def alternating(self) -> bool:
        return self._swings > _ALTERNATING

    @property
    def complaint(self) -> str:
        """What is wrong with the whole radio, if anything."""
        return _FROZEN if self.frozen else _TWO_TAGS if self.alternating else ""

    def lag_at(self, t: float) -> float:
        return self.lag if 0 < self.bunched_until - t < 5 * self.lag else 0.0

    def examine(self, link: History, t: float, value: float, moving: bool) -> str:
        """Why this value must be dropped, if it must."""
        if value == link.value:
            return self._repeat(link, t, moving)
        if self._stillness:
            if not self.frozen:
                self._usual_still = max(0.9 * self._usual_still, min(t - self._changed, 1.0))
            self.frozen, self._stillness = False, 0.0
        if 0 <= (pause := t - link.t) < _LONGEST_PAUSE:  # else a stray stamp, or an outage
            link.elapsed += pause
            if pause * link.changes < _BUNCHED_SHARE * link.elapsed:
                self._bunch(link, t)
            else:
                link.bunched, link.pause = 0, pause
        step = abs(value - link.value)
        swings = step > _SWING and abs(value - link.before) < 0.3 * step
        self._swings += _SWING_GAIN * (swings - self._swings)
        if swings and self.alternating:
            self._remarks.notify("two tags", _TWO_TAGS)
        link.before = link.value
        link.usual_step += 0.5 * ((step if step < 0.05 else 0.05) - link.usual_step)
        link.usual_repeats += 0.2 * (link.repeats - link.usual_repeats)
        self._owners.pop(link.value, None)
        link.changes += 1
        self._changed, link.t, link.value, link.repeats, link.moved = t, t, value, 0, moving
        if (owner := self._owners.setdefault(value, link)) is not link and owner.name != link.name:
            return self._copy(link, owner, step)
        link.copies = 0
        return "copied" if link.twin and link.twin.copies >= _COPIES else ""

    def _repeat(self, link: History, t: float, moving: bool) -> str:
        """A resting tag may repeat a value. A moving one cannot, nor can a noisy one for long."""
        if t == link.t:
            return "repeated"
        link.repeats += 1
        link.moved |= moving
        noisy = link.changes > 3 and link.usual_step > _NOISY
        if noisy:
            self._stillness += math.log(1 + 1 / (link.usual_repeats + 0.1))
            if self._stillness > _FROZEN_EVIDENCE and t - self._changed > max(
                _FROZEN_TIME, 2 * self._usual_still
            ):
                self.frozen = True
                self._remarks.notify("frozen", _FROZEN)
        if self.accelerating and link.repeats > 1 and t - self._changed > _STILL_WHILE_MOVING:
            self.frozen, self._stillness = True, math.inf
            self._remarks.notify("frozen", _FROZEN)
        frozen = self.frozen or (noisy and link.repeats > _FROZEN_REPEATS * (1 + link.usual_repeats))
        if frozen or (link.changes > 3 and link.moved):
            return "held"
        link.t = t
        return ""

    def _copy(self, link: History, owner: History, step: float) -> str:
        link.copies += step > _TELLING_STEP
        owner.twin = link if abs(owner.t - link.t) < 1e-4 else None
        if link.copies >= _SURE_COPIES:
            message = (
                f"anchor {link.name} repeats anchor {owner.name}'s ranges, and is left out; check the driver"
            )
            self._remarks.notify("copied", message)
        return "copied" if link.copies >= _COPIES else ""

    def _bunch(self, link: History, t: float) -> None:
        link.bunched += 1
        lag = min(link.pause, (link.bunched + 1) * link.elapsed / max(link.changes, 1))
        if link.bunched > 1 and lag > _LEAST_LAG:
            self.lag = max(lag, self.lag_at(t))
            self.bunched_until = t + 2.5 * link.pause if link.pause < 2 * self.lag else t + 2.5 * self.lag
            cause = f"ranges are stamped in bunches, up to {self.lag:.1f} s late"
            self._remarks.notify("bunched", f"{cause}; stamp them at the radio, or empty its buffer sooner")
