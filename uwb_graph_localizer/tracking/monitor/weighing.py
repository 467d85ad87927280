"""Weighs every explanation of a snapshot: no fault, one, two, and those that the track already assumes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .parity import FAULT_SIGMA, Parity, misfit_limit
from .snapshot import Snapshot

# Twice the negative logarithm of a fault's odds. Obstacles are common, and only lengthen a range.
LONG_COST, SHORT_COST, _NEW_BIAS_COST = 6.0, 9.0, 14.0
_JUMP_COST = 8.0  # at most, so that strong evidence still wins
_SMALL_BIAS = 0.15  # m; a common bias may always fall back to this
_HIDDEN_SHARE = (
    1.5  # errors that follow an antenna's direction look like a shift, so the residuals understate them
)
_QUIET = 5.0  # squared sigmas, below which no fault is worth weighing
_CAUTION = 2.0  # an explanation counts for this many times its chance, up to in full


@dataclass
class Weighing:
    own: Parity  # without the anchors that the track leaves out
    cover: Array  # covariance about the track that covers every likely explanation, m^2
    shift: Array  # the mean explanation's position and common bias, less the track's
    spread: Array  # the covariance about that position
    blame: Array  # the chance that each column is at fault
    sizes: Array  # and by how much, if it is, m
    excess: float  # the best explanation's misfit, as a share of what sound data can reach
    sound: float  # the chance that the track's own explanation is right


def weigh(snapshot: Snapshot, suspects: dict[int, float], bias: float, slack: Array) -> Weighing:
    """`suspects` are the columns that the track leaves out, each with its cost.

    `slack` is how wrong the track may have become since it was last weighed, m^2 along each axis.
    """
    own, count = snapshot.parity(list(suspects)), snapshot.signatures.shape[1]
    steady = (own.gain[:3] * (_HIDDEN_SHARE * snapshot.steady)).dot(own.gain[:3].T)
    limit, checks = misfit_limit(own.freedom - len(suspects)), own.checks.diagonal()
    if not suspects and (own.evidence**2 <= _QUIET * checks + 1e-9).all():
        cover, none = steady + np.multiply.outer(own.shift[:3], own.shift[:3]), np.zeros(count)
        return Weighing(own, cover, own.shift, steady, none, none, own.misfit / limit, 1.0)
    parts = [_costed(own, snapshot, suspects, bias, own.misfit > 0.5 * limit)]
    if suspects:
        parts.append(_costed(snapshot.parity([]), snapshot, {}, bias, True))
    misfits, costs, sizes, shifts, spreads = (np.concatenate(columns) for columns in zip(*parts))
    excess = float(misfits[(misfits + costs).argmin()]) / limit
    scale = max(1.0, 3 * excess)  # what no explanation accounts for must be noise
    totals = misfits / scale + costs + np.minimum((shifts[:, :3] ** 2).dot(1 / slack), _JUMP_COST)
    chances = np.exp(0.5 * (totals.min() - totals))
    chances /= chances.sum()
    weights, mean = np.minimum(_CAUTION * chances, 1.0), chances.dot(shifts)
    roots = (spreads * np.sqrt(weights)[:, None, None]).reshape(-1, 3)
    unknown, places = scale * (steady + roots.T.dot(roots)), shifts[:, :3]
    blame = chances.dot(sizes != 0)
    return Weighing(
        own,
        unknown + (places.T * weights).dot(places),
        mean,
        unknown + ((places - mean[:3]).T * weights).dot(places - mean[:3]),
        blame,
        chances.dot(sizes) / (blame + 1e-12),
        excess,
        float(chances[0]),
    )


def _costed(
    parity: Parity, snapshot: Snapshot, suspects: dict[int, float], bias: float, pairs: bool
) -> tuple[Array, ...]:
    found = parity.explanations(pairs)
    sizes = found.sizes
    prices = np.where(sizes > 0, LONG_COST, SHORT_COST)
    prices[:, -1] = _NEW_BIAS_COST * (abs(bias + sizes[:, -1]) > min(_SMALL_BIAS, 0.5 * abs(bias)))
    costs = found.costs + (prices * (sizes != 0)).sum(1) + sum(suspects.values())
    for column in suspects:
        signature = snapshot.signatures[:, column]
        costs[sizes[:, column] != 0] = 1e3 * FAULT_SIGMA  # already set aside
        sizes[:, column] = signature.dot(parity.left) / signature.dot(signature)
    found.shifts[:, 3] += sizes[:, -1]
    return found.misfits, costs, sizes, found.shifts, found.spreads
