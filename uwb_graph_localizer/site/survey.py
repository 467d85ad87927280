"""Anchor positions from ranges alone, from ranges with known poses, or from distances between anchors."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.distance import pdist

from ..arrays import Array, Vector, lengths
from ..config import Config
from ..config.schema import MAX_ANCHORS, Anchor
from ..errors import LocalizerError, quoted
from ..recordings.recording import RangeTable, Recording
from ..recordings.trajectory import Trajectory
from . import flight, frame, guesses
from .adjustment import Adjustment, Ranging, Site
from .calibration import SiteResult

DETERMINED = 0.25  # m, the largest sigma of a coordinate that counts as found
_FREE = 10.0  # m, a prior that only keeps the equations regular
_PINNED = 0.01  # m
_CLEAR_BIAS = 0.2  # m; a smaller common bias is not told apart from antenna effects, and fitting it does harm
_TAPE_SIGMA = 0.05  # m, the least error assumed of a distance between anchors
_RANDOM_STARTS = 12
_COARSE_MOMENTS = 120
_MAX_MISFIT = 0.3  # m


@dataclass
class _Found:
    method: str
    adjustment: Adjustment
    site: Site
    path: Array | None = None


def survey(recording: Recording, pins: Mapping[str, Vector], mirror: bool = False) -> SiteResult:
    """`pins` are known coordinates by anchor id, with NaN for those not known."""
    config = recording.config
    ranges = recording.usable_ranges(any_anchor=True)
    between_anchors = len(set(ranges.tags)) > 2 and bool(set(ranges.tags) & set(ranges.anchors))
    between_anchors &= not (ranges.tags == ranges.anchors).any() and recording.truth is None
    if between_anchors:
        names = list(dict.fromkeys(np.column_stack([ranges.tags, ranges.anchors]).ravel()))
    else:
        ranges = _common_anchors_only(flight.thinned(ranges))
        names = sorted(set(ranges.anchors), key=lambda name: (len(name), name))
    if not 4 <= len(names) <= MAX_ANCHORS:
        raise LocalizerError(f"a survey needs 4 to {MAX_ANCHORS} anchors, and the ranges name {len(names)}")
    if unheard := [name for name in pins if name not in names]:
        raise LocalizerError(f"pinned anchor {quoted(unheard[0])} is not among {', '.join(names)}")
    known = np.array([pins.get(name, (np.nan,) * 3) for name in names], float)
    result = SiteResult(config, "", {})
    if recording.truth is not None:
        found = _from_poses(ranges, names, recording.truth, config, known, result)
        sigmas = np.sqrt(np.diag(_covariance(found, known))).reshape(-1, 3)
    else:
        found = _from_distances(ranges, names, result) if between_anchors else _from_ranges(ranges, names)
        found = _framed(found, known, mirror, result)
        sigmas = frame.shape_sigmas(found.site.anchors, _covariance(found, known))
    if found.adjustment.sigma > _MAX_MISFIT:
        raise LocalizerError(f"no layout fits: the ranges still scatter by {found.adjustment.sigma:.2f} m")
    return _described(result, found, names, sigmas)


def _common_anchors_only(ranges: RangeTable) -> RangeTable:
    """A garbled id is heard only now and then."""
    counts = Counter(ranges.anchors)
    return ranges.pick(np.array([counts[name] >= 10 for name in ranges.anchors], bool))


def _adjustment(
    ranging: Ranging, anchors: Array, known: Array | None = None, common_sigma: float = 0.0
) -> Adjustment:
    pinned = np.zeros(anchors.shape, bool) if known is None else np.isfinite(known)
    prior = Site(anchors if known is None else np.where(pinned, known, anchors), np.zeros(len(anchors)))
    return Adjustment(ranging, prior, Site(np.where(pinned, _PINNED, _FREE), prior.biases, common_sigma, 0.0))


def _refined(
    ranging: Ranging, anchors: Array, path: Array | None, known: Array
) -> tuple[Adjustment, Site, Array]:
    """With a common bias where the ranges clearly show one."""
    for common_sigma in (0.3, 0.0) if ranging.from_anchor is None else (0.0,):
        adjustment = _adjustment(ranging, anchors, known, common_sigma)
        site, found_path = adjustment.refine(_unbiased(anchors), path)
        if abs(site.common) > _CLEAR_BIAS:
            break
    return adjustment, site, found_path


def _covariance(found: _Found, known: Array) -> Array:
    """Of the anchors' coordinates, allowing for the biases and the scale error that were not fitted."""
    ranging, count = found.adjustment.ranging, len(known)
    sigmas = (
        Site.filled(count) if ranging.t is None else Site.filled(count, biases=0.05, common=0.1, scale=0.01)
    )
    sigmas.anchors = np.where(np.isfinite(known), _PINNED, _FREE)
    wider = Adjustment(ranging, found.site, sigmas)
    wider.sigma, wider.state = (
        found.adjustment.sigma,
        np.append([] if found.path is None else found.path, found.site.vector()),
    )
    return wider.covariance(None if found.path is None else flight.steadied(found.path))[
        : 3 * count, : 3 * count
    ]


