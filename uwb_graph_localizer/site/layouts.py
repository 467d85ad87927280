"""The anchors' layout with no starting guess: from known poses, from distances, or from ranges alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.distance import pdist

from ..arrays import Array, lengths
from ..config import Config
from ..errors import LocalizerError, quoted
from ..recordings.recording import RangeTable
from ..recordings.trajectory import Trajectory
from . import flight, guesses
from .adjustment import Adjustment, Ranging, Site
from .result import SiteResult

DETERMINED = 0.25  # m, the largest sigma of a coordinate that counts as found
FREE = 10.0  # m, a prior that only keeps the equations regular
PINNED = 0.01  # m
_CLEAR_BIAS = 0.2  # m; a smaller common bias is not told apart from antenna effects, and fitting it does harm
TAPE_SIGMA = 0.05  # m, the least error assumed of a distance between anchors
_RANDOM_STARTS = 12
_COARSE_MOMENTS = 120


@dataclass
class Found:
    method: str
    adjustment: Adjustment
    site: Site
    path: Array | None = None


def from_poses(
    ranges: RangeTable, names: list[str], truth: Trajectory, config: Config, known: Array, result: SiteResult
) -> Found:
    ranging = flight.from_known_poses(ranges, names, truth, config)
    points = np.asarray(ranging.points)
    centre, normal = (
        points.mean(axis=0),
        np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][2],
    )
    anchors, two_sided = [], []
    for index, name in enumerate(names):
        mine = ranging.anchor == index
        if mine.sum() < 4:
            raise LocalizerError(f"anchor {quoted(name)} has too few ranges while the poses are known")
        one = Ranging(ranging.anchor[mine] * 0, ranging.distances[mine], points[mine])
        guess = guesses.multilaterate(points[mine], one.distances[:, None])
        starts = guess, guess - 2 * np.outer((guess - centre) @ normal, normal)
        fits = [_adjustment(one, start, known[index, None]).solve(_unbiased(start)) for start in starts]
        (best, _, cost), (other, _, other_cost) = sorted(fits, key=lambda fit: fit[2])
        if (
            other_cost - cost < 3 * ranging.redundancy
            and lengths(best.anchors - other.anchors)[0] > DETERMINED
        ):
            two_sided.append(name)
        anchors.append(best.anchors[0])
    if two_sided:
        result.warnings.append(
            f"the flight was too flat to determine which side of it {', '.join(two_sided)} are on; "
            "pin their heights"
        )
    return Found("known poses", *refined(ranging, np.array(anchors), None, known)[:2])


def from_distances(ranges: RangeTable, names: list[str], result: SiteResult) -> Found:
    index = {name: k for k, name in enumerate(names)}
    pairs: dict[tuple[int, ...], list[float]] = {}
    for a, b, distance in zip(ranges.tags, ranges.anchors, ranges.distances):
        pairs.setdefault(tuple(sorted((index[a], index[b]))), []).append(distance)
    near, far = np.array(list(pairs)).T
    ranging = Ranging(far, np.array([np.median(values) for values in pairs.values()]), from_anchor=near)
    table = np.zeros((len(names), len(names)))
    table[near, far] = ranging.distances

    def fitted(start: Array) -> tuple[float, Site]:
        adjustment, site = _adjustment(ranging, start), _unbiased(start)
        # A wide loss first, or a misplaced anchor's distances pass for outliers.
        for adjustment.sigma in (0.5, TAPE_SIGMA):
            site, _, cost = adjustment.solve(site)
        return cost, site

    # False minima differ along the layout's thinnest axis, so each start draws that one anew.
    guess, random = guesses.scaled(table), np.random.default_rng(0)
    fits = [fitted(guess)]
    for _ in range(3 * _RANDOM_STARTS):
        fits.append(fitted(np.column_stack([random.normal(0, 0.3 * guess.std(), len(guess)), guess[:, 1:]])))
    least, best = min(fits, key=lambda fit: fit[0])
    rivals = [site.anchors for cost, site in fits if cost < least + 2]
    if max(np.abs(pdist(rival) - pdist(best.anchors)).max() for rival in rivals) > 2 * DETERMINED:
        result.warnings.append("the distances fit more than one layout; measure more of them")
    return Found("distances between anchors", _adjustment(ranging, best.anchors), best)


def from_ranges(ranges: RangeTable, names: list[str]) -> Found:
    ranging = flight.from_unknown_path(ranges, names)
    assert ranging.knot_times is not None
    heard = [ranging.anchor == index for index in range(len(names))]
    table = np.column_stack(
        [
            np.interp(
                ranging.knot_times, ranges.t[mine], median_filter(ranges.distances[mine], 5, mode="nearest")
            )
            for mine in heard
        ]
    )
    # Many starts on a few unconnected moments, then the best of them on everything.
    rows = np.unique(np.linspace(0, len(table) - 1, _COARSE_MOMENTS).astype(int))
    moment, anchor = np.indices(table[rows].shape).reshape(2, -1)
    coarse = Ranging(anchor, table[rows].ravel(), t=1e3 * moment, knot_times=1e3 * np.arange(len(rows)))
    random, size = np.random.default_rng(0), np.median(table)
    starts = [guesses.factorised(table)] + [
        random.normal(0, size / 2, (len(names), 3)) for _ in range(_RANDOM_STARTS)
    ]
    fits = []
    for start in starts:
        adjustment = _adjustment(coarse, start)
        adjustment.sigma = 0.2
        fits.append(
            adjustment.solve(_unbiased(start), guesses.multilaterate(start, table[rows].T), iterations=60)
        )
    best = min(fits, key=lambda fit: fit[2])[0]
    adjustment = _adjustment(ranging, best.anchors)
    site, path, _ = adjustment.solve(best, guesses.multilaterate(best.anchors, table.T))
    return Found("the ranges alone", adjustment, site, path)


def refined(
    ranging: Ranging, anchors: Array, path: Array | None, known: Array
) -> tuple[Adjustment, Site, Array]:
    """With a common bias where the ranges clearly show one."""
    for common_sigma in (0.3, 0.0) if ranging.from_anchor is None else (0.0,):
        adjustment = _adjustment(ranging, anchors, known, common_sigma)
        site, found_path = adjustment.refine(_unbiased(anchors), path)
        if abs(site.common) > _CLEAR_BIAS:
            break
    return adjustment, site, found_path


def _adjustment(
    ranging: Ranging, anchors: Array, known: Array | None = None, common_sigma: float = 0.0
) -> Adjustment:
    pinned = np.zeros(anchors.shape, bool) if known is None else np.isfinite(known)
    prior = Site(anchors if known is None else np.where(pinned, known, anchors), np.zeros(len(anchors)))
    return Adjustment(ranging, prior, Site(np.where(pinned, PINNED, FREE), prior.biases, common_sigma, 0.0))


def _unbiased(anchors: Array) -> Site:
    return Site(anchors, np.zeros(len(anchors)))
