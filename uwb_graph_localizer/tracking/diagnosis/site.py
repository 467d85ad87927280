"""Finds the mistake in the site file that explains ranges which fit no position."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Generator
from dataclasses import astuple, dataclass
from itertools import combinations
from typing import TypeVar

import numpy as np

from ...arrays import Array, lengths
from ...config import Config
from ..geometry import Geometry
from .layout_fit import Fits, fit_layouts
from .units import SCALES, unit_advice

_ROUNDS = 12  # that are kept, each from another place
_FIRST_ROUNDS = 3  # of those, from the start
_VARIED = 6  # rounds that tell explanations apart
_MOST_ANCHORS = 12
_SPACING = 0.4  # s between rounds
_MOVED = 0.4  # m by which a range must have changed between rounds
_PERIOD = 1.0  # s between attempts, at first
_LONGEST_PERIOD = 4.0  # s
_NOT_SHOWN = 3.0  # s of ranges that fit, after which a mistake is no longer claimed
_LAYOUTS_AT_ONCE = 6  # so that no pose waits long for one step
_WRONG = 0.25  # m rms of misfit that sound radios do not reach
_WRONG_UNIT = 0.8  # m rms
_FITS = 0.15  # m rms
_CLEARLY = 2.5  # times better than the alternatives
_USUAL_BIAS = 0.2  # m, common to all ranges
_LARGE_BIAS = 0.6  # m
_LARGEST_BIAS = 5.0  # m
_LONGEST_REACH = 4.0  # m
_Found = TypeVar("_Found")
_Steps = Generator[None, None, _Found]


@dataclass(frozen=True)
class SiteFault:
    text: str
    anchors: frozenset[int] = frozenset()  # that it concerns
    reach: float = 0.0  # m by which it may move a position that rests on them


class Diagnosis:
    """A mistake in the file is there from the start, and wherever the vehicle goes. An obstacle is not."""

    def __init__(self, config: Config, geometry: Geometry) -> None:
        self.fault: SiteFault | None = None
        self._config, self._geometry, self._names = config, geometry, list(config.anchors)
        self._rounds: list[dict[int, float]] = []
        self._collected = self._attempted = self._troubled = -math.inf
        self._period, self._is_new = _PERIOD, False
        self._calm_rounds: Counter[int] = Counter()  # in a row, by anchor
        self._borne_out: set[int] = set()  # anchors that have fitted from varied places
        self._steps: _Steps[None] | None = None

    def wants_round(self, t: float) -> bool:
        is_open = self.fault is not None or len(self._borne_out) < len(self._names)
        return is_open and abs(t - self._collected) > _SPACING

    def add(self, t: float, ranges: dict[int, float], troubled: bool) -> None:
        """One range for each anchor, all of about one moment."""
        self._collected, last = t, self._rounds[-1] if self._rounds else {}
        moved = max(
            (abs(value - last[anchor]) for anchor, value in ranges.items() if anchor in last), default=1
        )
        if troubled:
            self._calm_rounds.clear()
            self._troubled = t
        if len(ranges) > self._config.dimensions and (len(ranges) > len(last) or moved > _MOVED):
            self._rounds.append(ranges)
            if len(self._rounds) > _ROUNDS:
                del self._rounds[_FIRST_ROUNDS]
            self._is_new = True
            self._calm_rounds.update(() if troubled else ranges.keys())
            self._borne_out |= {anchor for anchor, count in self._calm_rounds.items() if count >= _ROUNDS}
        if self.fault and abs(t - self._troubled) > _NOT_SHOWN:
            self.fault, self._is_new = None, True
        is_due = self._is_new and self._steps is None and abs(t - self._attempted) > self._period
        if is_due and troubled:
            self._attempted, self._is_new, self._steps = t, False, self._diagnose()
            if len(self._rounds) == _ROUNDS:
                self._period = min(2 * self._period, _LONGEST_PERIOD)

    def work(self) -> bool:
        """Takes one short step of an attempt. Whether that ended it."""
        if self._steps is None:
            return False
        try:
            next(self._steps)
        except StopIteration:
            self._steps = None
        return self._steps is None

    def _diagnose(self) -> _Steps[None]:
        newest, is_varied = self._rounds[-1], len(self._rounds) >= _VARIED
        self._anchors = anchors = sorted(sorted(newest, key=newest.__getitem__)[:_MOST_ANCHORS])
        ranges = np.array([[values.get(anchor, np.nan) for anchor in anchors] for values in self._rounds])
        places, spare = self._geometry.anchors[anchors], len(anchors) - self._config.dimensions
        listed, delayed = (
            yield from self._fit([places] * 2, [ranges] * 2, [_USUAL_BIAS, _LARGEST_BIAS])
        ).misfits
        found, limit = None, min(_FITS, listed / _CLEARLY)
        if listed > _WRONG_UNIT and not self._borne_out:
            found = yield from self._unit(places, ranges, limit)
        if listed > _WRONG and (is_varied or spare > 2) and not (found or self._borne_out):
            found = yield from self._delay(places, ranges, limit)
        # From one place, a few obstacles can look like a small mistake.
        if listed > _WRONG and (is_varied or (spare > 2 and listed > _WRONG_UNIT)) and not found:
            limit = min(limit, delayed / _CLEARLY)
            without = [np.where(np.arange(len(anchors)) == k, np.nan, ranges) for k in range(len(anchors))]
            others = yield from self._fit([places] * len(anchors), without)
            # Where one bad anchor explains it, nothing shows that two are swapped.
            one_bad = others.misfits.min() if spare > 1 else np.inf
            found = yield from self._swap(places, ranges, min(limit, one_bad / 1.5))
            found = found or (
                self._coordinate(places, ranges, others, limit)
                if len(self._rounds) >= (_VARIED if spare > 1 else _ROUNDS)
                else None
            )
        if found and not found.anchors & self._borne_out:
            self.fault = found
        elif listed < _WRONG:  # else an obstacle may be hiding what was found before
            self.fault = None

    def _fit(
        self, places: list[Array], ranges: list[Array], bias_sigmas: list[float] | None = None
    ) -> _Steps[Fits]:
        height = self._config.fixed_height if self._config.dimensions == 2 else None
        columns, parts = (places, ranges, bias_sigmas or [_USUAL_BIAS] * len(places)), []
        for start in range(0, len(places), _LAYOUTS_AT_ONCE):
            layouts, rounds, sigmas = (
                np.array(column[start : start + _LAYOUTS_AT_ONCE]) for column in columns
            )
            parts.append(astuple(fit_layouts(layouts, rounds, sigmas, height)))
            yield
        return Fits(*map(np.concatenate, zip(*parts)))

    def _unit(self, places: Array, ranges: Array, limit: float) -> _Steps[SiteFault | None]:
        # Whichever side is in the smaller unit is turned into metres.
        layouts = [places * min(scale, 1) for scale in SCALES]
        misfits = (yield from self._fit(layouts, [ranges / max(scale, 1) for scale in SCALES])).misfits
        spans = np.array([np.ptp(layout, axis=0).max() for layout in layouts])
        typical = np.nanmedian(ranges) / np.maximum(SCALES, 1)
        misfits[(typical > 3 * spans) | (spans < 1)] = np.inf  # from afar, any small layout fits
        if misfits.min() < limit:
            return SiteFault(
                unit_advice(SCALES[misfits.argmin()]), frozenset(range(len(self._names))), 2 * _LONGEST_REACH
            )
        return None

    def _delay(self, places: Array, ranges: Array, limit: float) -> _Steps[SiteFault | None]:
        fit = yield from self._fit([places], [ranges], [_LARGEST_BIAS])
        bias = float(fit.biases[0])
        if fit.misfits[0] < limit and _LARGE_BIAS < abs(bias) < _LARGEST_BIAS:
            reads = f"all ranges read {abs(bias):.1f} m {'long' if bias > 0 else 'short'}"
            return SiteFault(
                f"{reads}, which is the radios' antenna delay; add {bias:.2f} to each anchor's bias"
            )
        return None

    def _swap(self, places: Array, ranges: Array, limit: float) -> _Steps[SiteFault | None]:
        pairs, layouts = list(combinations(range(len(places)), 2)), []
        for a, b in pairs:
            layouts.append(places.copy())
            layouts[-1][[a, b]] = places[[b, a]]
        misfits = (yield from self._fit(layouts, [ranges] * len(pairs))).misfits
        if misfits.min() >= limit:
            return None
        # In a symmetric site, another swap may fit as well.
        likely = [pairs[k] for k in sorted(misfits.argsort()[:3]) if misfits[k] < 1.3 * misfits.min() + 0.01]
        named = [" and ".join(self._names[self._anchors[k]] for k in pair) for pair in likely]
        text = f"the ids of anchors {', or of '.join(named)} seem swapped; correct the site file"
        return SiteFault(text, frozenset(self._anchors[k] for pair in likely for k in pair), _LONGEST_REACH)

    def _coordinate(self, places: Array, ranges: Array, others: Fits, limit: float) -> SiteFault | None:
        """`others` has a fit without each anchor."""
        found = []
        for k in np.flatnonzero(others.misfits < limit):
            heard = ~np.isnan(ranges[:, k])
            rays, measured = others.positions[k, heard] - places[k], ranges[heard, k] - others.biases[k]
            if len(measured) < _VARIED:
                continue
            blocked = _misfit_if_blocked(measured - lengths(rays))
            for axis in range(3):
                across = lengths(rays) ** 2 - rays[:, axis] ** 2
                along = np.sqrt(np.maximum(measured**2 - across, 0))
                moves = np.append(rays[:, axis] + along, rays[:, axis] - along)
                errors = np.sqrt(across + (rays[:, axis] - moves[:, None]) ** 2) - measured
                misfits = np.sqrt((errors**2).mean(1))
                if misfits.min() < min(
                    limit, blocked / _CLEARLY, np.sqrt(np.mean((measured - lengths(rays)) ** 2)) / 3
                ):
                    found.append((misfits.min(), k, axis, moves[misfits.argmin()]))
        found.sort()
        if not found or (len(found) > 1 and found[1][0] < 1.5 * found[0][0]) or abs(found[0][3]) < _MOVED:
            return None
        _, k, axis, move = found[0]
        wrong = f"anchor {self._names[self._anchors[k]]}'s {'xyz'[axis]} seems wrong by {abs(move):.1f} m"
        listed = places[k, axis]
        text = f"{wrong}: it is listed at {listed:g}, and the ranges put it at {listed + move:.1f}"
        return SiteFault(text, frozenset([self._anchors[k]]), min(abs(move), _LONGEST_REACH))


def _misfit_if_blocked(residuals: Array) -> float:
    """An obstacle lengthens the ranges by one amount, for some of the time."""
    long = residuals[residuals > _WRONG]
    left = np.minimum(abs(residuals), abs(residuals - np.median(long))) if len(long) else residuals
    return float(np.sqrt(np.mean(left**2)))
