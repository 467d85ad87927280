"""Weighs the explanations against each other, from look to look.

Costs are twice the negative logarithm of odds, like a chi-square: 6 is 1 in 20, and 14 is 1 in 1,000. An
explanation costs what it claims now, plus its past: the cheapest way to have come to it from one that was
still in the running at the last look.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from ...arrays import IDENTITY, Array
from ...estimate import Estimate
from ..observations import Source
from .explanations import DISTINCT, NO_FAULT, Explanation, Radios
from .fits import Fits
from .snapshot import Snapshot

# What a change costs.
_BLOCKED = 8.0  # an anchor begins to read long
_MOVED = 13.0  # it begins to read short, which no obstacle causes
_SENSOR_FAULT = 7.0  # furniture and slopes are common
_TOGETHER = 5.0  # taken off where faults begin at once, since one cause often has several
_RADIO_CHANGES = {Radios.LEARNT: 0.0, Radios.USUAL: 0.0, Radios.SHIFTED: 12.0, Radios.SCATTERED: 10.0}
_UNSET_DELAY = 2.0  # to begin with such a bias, beside its oddness
_JUMP_TAILS = 6.0  # degrees of freedom of a jump's t distribution
_LEEWAY = 0.1  # m by which a place may change between looks, at rest
_FREE_JUMP = 2.0  # squared sigmas

# What a claim costs at each look, beside its misfit. Each of these could explain almost any snapshot.
_SHORT_AND_ANOTHER = 4.0  # it may as well be the one anchor in line of sight
_SCATTER = 1.0  # for each spare row
_BIAS_SIGMA = 0.15  # m, of a usual common bias
_ODDEST_BIAS = 6.0  # the most that a large one costs

# What time adds to the past.
_AGEING = 0.8  # a second, for each fault: of two that fit alike, the simpler soon wins
_EVIDENCE_TIME = 1.0  # s in which the errors change enough for a look to be new evidence
_STEADY_MISFIT = 2.0  # steady offsets give this much for ever, so it is no new evidence
_MOST_BEHIND = 10.0  # the dearest past that no fault at all can have, so that nothing latches

_SHORT = -0.15  # m
_MOST_CONTENDERS = 10
_HOPELESS = 16.0  # behind the best
_NEGLIGIBLE = 12.0  # the same, while all sources agree with the track
_FORGOTTEN = 3.0  # s without a look
_ANYWHERE = 1e4 * IDENTITY


@dataclass(frozen=True)
class Contender:
    explanation: Explanation  # with the shift that its fit found
    past: float = 0.0  # behind the cheapest
    spread: Array = field(default_factory=lambda: _ANYWHERE)  # the covariance of its shift
    short: frozenset[Source] = frozenset()  # its faulty anchors that read short

    def at(self, shift: Array) -> Contender:
        return replace(self, explanation=self.explanation._replace(shift=tuple(shift.tolist())))


class Contest:
    def __init__(self) -> None:
        self.contenders = [Contender(NO_FAULT)]  # the cheapest first

    def running(self) -> list[Explanation]:
        """Each contender, and its place with no fault. Empty if nothing is left but that all is sound."""
        found = [old.explanation for old in self.contenders]
        if len(found) == 1 and found[0].claim == NO_FAULT.claim:
            return []
        return found + [NO_FAULT._replace(shift=old.shift) for old in found[:3] if old.faults]

    def begin(self, rival: Array | None, pause: float) -> None:
        """A new track's place proves nothing. `rival` is the shift to another that its fix found."""
        # A large common bias that is there from the start is no change.
        afresh = [Contender(NO_FAULT), Contender(NO_FAULT._replace(radios=Radios.SHIFTED), _UNSET_DELAY)]
        kept = self.contenders if pause < _FORGOTTEN else afresh
        self.contenders = [replace(old.at(np.zeros(3)), spread=_ANYWHERE) for old in kept]
        if rival is not None:
            self.contenders.append(Contender(NO_FAULT).at(rival))

    def move(self, shift: Array) -> None:
        """The track has been moved by this."""
        self.contenders = [old.at(old.explanation.shift - shift) for old in self.contenders]

    def settle(self, fits: Fits) -> None:
        """All sources agree with the track, so only explanations that put it elsewhere still matter."""
        place = fits.shifts[0].tolist()
        here = [old.past for old in self.contenders if math.dist(old.explanation.shift, place) < DISTINCT]
        rivals = [old for old in self.contenders if math.dist(old.explanation.shift, place) >= DISTINCT]
        own = Contender(NO_FAULT, min(here, default=_MOST_BEHIND), fits.spreads[0]).at(fits.shifts[0])
        self.contenders = [own, *(old for old in rivals if old.past < _NEGLIGIBLE)]

    def restart(self, fits: Fits) -> None:
        """There is no other explanation to weigh."""
        self.contenders = [Contender(NO_FAULT, 0.0, fits.spreads[0]).at(fits.shifts[0])]

    def weigh(
        self,
        snapshot: Snapshot,
        tried: list[Explanation],
        fits: Fits,
        estimate: Estimate,
        places: Array,
        dt: float,
    ) -> Array:
        """Each explanation's chance. `places` is the cost of each one's place."""
        short, counts = (fits.sizes < _SHORT) & snapshot.is_anchor, fits.faults.sum(1)
        scattered, shifted = (
            np.array([new.radios is kind for new in tried]) for kind in (Radios.SCATTERED, Radios.SHIFTED)
        )
        oddness = np.minimum((fits.biases / _BIAS_SIGMA) ** 2, _ODDEST_BIAS) * ~scattered
        misfits = fits.costs + places + _SCATTER * snapshot.freedom * scattered
        claims = _SHORT_AND_ANOTHER * short.any(1) * (fits.faults.dot(1 * snapshot.is_anchor) > 1)
        pasts = self._pasts(snapshot, tried, fits, short, estimate, dt)
        costs = pasts + misfits + claims + oddness
        kept = _cheapest(tried, fits.shifts, costs)
        evidence = np.maximum(misfits - misfits[kept].min() - _STEADY_MISFIT, 0.0) / _EVIDENCE_TIME
        pasts += dt * (evidence + _AGEING * (counts + 2 * scattered + shifted + oddness / _ODDEST_BIAS))
        pasts -= pasts[kept].min()
        self.contenders = [
            Contender(
                tried[k], pasts.item(k), fits.spreads[k], frozenset(compress(snapshot.sources, short[k]))
            ).at(fits.shifts[k])
            for k in kept
        ]
        chances = np.zeros(len(tried))
        chances[kept] = np.exp(0.5 * (costs.min() - costs[kept]))
        return chances / chances.sum()

    def _pasts(
        self,
        snapshot: Snapshot,
        tried: list[Explanation],
        fits: Fits,
        short: Array,
        estimate: Estimate,
        dt: float,
    ) -> Array:
        # The track's own place is always one to have come from.
        olds = [*self.contenders, replace(self.contenders[0].at(np.zeros(3)), spread=0 * IDENTITY)]
        was_sound = np.array(
            [[source not in old.explanation.faults for old in olds] for source in snapshot.sources]
        )
        was_not_short = np.array([[source not in old.short for old in olds] for source in snapshot.sources])
        prices = fits.faults * np.where(snapshot.is_anchor, _BLOCKED, _SENSOR_FAULT) * ~short
        faults = prices.dot(was_sound) + (_MOVED * short).dot(was_not_short)  # (tried, olds)
        faults -= _TOGETHER * ((1.0 * fits.faults).dot(was_sound) > 1)
        changes = {
            kind: [cost * (kind is not old.explanation.radios) for old in olds]
            for kind, cost in _RADIO_CHANGES.items()
        }
        # Three faults, or a short one and another, may as well be obstacles everywhere.
        crowded = [len(old.explanation.faults) + bool(old.short) > 2 for old in olds]
        changes[Radios.SCATTERED] = np.where(crowded, 0.0, changes[Radios.SCATTERED]).tolist()
        speed = 1.0 if estimate.velocity is None else math.hypot(*estimate.velocity.tolist())
        leeway = (_LEEWAY**2 + (speed * dt) ** 2) * IDENTITY + estimate.covariance
        gaps = fits.shifts - np.array([old.explanation.shift for old in olds])[:, None]
        squares = (gaps @ np.linalg.inv(leeway + np.array([old.spread for old in olds])) * gaps).sum(2).T
        jumps = _JUMP_TAILS * np.log1p(np.maximum(squares - _FREE_JUMP, 0) / _JUMP_TAILS)
        pasts = ([old.past for old in olds] + faults + [changes[new.radios] for new in tried] + jumps).min(1)
        if any(not old.explanation.faults and old.past == 0 for old in olds):
            return pasts
        is_sound = [not (new.faults or _RADIO_CHANGES[new.radios]) for new in tried]
        return np.where(is_sound, np.minimum(pasts, _MOST_BEHIND), pasts)


def _cheapest(tried: list[Explanation], shifts: Array, costs: Array) -> list[int]:
    """Each explanation counts once, however many fits have ended at it."""
    kept: list[int] = []
    places, limit = shifts.tolist(), costs.min() + _HOPELESS
    for k in costs.argsort().tolist():
        if costs[k] > limit:
            break
        if (
            len(kept) >= _MOST_CONTENDERS and tried[k].faults
        ):  # the many pairs must not crowd out the few others
            continue
        if not any(
            tried[k].claim == tried[j].claim and math.dist(places[k], places[j]) < DISTINCT for j in kept
        ):
            kept.append(k)
    return kept
