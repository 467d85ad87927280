"""What spare measurements can tell: which faults explain a snapshot, and how large an unseen one can be.

The model is linear: residuals = design @ (position shift, change of the common bias) + noise + faults.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from ...arrays import Array
from ...graph.linear import solve_positive

FALSE_ALARM, MISSED = 1e-4, 1e-2  # chances in one test of a sound snapshot, and of a fault at the limit
FAULT_SIGMA = 1.5  # m
NOISE_SIGMAS, UNBOUNDED = 2.6, 1e3  # of the covariance in a protection level; m beyond which it is infinite
_ALARM = NormalDist().inv_cdf(1 - FALSE_ALARM)
_UNSEEN = NormalDist().inv_cdf(1 - FALSE_ALARM / 2) + NormalDist().inv_cdf(1 - MISSED)  # sigmas
_LARGEST_UNSEEN = 30.0  # m; beyond this nothing checks an anchor


def misfit_limit(freedom: float) -> float:
    """The chi-square that sound data passes at the false-alarm rate (Wilson and Hilferty's form)."""
    spread = 2 / (9 * max(freedom, 1.0))
    return max(freedom, 1.0) * (1 - spread + _ALARM * math.sqrt(spread)) ** 3


def unseen_errors(pulls: Array, checks: Array) -> tuple[Array, Array]:
    """Horizontal and vertical, from the worst one fault that passes, m.

    `pulls` (..., 3, anchors) is how far each anchor's error moves the position, and `checks` is the
    information that the others hold on that error.
    """
    sizes = _UNSEEN / np.sqrt(np.maximum(checks, 1e-12))
    sizes[sizes > _LARGEST_UNSEEN] = 1e9
    level = (np.hypot(pulls[..., 0, :], pulls[..., 1, :]) * sizes).max(-1)
    return level, (abs(pulls[..., 2, :]) * sizes).max(-1)


@dataclass
class Explanations:
    """A row for each set of up to two faults. The first has none."""

    misfits: Array  # chi-square
    costs: Array  # twice the negative logarithm of how likely such faults are
    sizes: Array  # (rows, faults), m
    shifts: Array  # (rows, 4)
    spreads: Array  # (rows, 2, 3): roots of the covariance that the faults' unknown sizes add


class Parity:
    def __init__(self, design: Array, variances: Array, prior: Array, signatures: Array, residuals: Array):
        """`prior` is the information on the four unknowns. A signature is a fault's share in each row."""
        weighted = design.T / variances
        self.gain = solve_positive(weighted.dot(design) + np.diag(prior), weighted)
        self.shift = self.gain.dot(residuals)
        self.left = residuals - design.dot(self.shift)  # m
        self.misfit = float(residuals.dot(self.left / variances))
        self.freedom = len(residuals) - float(np.vdot(self.gain, design.T))
        self.pulls = self.gain.dot(signatures)
        scaled = signatures.T / variances
        self.checks = scaled.dot(signatures - design.dot(self.pulls))
        self.evidence = scaled.dot(self.left)

    def explanations(self, pairs: bool) -> Explanations:
        count = len(self.evidence)
        first, second, rows = _fault_sets(count, pairs)
        # Two faults that touch nothing stand in for "none".
        checks, evidence, pulls = np.zeros((count + 2,) * 2), np.zeros(count + 2), np.zeros((count + 2, 4))
        checks[:count, :count], evidence[:count], pulls[:count] = self.checks, self.evidence, self.pulls.T
        own = checks.diagonal() + FAULT_SIGMA**-2
        a, b, c, u, v = own[first], own[second], checks[first, second], evidence[first], evidence[second]
        determinant = a * b - c * c
        sizes = np.zeros((len(rows), count + 2))
        sizes[rows, first], sizes[rows, second] = (b * u - c * v) / determinant, (a * v - c * u) / determinant
        one, other = pulls[first, :3].T, pulls[second, :3].T
        spreads = np.array([(one * b - other * c) / np.sqrt(b * determinant), other / np.sqrt(b)])
        return Explanations(
            self.misfit - sizes.dot(evidence),
            np.log(determinant * FAULT_SIGMA**4),
            sizes[:, :count],
            self.shift - sizes.dot(pulls),
            spreads.transpose(2, 0, 1),
        )


@lru_cache(maxsize=64)
def _fault_sets(count: int, pairs: bool) -> tuple[Array, Array, Array]:
    sets = [(count, count + 1), *((k, count) for k in range(count))]
    sets += [(j, k) for k in range(count * pairs) for j in range(k)]
    first, second = np.array(sets).T
    return first, second, np.arange(len(sets))
