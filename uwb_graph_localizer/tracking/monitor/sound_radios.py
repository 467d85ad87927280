"""What is learnt of sound radios: their common bias, and how far each strays from it."""

from __future__ import annotations

import math

from ...config import Config
from ..observations import own_spread
from .explanations import Radios
from .fits import FAULT_SIGMA

_FIRST_SIGMA = 0.045  # m, of a sound anchor's steady error
_LEAST_SIGMA = 0.035  # m: calibrated radios in line of sight
_MOST_SIGMA = 0.12  # m; more than this is a fault
_SIGMA_TIME = 10.0  # s; too slow to follow a fault
_SCATTERED_SIGMA = 0.4  # m, and as much too long on average: a wall adds about twice this
_ERROR_TIME = 2.0  # s for which the anchors' steady errors stay the same
_DRIFT = 0.015**2  # m^2/s: a warming radio's ranges grow by up to a centimetre a second
_DRIFT_SIGMA = 0.08  # m that they drift in all, as a rule
_FASTEST_DRIFT = 0.04  # m/s, with the jitter of what is learnt
_EVEN_BIAS = 0.1  # m; of a larger common bias, some may be a few anchors' alone
_UNEVEN_SHARE = 0.8
_PROVING_DISTANCE = 1.5  # m of sound flight, after which that would have shown


class SoundRadios:
    def __init__(self, config: Config) -> None:
        self.sigma = _FIRST_SIGMA
        self._usual_variance = max(config.adaptive.common_bias_sigma, _DRIFT_SIGMA) ** 2
        self._age = 0.0  # s
        self.begin(0.0)

    def begin(self, bias: float) -> None:
        """With a common bias that one place has shown."""
        self.bias, self._variance = bias, self._usual_variance
        self.sigma = max(self.sigma, own_spread(bias))
        self._unproven = 1.0  # the share of it that motion has yet to bear out

    @property
    def bias_is_unusual(self) -> bool:
        return self.bias**2 > self._usual_variance

    @property
    def unevenness(self) -> float:
        """By how much the anchors may differ in a way that looks like a shift of the position, m."""
        return _UNEVEN_SHARE * max(abs(self.bias) - _EVEN_BIAS, 0.0) * self._unproven

    def expectations(self) -> dict[Radios, tuple[float, float, float]]:
        """The common bias, its variance, and the variance of each anchor's own steady error."""
        return {
            Radios.LEARNT: (self.bias, self._variance, self.sigma**2),
            Radios.USUAL: (0.0, self._usual_variance, self.sigma**2),
            Radios.SHIFTED: (self.bias, FAULT_SIGMA**2, self.sigma**2),
            Radios.SCATTERED: (
                min(self.bias, 0.0) + _SCATTERED_SIGMA,
                _SCATTERED_SIGMA**2,
                _SCATTERED_SIGMA**2,
            ),
        }

    def learn_bias(self, mean: float, variance: float, dt: float, sound_distance: float) -> None:
        """From one look, which counts for less than a full one, since looks share their errors."""
        share = min(dt / _ERROR_TIME, 1.0)
        change = share * (mean - self.bias)
        self.bias += change
        self._variance = min(
            self._variance + share * (variance - self._variance) + _DRIFT * dt, self._usual_variance
        )
        if abs(self.bias) < _EVEN_BIAS:
            self._unproven = max(self._unproven - dt / _ERROR_TIME, 0.0)
        self._unproven = max(self._unproven - sound_distance / _PROVING_DISTANCE, 0.0)
        self._unproven = min(self._unproven + max(abs(change) - _FASTEST_DRIFT * dt, 0.0) / _EVEN_BIAS, 1.0)

    def learn_sigma(self, misfit: float, spare: float, dt: float) -> None:
        """`spare` is the misfit that sound rows give."""
        self._age += dt
        if spare > 1.5:
            share = dt / min(1 + self._age, _SIGMA_TIME) * min(spare / 4, 1.0)
            sigma = self.sigma * math.exp(0.5 * share * (min(misfit / spare, 3.0) - 1))
            self.sigma = min(max(sigma, _LEAST_SIGMA), max(_MOST_SIGMA, own_spread(self.bias)))
