"""How well each of many layouts fits a few rounds of ranges, with a position for each round."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, lengths

_ITERATIONS = 8
_DAMPING = 0.003
_LONGEST_STEP = 1.5  # m
_RANGE_SIGMA = 0.15  # m


@dataclass
class Fits:
    """A row for each layout."""

    misfits: Array  # m rms for each spare range
    biases: Array  # common to all ranges
    positions: Array


def fit_layouts(places: Array, ranges: Array, bias_sigmas: Array, height: float | None) -> Fits:
    """`places` is (layouts, anchors, 3), and `ranges` (layouts, rounds, anchors), with NaN where unheard."""
    count, dimensions = len(places), 3 if height is None else 2
    # Each layout is tried from above and from below its anchors.
    places, ranges, bias_sigmas = (np.concatenate([part, part]) for part in (places, ranges, bias_sigmas))
    heard = ~np.isnan(ranges)
    ranges = np.nan_to_num(ranges)
    nearness = heard / (1 + ranges) ** 2 + 1e-12
    positions = nearness @ places / nearness.sum(2, keepdims=True)
    positions[..., 2] += np.repeat([2.0, -2.0], count)[:, None]
    if height is not None:
        positions[..., 2] = height
    biases, prior = np.zeros(2 * count), (_RANGE_SIGMA / bias_sigmas) ** 2 * ranges.shape[1] / 3
    for iteration in range(_ITERATIONS + 1):
        rays = positions[:, :, None] - places[:, None]
        distances = lengths(rays) + 1e-9
        residuals = heard * (ranges - distances - biases[:, None, None])
        if iteration == _ITERATIONS:
            break
        design = rays[..., :dimensions] * (heard / distances)[..., None]
        sides = design.swapaxes(2, 3) @ np.stack([residuals, heard], 3)
        steps = np.linalg.solve(design.swapaxes(2, 3) @ design + _DAMPING * np.eye(dimensions), sides)
        explained = (sides[..., 1:] * steps).sum((1, 2))  # of the bias, by moving the positions
        pull = residuals.sum((1, 2)) - explained[:, 0] - prior * biases
        change = pull / (heard.sum((1, 2)) - explained[:, 1] + prior) * (iteration > 1)
        biases += change
        step = steps[..., 0] - steps[..., 1] * change[:, None, None]
        positions[..., :dimensions] += (
            step / np.maximum(lengths(step) / (_LONGEST_STEP + 0.3 * ranges.max(2)), 1.0)[..., None]
        )
    squares, spare = (residuals**2).sum(2), np.maximum(heard.sum(2) - dimensions, 0).sum(1)
    misfits = np.sqrt((squares.sum(1) + prior * biases**2) / np.maximum(spare, 1))
    best = np.arange(count) + count * (misfits[count:] < misfits[:count])
    return Fits(misfits[best], biases[best], positions[best])