def _unbiased(anchors: Array) -> Site:
    return Site(anchors, np.zeros(len(anchors)))


def _from_poses(
    ranges: RangeTable, names: list[str], truth: Trajectory, config: Config, known: Array, result: SiteResult
) -> _Found:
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
    return _Found("known poses", *_refined(ranging, np.array(anchors), None, known)[:2])


def _from_distances(ranges: RangeTable, names: list[str], result: SiteResult) -> _Found:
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
        for adjustment.sigma in (0.5, _TAPE_SIGMA):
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
    return _Found("distances between anchors", _adjustment(ranging, best.anchors), best)


def _from_ranges(ranges: RangeTable, names: list[str]) -> _Found:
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
    return _Found("the ranges alone", adjustment, site, path)


def _framed(found: _Found, known: Array, mirror: bool, result: SiteResult) -> _Found:
    """Moves the shape into its frame, and refines it there with the pins as priors."""
    start = None if found.path is None else found.path[0]
    place = frame.pinned(found.site.anchors, start, known, mirror)
    anchors = place(found.site.anchors)
    adjustment, site, path = _refined(
        found.adjustment.ranging, anchors, None if found.path is None else place(found.path), known
    )
    if found.path is None:
        adjustment.sigma = max(adjustment.sigma, _TAPE_SIGMA)
    if not np.isfinite(known).any():  # refining moved it a little off the convention
        place = frame.pinned(site.anchors, path[0] if len(path) else None, known, mirror)
        site, path = replace(site, anchors=place(site.anchors)), place(path)
    if np.isfinite(known[:, 2]).sum() < 3:
        result.warnings.append(
            "z is across the anchors' best plane, which may not be level; pin three heights or more"
        )
    if not place.handedness_known:
        result.warnings.append(
            "ranges cannot tell a site from its mirror image: check the layout from above before flying, "
            "and rerun with --mirror or more pins if it is flipped"
        )
    if place.misfit > 2 * DETERMINED:
        result.warnings.append(f"a pin is {place.misfit:.2f} m from where the ranges put it")
    return _Found(found.method, adjustment, site, path if len(path) else None)


def _described(result: SiteResult, found: _Found, names: list[str], sigmas: Array) -> SiteResult:
    result.method = found.method
    anchors, bias = {}, round(found.site.common, 4)
    for name, position, sigma in zip(names, found.site.anchors.round(4) + 0.0, sigmas):
        anchors[name] = Anchor(tuple(position.tolist()), bias)
        values = ", ".join(
            f"{axis} {value:.3f} +- {spread:.3f}" for axis, value, spread in zip("xyz", position, sigma)
        )
        result.anchors[name] = f"{values} m" + ", not determined" * bool(sigma.max() > DETERMINED)
    if weak := [name for name, sigma in zip(names, sigmas) if sigma.max() > DETERMINED]:
        remedy = (
            "measure more distances"
            if found.adjustment.ranging.t is None
            else "fly wider, and at several heights"
        )
        result.warnings.insert(0, f"the data did not determine the position of {', '.join(weak)}; {remedy}")
    ranging, errors = found.adjustment.ranging, found.adjustment.errors
    if ranging.from_anchor is not None:
        for row in np.flatnonzero(np.abs(errors) > _MAX_MISFIT)[:5]:
            pair = f"{names[ranging.from_anchor[row]]} to {names[ranging.anchor[row]]}"
            result.warnings.append(f"{pair} is {errors[row]:+.2f} m off the layout; measure it again")
    result.notes.append(f"common bias {bias:+.3f} m; ranges scatter by {found.adjustment.sigma:.3f} m")
    result.config = replace(result.config, anchors=anchors, range_scale=1.0)
    return result
