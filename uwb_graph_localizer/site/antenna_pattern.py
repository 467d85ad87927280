"""Learns how the ranges' errors follow direction and distance, and keeps only what predicts unseen ranges."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..arrays import Array
from ..config.curves import rows_text
from ..graph import lie
from ..tracking.adaptive.sensors.pattern import bumps, directions_of
from .known_ranges import KnownRanges, Rays, robust_weights

_FOLDS, _LEAST_GAIN = 5, 0.01  # a term must take this share off the held-out errors
_BOLDER = 3.0**2
_LASTING = 1.0  # s for which an anchor's errors count as one
_CENTRES = 130  # of bumps, over the whole sphere
_NEGLIGIBLE = 0.03  # of a bump's height
_ELEVATION_SIGMA, _DISTANCE_SIGMA, _ANCHOR_SIGMA, _TAG_SIGMA = 0.05, 0.04, 0.025, 0.03  # m, of each bump
_ELEVATION_WIDTH, _DISTANCE_WIDTH = 0.25, 0.32  # in its sine, and in its root


@dataclass
class _Term:
    name: str
    design: Any  # sparse, scaled so that each coefficient has a prior sigma of 1
    settings: Callable[[Array], dict[str, str]]


def learn_pattern(
    known: KnownRanges, errors: Array, names: list[str], attitudes: Array | None
) -> tuple[dict[str, str], str]:
    """The settings, and a line on what they gain. `attitudes` are all 0 where one is unknown."""
    terms = [_elevation(known), _distance(known), _anchors(known, names)]
    terms += [] if attitudes is None else [_tag(known, attitudes)]
    folds = np.arange(len(errors)) * _FOLDS // len(errors)
    weights, sigma = robust_weights(errors)
    independent = len(set(zip(known.ends[0].anchor.tolist(), (known.t // _LASTING).tolist())))
    precision = independent / len(errors) / sigma**2

    def fit(design: Any, weights: Array) -> Array:
        weighted = design.T @ sparse.diags(precision * weights)
        return spsolve((weighted @ design + sparse.identity(design.shape[1])).tocsc(), weighted @ errors)

    def held_out(chosen: list[_Term]) -> float:
        design, left = sparse.hstack([term.design for term in chosen], "csr"), errors.copy()
        for fold in range(_FOLDS):
            left[folds == fold] -= design[folds == fold] @ fit(design, weights * (folds != fold))
        return _size(left, sigma)

    kept, plain = list[_Term](), _size(errors, sigma)
    best = plain
    for term in terms:
        if (size := held_out([*kept, term])) < (1 - _LEAST_GAIN) * best:
            kept, best = [*kept, term], size
    if not kept:
        return {}, "no pattern is stored: none predicted the parts of the flight that were held out"
    precision *= _BOLDER  # antennas with stronger lobes need a wider prior
    if (size := held_out(kept)) < (1 - 5 * _LEAST_GAIN) * best:
        best = size
    else:
        precision /= _BOLDER
    design, settings = sparse.hstack([term.design for term in kept], "csr"), dict[str, str]()
    for _ in range(3):
        found = fit(design, weights)
        weights = robust_weights(errors - design @ found)[0]
    for term, part in zip(kept, np.split(found, np.cumsum([term.design.shape[1] for term in kept]))):
        settings |= term.settings(part)
    gain = f"it takes {1 - best / plain:.0%} off the errors of held-out ranges"
    return settings, f"a pattern is stored, by {', '.join(term.name for term in kept)}: {gain}"


def _size(errors: Array, sigma: float) -> float:
    return float(np.mean(np.minimum(abs(errors), 4 * sigma)))


def _summed(known: KnownRanges, features: Callable[[Rays], Any]) -> Any:
    return sum(sparse.diags(end.sign) @ sparse.csr_matrix(features(end)) for end in known.ends)


def _hills(values: Array, knots: Array, width: float) -> Array:
    heights = np.exp(-(((values[:, None] - knots) / width) ** 2))
    return heights * (heights > _NEGLIGIBLE)


def _elevation(known: KnownRanges) -> _Term:
    knots, degrees = np.linspace(-1, 1, 11), np.arange(-90, 91, 5)

    def settings(found: Array) -> dict[str, str]:
        values = _ELEVATION_SIGMA * _hills(np.sin(np.radians(degrees)), knots, _ELEVATION_WIDTH) @ found
        return {"pattern.elevation": rows_text(zip(degrees, (1000 * values).round()))}

    design = _summed(known, lambda end: _hills(end.directions[:, 2], knots, _ELEVATION_WIDTH))
    return _Term("elevation", _ELEVATION_SIGMA * design, settings)


def _distance(known: KnownRanges) -> _Term:
    furthest = np.sqrt(max(end.distances.max() for end in known.ends))
    knots = np.arange(0, furthest + _DISTANCE_WIDTH, 0.8 * _DISTANCE_WIDTH)
    roots = np.arange(0.3, furthest + 3 * _DISTANCE_WIDTH, 0.5 * _DISTANCE_WIDTH)

    def settings(found: Array) -> dict[str, str]:
        values = _DISTANCE_SIGMA * _hills(roots, knots, _DISTANCE_WIDTH) @ found
        return {"pattern.distance": rows_text(zip((roots**2).round(2), (1000 * values).round()))}

    design = _summed(known, lambda end: _hills(np.sqrt(end.distances), knots, _DISTANCE_WIDTH))
    return _Term("distance", _DISTANCE_SIGMA * design, settings)


def _centres() -> Array:
    """Azimuth and elevation in whole degrees, evenly over the sphere."""
    k = np.arange(_CENTRES) + 0.5
    return np.column_stack([(137.508 * k) % 360 - 180, np.degrees(np.arcsin(1 - 2 * k / _CENTRES))]).round()


def _bumps(directions: Array) -> Any:
    heights = bumps(directions, directions_of(_centres()))
    return sparse.coo_matrix(heights * (heights > _NEGLIGIBLE))


def _bumps_text(metres: Array) -> str:
    rows = np.column_stack([_centres(), (1000 * metres).round()])
    return rows_text(rows[abs(rows[:, 2]) > 1])


def _anchors(known: KnownRanges, names: list[str]) -> _Term:
    def features(end: Rays) -> Any:
        own = _bumps(end.directions)
        columns = own.col + _CENTRES * end.anchor[own.row]
        return sparse.coo_matrix((own.data, (own.row, columns)), (own.shape[0], _CENTRES * len(names)))

    def settings(found: Array) -> dict[str, str]:
        parts = _ANCHOR_SIGMA * found.reshape(len(names), -1)
        return {f"anchors.{name}.pattern": _bumps_text(part) for name, part in zip(names, parts)}

    return _Term("each anchor's direction", _ANCHOR_SIGMA * _summed(known, features), settings)


def _tag(known: KnownRanges, attitudes: Array) -> _Term:
    design = _summed(known, lambda end: _bumps(lie.apply(lie.transposed(attitudes), -end.directions)))
    return _Term(
        "the tag's direction", _TAG_SIGMA * design, lambda c: {"pattern.tag": _bumps_text(_TAG_SIGMA * c)}
    )
