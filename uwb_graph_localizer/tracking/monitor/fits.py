"""Fits a snapshot many times at once, each time with other sources taken to be at fault."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, lengths
from .snapshot import Snapshot

FAULT_SIGMA = 2.0  # m: obstacles add up to 3 m, and a mistyped coordinate more
_TAILS = 6.0  # degrees of freedom of the errors' t distribution: their size is known only roughly
_REACH = 2.5  # m from its start, within which a fit stays where the rows say nothing
_ITERATIONS = 6
_CONVERGED = 0.15  # m; over such a step the rows are linear to a centimetre
_LONGEST_STEP = 1.5  # m
_DIAGONAL = np.arange(4)


@dataclass
class Fits:
    """A row for each fit."""

    faults: Array  # (fits, sources), true where the source is taken to be at fault
    sizes: Array  # of those faults, m
    shifts: Array  # of the position from the track's, m
    spreads: Array  # the shifts' covariances
    biases: Array  # common to all ranges, m
    misfits: Array  # chi-square
    costs: Array  # the same, with heavy tails
    scales: Array  # by how much the misfit says that the variances are too small
    left: Array  # (fits, rows), m
    design: Array  # (fits, rows, 4)
    weights: Array  # (fits, rows), 1 / m^2
    covariances: Array  # (fits, 4, 4), of the shift and the bias


def fit(snapshot: Snapshot, variances: Array, faults: Array, starts: Array, bias_variances: Array) -> Fits:
    """Gauss-Newton from `starts`, which hold a shift and the common bias to expect."""
    fault_sigmas = np.maximum(abs(snapshot.levels), FAULT_SIGMA)  # a wild range must not drag its own fit
    weights = 1 / (variances + fault_sigmas**2 * faults.dot(snapshot.signatures.T != 0))
    prior = np.full(starts.shape, _REACH**-2)
    prior[:, 3] = 1 / bias_variances
    if snapshot.dimensions == 2:
        prior[:, 2] = 1e8
    unknowns, pace, before = starts, np.ones(len(starts)), np.inf
    for _ in range(_ITERATIONS):
        left, design = snapshot.residuals(unknowns)
        weighted = design.swapaxes(1, 2) * weights[:, None]
        hessians = weighted @ design
        hessians[:, _DIAGONAL, _DIAGONAL] += prior
        covariances, pull = np.linalg.inv(hessians), prior * (unknowns - starts)
        steps = (covariances @ (weighted @ left[..., None] - pull[..., None]))[..., 0]
        sizes = lengths(steps[:, :3])
        if sizes.max() < _CONVERGED:
            unknowns, left = unknowns + steps, left - (design @ steps[..., None])[..., 0]
            break
        # Near a plane of anchors the steps overshoot to and fro, so a fit that gets worse slows down.
        costs = (weights * left**2).sum(1) + (pull**2 / prior).sum(1)
        pace, before = np.where(costs > before, 0.3 * pace, pace), costs
        unknowns = unknowns + steps * (pace / np.maximum(sizes / _LONGEST_STEP, 1.0))[:, None]
    else:
        left, design = snapshot.residuals(unknowns)
    misfits = (weights * left**2).sum(1) + prior[:, 3] * (unknowns[:, 3] - starts[:, 3]) ** 2
    scales = np.maximum((_TAILS + misfits) / (_TAILS + snapshot.freedom), 1.0)
    # What the rows' errors and the unknown bias do to the shift. Where the rows say nothing, or are old,
    # the track's own covariance shows it.
    gains, by_bias = covariances[:, :3] @ weighted, covariances[:, :3, 3:]
    errors = 1 / weights - snapshot.blind * (snapshot.radios > 0)
    spreads = (gains * errors[:, None]) @ gains.swapaxes(1, 2) + by_bias @ by_bias.swapaxes(
        1, 2
    ) / bias_variances[:, None, None]
    return Fits(
        faults=faults,
        sizes=faults * left.dot(snapshot.signatures) / abs(snapshot.signatures).sum(0),
        shifts=unknowns[:, :3],
        spreads=scales[:, None, None] * spreads,
        biases=unknowns[:, 3],
        misfits=misfits,
        costs=(_TAILS + snapshot.freedom) * np.log1p(misfits / _TAILS),
        scales=scales,
        left=left,
        design=design,
        weights=weights,
        covariances=covariances,
    )
