"""One look at a snapshot: whom to leave out, and how wrong the track may be."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from ...arrays import IDENTITY, Array
from ...config import Config
from ...estimate import Estimate
from ..geometry import RULED_OUT, Room
from ..observations import Source
from . import explanations
from .contest import Contest
from .explanations import Explanation, Radios
from .fits import Fits, fit
from .protection import Parity
from .range_scale import RangeScale
from .snapshot import Snapshot
from .sound_radios import SoundRadios
from .standing import Standing
from .verdict import Correction, Verdict, Weighed

_QUIET = 6.0  # squared sigmas; while no source strays further, no new fault is worth weighing
_GUESSING_SIGMA = 0.12  # m: uncalibrated offsets, which can fake either side of nearly level anchors
_WRONG_SITE = 1.0  # m by which a mistake in the site file moves the position, at the least
_CORRECT_AFTER = 0.7  # s of being displaced
_JITTER_SPEED = 0.2  # m/s that a resting track shows
_MOTION_SOURCES = "imu", "odometry", "flow", "barometer"  # their faults show as a displaced track


class Monitor:
    """It outlives a track, so that a new fix cannot pass a fault off. All that it remembers soon fades."""

    def __init__(self, config: Config) -> None:
        self.standings: dict[Source, Standing] = defaultdict(Standing)
        self._radios, self._contest = SoundRadios(config), Contest()
        self.scale = RangeScale(len(config.anchor_ids))
        self._has_fitted = False  # whether all sources have ever agreed
        self._t = self._looked = -math.inf
        self._in_place = -math.inf  # when a look last bore the track's place out

    @property
    def out(self) -> frozenset[Source]:
        return frozenset(source for source, standing in self.standings.items() if standing.is_out)

    def begin(self, t: float, common_bias: float, rival: Array | None) -> None:
        """With a new track. `rival` is the shift to another position that fits."""
        self._radios.begin(common_bias)
        self._contest.begin(rival, abs(t - self._looked))
        self._in_place = self._looked = t

    def pass_time(self, t: float) -> None:
        dt, self._t = abs(t - self._t), t
        for source, standing in list(self.standings.items()):
            standing.fade(dt)
            if not standing.is_suspect:
                del self.standings[source]

    def look(
        self, snapshot: Snapshot, estimate: Estimate, rejected: Collection[Source], room: Room
    ) -> Verdict:
        """`rejected` are the sources that the estimator's gate refuses."""
        self.pass_time(estimate.t)
        dt, self._looked = min(abs(estimate.t - self._looked), 1.0), estimate.t
        own = Explanation(frozenset(snapshot.sources) & self.out.union(rejected))
        fits = self._fit(snapshot, [own], room)
        parity = Parity.of(snapshot, fits)
        is_quiet = not own.faults and parity.surprises.max() < _QUIET

        tried = [own, *self._rivals(snapshot, estimate, own, parity, is_quiet, room)]
        if len(tried) == 1:
            weighed = Weighed(snapshot, tried, fits, np.ones(1))
            self._contest.restart(fits)
        else:
            fits = self._fit(snapshot, tried, room)
            places = room.rate(estimate.position + fits.shifts)
            weighed = Weighed(
                snapshot, tried, fits, self._contest.weigh(snapshot, tried, fits, estimate, places, dt)
            )
            if is_quiet:
                self._contest.settle(fits)

        self._judge_sources(weighed)
        self._learn(weighed, estimate, dt)
        self.scale.look(snapshot, fits.faults[0], estimate.t, dt)
        self._has_fitted |= is_quiet and weighed.own_chance > 0.9
        cover = weighed.cover(estimate.covariance) + self._radios.unevenness**2 * parity.pulls.dot(
            parity.pulls.T
        )
        if not self._has_fitted and len(own.faults) >= max(snapshot.freedom, 1):
            cover += _WRONG_SITE**2 * IDENTITY  # nothing has ever checked the rest
        correction = self._follow_displacement(weighed, estimate)
        return Verdict(
            cover, parity.unseen(~fits.faults[0]), weighed, correction, is_quiet and not self.standings
        )

    def _rivals(
        self,
        snapshot: Snapshot,
        estimate: Estimate,
        own: Explanation,
        parity: Parity,
        is_quiet: bool,
        room: Room,
    ) -> list[Explanation]:
        """New faults if anything strays, mirror images, and whatever is still in the running."""
        found, is_unusual = [own], self._radios.bias_is_unusual
        if not is_quiet or (is_unusual and self._radios.unevenness):
            ranked = [snapshot.sources[k] for k in np.argsort(-parity.surprises).tolist()]
            ranked.sort(key=lambda source: source not in own.faults)
            found = explanations.of_faults(ranked, own.faults, is_unusual)
        if images := explanations.mirror_images(snapshot, found):
            costs = room.rate(estimate.position + np.array([image.shift for image in images]))
            found += [image for image, cost in zip(images, costs) if cost < RULED_OUT]
        return found[1:] + self._contest.running()

    def _fit(self, snapshot: Snapshot, tried: list[Explanation], room: Room) -> Fits:
        expected = self._radios.expectations()
        table = np.array([(*found.shift, *expected[found.radios]) for found in tried])
        starts, bias_variances, steady = table[:, :4], table[:, 4], table[:, 5:]
        if room.side_is_guessed:
            steady = np.maximum(steady, _GUESSING_SIGMA**2)
        variances = snapshot.noise + snapshot.radios * steady
        return fit(snapshot, variances, explanations.marks(snapshot, tried), starts, bias_variances)

    def _judge_sources(self, weighed: Weighed) -> None:
        if len(weighed.tried) == 1 and not self.standings:
            return
        rejected = weighed.tried[0].faults
        for source, (chance, size) in weighed.blame().items():
            if chance > 0.1 or source in self.standings:
                self.standings[source].judge(self._t, chance, size, source in rejected)

    def _learn(self, weighed: Weighed, estimate: Estimate, dt: float) -> None:
        """A scatter says nothing of sound radios."""
        fits, tried = weighed.fits, weighed.tried
        chances = weighed.chances * [found.radios is not Radios.SCATTERED for found in tried]
        if (total := float(chances.sum())) < 0.01:
            return
        mean, best = float(chances.dot(fits.biases)) / total, chances.argmax()
        variance = float(chances.dot(fits.covariances[:, 3, 3] + (fits.biases - mean) ** 2)) / total
        speed = 2 * _JITTER_SPEED if estimate.velocity is None else math.hypot(*estimate.velocity.tolist())
        flown = 0.0 if tried[0].faults else weighed.own_chance * max(speed - _JITTER_SPEED, 0.0) * dt
        self._radios.learn_bias(mean, variance, total * dt, flown)
        spare = weighed.snapshot.freedom - len(tried[best].faults)
        self._radios.learn_sigma(fits.misfits.item(best), spare, total * dt)

    def _follow_displacement(self, weighed: Weighed, estimate: Estimate) -> Correction | None:
        """The motion's sources go out at once. The track is corrected if that does not bring it back."""
        found = weighed.displacement(estimate.covariance)
        if found or "imu" in self.standings:
            for source in _MOTION_SOURCES:
                self.standings[source].judge(self._t, 1.0 if found else 0.0, math.inf)
        if found is None:
            self._in_place = self._t
        elif self._t - self._in_place >= _CORRECT_AFTER:
            self._in_place = self._t
            self._contest.move(found.shift)
            return found
        return None
