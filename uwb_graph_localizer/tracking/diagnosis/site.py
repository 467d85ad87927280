"""Finds the mistake in the site file that explains ranges which fit no position."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...arrays import Array, lengths
from ...config import Config
from ..geometry import Geometry
from .layout_fit import Fits, fit_layouts
from .units import SCALES, unit_advice

_ROUNDS, _MOST_ANCHORS = 12, 12
_SPACING, _PERIOD, _LONGEST_PERIOD = 0.4, 1.0, 16.0  # s between rounds, and between attempts
_WRONG_UNIT = 0.8  # m rms
_AFTERMATH = 5.0  # s
_MOVED, _VARIED = 0.4, 5  # m between rounds; and how many then tell explanations apart
_FITS, _WRONG, _CLEARLY = 0.2, 0.3, 2.5  # m rms, m rms, and a ratio of misfits
_USUAL_BIAS, _LARGE_BIAS, _LARGEST_BIAS = 0.2, 0.6, 5.0  # m


@dataclass(frozen=True)
class SiteFault:
    text: str
    anchors: frozenset[int] = frozenset()  # that must not be used


class Diagnosis:
    """Its evidence outlives a track, and goes only when the site as listed fits varied ranges."""

    def __init__(self, config: Config, geometry: Geometry) -> None:
        self.fault: SiteFault | None = None
        self._config, self._geometry, self._names = config, geometry, list(config.anchors)
        self._rounds: deque[dict[int, float]] = deque(maxlen=_ROUNDS)
        self._collected = self._attempted = self._troubled = -math.inf
        self._period, self._fresh, self._obstructed = _PERIOD, False, False

    def wants_round(self, t: float, troubled: bool) -> bool:
        """Rounds are taken for a while after a trouble too, or they would all be of the worst moments."""
        if troubled or self.fault:
            self._troubled = t
        return abs(t - self._collected) > _SPACING and abs(t - self._troubled) < _AFTERMATH

    def add(self, t: float, ranges: dict[int, float], tracked: bool, obstructed: bool) -> None:
        """One range for each anchor, all of about one moment. `obstructed`: one has stepped long."""
        if abs(t - self._collected) > 20 * _SPACING and not self.fault:  # another trouble
            self._rounds.clear()
            self._period, self._fresh, self._obstructed = _PERIOD, False, False
        self._collected, self._obstructed = t, self._obstructed or obstructed
        last = self._rounds[-1] if self._rounds else {}
        moved = [abs(value - last[anchor]) for anchor, value in ranges.items() if anchor in last]
        if len(ranges) > self._config.dimensions and (
            len(ranges) > len(last) or max(moved, default=1) > _MOVED
        ):
            self._rounds.append(ranges)
            self._fresh = True
        if self._fresh and abs(t - self._attempted) > self._period:
            self._attempted, self._fresh = t, False
            if len(self._rounds) == _ROUNDS:
                self._period = min(2 * self._period, _LONGEST_PERIOD)
            self._diagnose(tracked)

    def _diagnose(self, tracked: bool) -> None:
        newest, varied = self._rounds[-1], len(self._rounds) >= _VARIED
        self._anchors = anchors = sorted(sorted(newest, key=lambda anchor: newest[anchor])[:_MOST_ANCHORS])
        ranges = np.array([[values.get(anchor, np.nan) for anchor in anchors] for values in self._rounds])
        places, count = self._geometry.anchors[anchors], len(anchors)
        listed, delayed = self._fit([places] * 2, [ranges] * 2, [_USUAL_BIAS, _LARGEST_BIAS]).misfits
        if listed < _WRONG:
            if len(self._rounds) == _ROUNDS and listed < 0.5 * _FITS:
                self.fault = None
            return
        limit = min(_FITS, listed / _CLEARLY)
        found = None if tracked or listed < _WRONG_UNIT else self._unit(places, ranges, limit)
        if varied or count > self._config.dimensions + 2:
            found = found or self._delay(places, ranges, limit)
            limit = min(limit, delayed / _CLEARLY)
            without = [np.where(np.arange(count) == k, np.nan, ranges) for k in range(count)]
            others = self._fit([places] * count, without)
            # Where one bad anchor explains it, nothing shows that two are swapped.
            one_bad = others.misfits.min() if count > self._config.dimensions + 1 else np.inf
            found = found or self._swap(places, ranges, min(limit, one_bad / 1.5))
            # With none to spare the rest always fit, and some coordinate can then pass for an obstacle.
            if varied and (count > self._config.dimensions + 1 or not self._obstructed):
                found = found or self._coordinate(places, ranges, others, limit)
        self.fault = found or self.fault

    def _fit(self, places: list[Array], ranges: list[Array], bias_sigmas: list[float] | None = None) -> Fits:
        height = self._config.fixed_height if self._config.dimensions == 2 else None
        sigmas = np.array(bias_sigmas or [_USUAL_BIAS] * len(places))
        return fit_layouts(np.array(places), np.array(ranges), sigmas, height)

    def _unit(self, places: Array, ranges: Array, limit: float) -> SiteFault | None:
        # Whichever side is in the smaller unit is turned into metres.
        layouts = [places * min(scale, 1) for scale in SCALES]
        misfits = self._fit(layouts, [ranges / max(scale, 1) for scale in SCALES]).misfits
        spans = np.array([np.ptp(layout, axis=0).max() for layout in layouts])
        typical = np.nanmedian(ranges) / np.maximum(SCALES, 1)
        misfits[(typical > 3 * spans) | (spans < 1)] = np.inf  # from afar, any small layout fits
        if misfits.min() < limit:
            return SiteFault(unit_advice(SCALES[misfits.argmin()]), frozenset(range(len(self._names))))
        return None

    def _delay(self, places: Array, ranges: Array, limit: float) -> SiteFault | None:
        fit = self._fit([places], [ranges], [_LARGEST_BIAS])
        bias = float(fit.biases[0])
        if fit.misfits[0] < limit and _LARGE_BIAS < abs(bias) < _LARGEST_BIAS:
            reads = f"all ranges read {abs(bias):.1f} m {'long' if bias > 0 else 'short'}"
            return SiteFault(
                f"{reads}, which is the radios' antenna delay; add {bias:.2f} to each anchor's bias"
            )
        return None

    def _swap(self, places: Array, ranges: Array, limit: float) -> SiteFault | None:
        pairs, layouts = list(combinations(range(len(places)), 2)), []
        for a, b in pairs:
            layouts.append(places.copy())
            layouts[-1][[a, b]] = places[[b, a]]
        misfits = self._fit(layouts, [ranges] * len(pairs)).misfits
        if misfits.min() >= limit:
            return None
        # In a symmetric site, another swap may fit as well.
        likely = [pairs[k] for k in sorted(misfits.argsort()[:3]) if misfits[k] < 1.3 * misfits.min() + 0.01]
        named = [" and ".join(self._names[self._anchors[k]] for k in pair) for pair in likely]
        text = f"the ids of anchors {', or of '.join(named)} seem swapped; correct the site file"
        return SiteFault(text, frozenset(self._anchors[k] for pair in likely for k in pair))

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
        return SiteFault(text, frozenset([self._anchors[k]]))


def _misfit_if_blocked(residuals: Array) -> float:
    """An obstacle lengthens the ranges by one amount, for some of the time."""
    long = residuals[residuals > _WRONG]
    left = np.minimum(abs(residuals), abs(residuals - np.median(long))) if len(long) else residuals
    return float(np.sqrt(np.mean(left**2)))
