"""Anchor positions in closed form, as starting points for a survey."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ..arrays import Array, lengths
from ..errors import LocalizerError


def multilaterate(points: Array, distances: Array) -> Array:
    """`distances` has a column per position sought. Flat points give a point off their plane."""
    centre = points.mean(axis=0)
    offsets = points - centre
    squares = lengths(offsets)[:, None] ** 2 - distances**2
    found = np.linalg.lstsq(2 * offsets, squares - squares.mean(axis=0), rcond=0.05)[0].T
    normal = np.linalg.svd(offsets, full_matrices=False)[2][-1]
    normal = normal * np.copysign(1, normal[2])
    heights = found @ normal
    flat = found - np.outer(heights, normal)
    missing = np.median(distances**2 - lengths(offsets[:, None] - flat) ** 2, axis=0)
    return centre + flat + np.outer(np.copysign(np.sqrt(missing.clip(0.01)), heights + 1e-6), normal)


def factorised(distances: Array) -> Array:
    """Anchors from a table of ranges (moments, anchors) taken along an unknown path.

    The doubly centred squares have rank 3, which gives the anchors up to a linear map. The mean square
    of each moment is a quadratic in the tag's position, and its coefficients fix that map.
    """
    squares = distances**2
    means = squares.mean(axis=1)
    centred = -0.5 * (squares - means[:, None])
    left, values, right = np.linalg.svd(centred - centred.mean(axis=0), full_matrices=False)
    moments, anchors = left[:, :3], right[:3].T * values[:3]
    rows, columns = np.triu_indices(3)
    design = np.column_stack([moments[:, rows] * moments[:, columns], moments, np.ones(len(moments))])
    form = np.zeros((3, 3))
    form[rows, columns] = np.linalg.lstsq(design, means, rcond=None)[0][:6]
    scales, axes = np.linalg.eigh(0.5 * (form + form.T))
    return anchors @ axes / np.sqrt(np.abs(scales) + 1e-9)


def scaled(distances: Array) -> Array:
    """Classical multidimensional scaling of a symmetric table. Zeros are missing, and filled by detours."""
    complete = shortest_path(distances, directed=False)
    if not np.isfinite(complete).all():
        raise LocalizerError("the distances do not connect all anchors")
    centring = np.eye(len(complete)) - 1 / len(complete)
    values, vectors = np.linalg.eigh(-0.5 * centring @ complete**2 @ centring)
    return vectors[:, -3:] * np.sqrt(values[-3:].clip(1e-3))
