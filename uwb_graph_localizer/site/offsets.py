"""Each anchor's range offset, and a common scale: from known places, or from the ranges alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ..arrays import Array
from ..config import Config
from ..errors import LocalizerError
from . import flight
from .adjustment import Adjustment, Ranging, Site
from .known_ranges import KnownRanges, regress, robust_weights

SCALE_SIGMA = 0.03
_MAX_MISFIT = 0.25  # m, median; ranges that scatter more round the truth are in another frame
_MAX_BIAS = 2.5  # m
_HIDDEN_WANDER = 3.0  # a free path absorbs most of the error that varies with place; this undoes that
_TAPE, _SCALE_ERROR = 0.03, 0.01  # m in each coordinate of an anchor; and of a radio's scale
_OUTLIER = 0.5  # m; the estimator's gate takes larger errors


@dataclass
class Offsets:
    biases: Array
    sigmas: Array
    scatters: Array  # each anchor's noise; 0 where it has too few ranges
    scale: float
    scale_sigma: float
    errors: Array  # what they leave of each range


def from_known_places(known: KnownRanges, config: Config, with_scale: bool) -> Offsets:
    """Differences show no offset that all anchors share, so that part stays as it was."""
    before = np.array([anchor.bias for anchor in config.anchors.values()])
    design = np.column_stack([known.by_anchor, known.lengths])
    errors = known.errors - design @ np.append(before, config.range_scale - 1)
    prior = np.append(np.full(known.count, 10.0), SCALE_SIGMA if with_scale else 1e-9)
    found, sigmas, left = regress(design, errors, known.blocks, prior)
    if not design[:, :-1].sum(1).any():
        centred = design[:, :-1] @ np.eye(known.count)[:, 1:]
        sigmas[:-1] = np.append(0.0, regress(centred, left, known.blocks, prior[1:-1])[1])
        sigmas[:-1] = np.hypot(sigmas[:-1], np.sqrt(np.mean(sigmas[:-1] ** 2)))
    shares = design[:, :-1] != 0
    _check(shares, left, found[:-1])
    scatters, wanders = _roughness(shares, left)
    changes = _pooled(found[:-1] + before, wanders) - before
    left += design[:, :-1] @ (found[:-1] - changes)
    sigmas[:-1] = np.hypot(sigmas[:-1], changes - found[:-1])
    return Offsets(before + changes, sigmas[:-1], scatters, config.range_scale + found[-1], sigmas[-1], left)


def from_ranges_alone(ranging: Ranging, path: Array, config: Config, with_scale: bool) -> Offsets:
    anchors = np.array([anchor.position for anchor in config.anchors.values()])
    before, count = np.array([anchor.bias for anchor in config.anchors.values()]), len(anchors)
    start = Site(anchors, before, 0.0, config.range_scale)
    adjustment = Adjustment(ranging, start, Site.filled(count, 0.0, 0.1, 0.5, SCALE_SIGMA * with_scale))
    adjustment.sigma = 0.3
    site, path = adjustment.refine(start, path)
    shares = np.eye(count, dtype=bool)[ranging.anchor]
    _check(shares, adjustment.errors, site.biases - before)
    # A path that is free to move lets errors of the site and the scale pass for offsets.
    wider = Adjustment(
        ranging, site, Site.filled(count, _TAPE, 0.3, 0.5, SCALE_SIGMA if with_scale else _SCALE_ERROR)
    )
    wider.sigma, wider.state = adjustment.sigma, adjustment.state
    covariance = wider.covariance(flight.steadied(path))[anchors.size :, anchors.size :]
    total = np.hstack([np.eye(count), np.ones((count, 1)), np.zeros((count, 1))])
    scatters, wanders = _roughness(shares, adjustment.errors)
    found, wanders = site.biases + site.common, _HIDDEN_WANDER * wanders
    biases = _pooled(found, wanders)
    sigmas = np.sqrt(np.diag(total @ covariance @ total.T) + wanders**2 + (biases - found) ** 2)
    return Offsets(
        biases, sigmas, scatters, site.scale, float(np.sqrt(covariance[-1, -1])), adjustment.errors
    )


def _check(shares: Array, errors: Array, changes: Array) -> None:
    """By anchor, since swapped axes leave the anchors on the diagonal fitting well. Noise is smoothed out."""
    misfits = [np.median(abs(median_filter(errors[rows], 9))) for rows in shares.T if rows.any()]
    if np.percentile(misfits, 70) > _MAX_MISFIT or abs(changes).max() > _MAX_BIAS:
        raise LocalizerError(
            "the ranges do not fit those positions: check the frame, the anchors and radio.unit"
        )


def _roughness(shares: Array, errors: Array) -> tuple[Array, Array]:
    """Each anchor's noise, and how its error wanders with place. Unheard anchors get 0 and inf."""
    scatters, wanders = np.zeros(shares.shape[1]), np.full(shares.shape[1], np.inf)
    for index, rows in enumerate(shares.T):
        mine = errors[rows & (np.abs(errors) < _OUTLIER)]
        if len(mine) >= flight.MIN_RANGES:
            scatters[index] = robust_weights(mine - np.median(mine))[1]
            lasting = np.mean(mine[1:] * mine[:-1])  # noise does not last to the next range
            wanders[index] = np.sqrt(max(lasting, 1e-6))
    return scatters, wanders


def _pooled(biases: Array, wanders: Array) -> Array:
    """Draws each bias towards the others' as far as it wanders: such an anchor's mean says more of the
    flight than of the radio. The radios' own spread is the one that makes the biases most likely."""
    heard = np.isfinite(wanders)
    if not heard.any():
        return biases
    spreads = np.geomspace(0.002, 2.0, 100)[:, None] ** 2
    weights = 1 / (spreads + wanders[heard] ** 2)
    means = (weights @ biases[heard] / weights.sum(axis=1))[:, None]
    best = np.argmin((weights * (biases[heard] - means) ** 2 - np.log(weights)).sum(axis=1))
    pooled = biases.copy()
    pooled[heard] = means[best] + (biases[heard] - means[best]) * spreads[best] * weights[best]
    return pooled
