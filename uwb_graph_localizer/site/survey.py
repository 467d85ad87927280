"""A survey: finds the anchors' layout, puts it in a frame, and says how sure each position is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, Vector
from ..config.schema import MAX_ANCHORS, Anchor
from ..errors import LocalizerError, quoted
from ..recordings.recording import RangeTable, Recording
from . import flight, frame, upright
from .adjustment import Adjustment, Site
from .layouts import (
    DETERMINED,
    FREE,
    PINNED,
    TAPE_SIGMA,
    Found,
    from_distances,
    from_poses,
    from_ranges,
    refined,
)
from .result import SiteResult

_MAX_MISFIT = 0.3  # m
_SIGMA_FACTOR = 2.0  # measured on real flights, where antennas bias a range by its direction


def survey(
    recording: Recording, pins: Mapping[str, Vector], mirror: bool = False, higher: Sequence[str] = ()
) -> SiteResult:
    """`pins` are known coordinates by id, NaN where unknown. Of `higher`, the first is above the second."""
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
    if unheard := [name for name in (*pins, *higher) if name not in names]:
        raise LocalizerError(f"the anchor {quoted(unheard[0])} is not among {', '.join(names)}")
    known = np.array([pins.get(name, (np.nan,) * 3) for name in names], float)
    result = SiteResult(config, "", {})
    if recording.truth is not None:
        found = from_poses(ranges, names, recording.truth, config, known, result)
        sigmas = np.sqrt(np.diag(_covariance(found, known))).reshape(-1, 3)
    else:
        found = from_distances(ranges, names, result) if between_anchors else from_ranges(ranges, names)
        up = _up(found, recording, [names.index(name) for name in higher], result)
        found = _framed(found, known, up, mirror, names, result)
        sigmas = frame.shape_sigmas(found.site.anchors, _covariance(found, known))
    if found.adjustment.sigma > _MAX_MISFIT:
        raise LocalizerError(f"no layout fits: the ranges still scatter by {found.adjustment.sigma:.2f} m")
    return _described(result, found, names, sigmas * (1.0 if between_anchors else _SIGMA_FACTOR))


def _common_anchors_only(ranges: RangeTable) -> RangeTable:
    """A garbled id is heard only now and then."""
    counts = Counter(ranges.anchors)
    return ranges.pick(np.array([counts[name] >= 10 for name in ranges.anchors], bool))


def _covariance(found: Found, known: Array) -> Array:
    """Of the anchors' coordinates, allowing for the biases and the scale error that were not fitted."""
    ranging, count = found.adjustment.ranging, len(known)
    sigmas = (
        Site.filled(count) if ranging.t is None else Site.filled(count, biases=0.05, common=0.1, scale=0.01)
    )
    sigmas.anchors = np.where(np.isfinite(known), PINNED, FREE)
    wider = Adjustment(ranging, found.site, sigmas)
    wider.sigma = found.adjustment.sigma
    wider.state = np.append([] if found.path is None else found.path, found.site.vector())
    covariance = wider.covariance(None if found.path is None else flight.steadied(found.path))
    return covariance[: 3 * count, : 3 * count]


def _up(found: Found, recording: Recording, higher: list[int], result: SiteResult) -> Array | None:
    anchors, times = found.site.anchors, found.adjustment.ranging.knot_times
    if higher:
        up = upright.away_from(anchors, anchors[higher[1]], anchors[higher[0]])
        if up @ (anchors[higher[0]] - anchors[higher[1]]) < 2 * DETERMINED:
            raise LocalizerError(
                "the two anchors of --higher come out at nearly one height; name others, or pin heights"
            )
        return up
    if found.path is None or times is None:
        return None
    if (felt := upright.by_gravity(anchors, times, found.path, recording.measurements)) is not None:
        result.notes.append("the IMU shows which way is up")
    return felt


def _framed(
    found: Found, known: Array, up: Array | None, mirror: bool, names: list[str], result: SiteResult
) -> Found:
    """Moves the shape into its frame, and refines it there with the pins as priors."""
    start = found.site.anchors[0] if found.path is None else found.path[0]
    guess = upright.away_from(found.site.anchors, start, found.site.anchors.mean(axis=0))
    place = frame.pinned(found.site.anchors, guess if up is None else up, known, mirror)
    anchors = place(found.site.anchors)
    adjustment, site, path = refined(
        found.adjustment.ranging, anchors, None if found.path is None else place(found.path), known
    )
    if found.path is None:
        adjustment.sigma = max(adjustment.sigma, TAPE_SIGMA)
    if not np.isfinite(known).any():  # refining moved it a little off the convention
        place = frame.pinned(site.anchors, _nearest_axis(site.anchors), known, mirror)
        site, path = replace(site, anchors=place(site.anchors)), place(path)
    if up is None and not place.up_known:
        top, bottom = (names[k] for k in (site.anchors[:, 2].argmax(), site.anchors[:, 2].argmin()))
        result.warnings.append(
            f"which way is up is a guess, by which anchor {top} is the highest and {bottom} the lowest; "
            f"if {bottom} is really above {top}, this is upside down, so rerun with --higher {bottom} {top}"
        )
    if np.isfinite(known[:, 2]).sum() < 3:
        result.warnings.append(
            "z follows the anchors' layout, which may not be level; pin three heights or more"
        )
    if not place.handedness_known:
        result.warnings.append(
            "ranges cannot tell a site from its mirror image: check the layout from above before flying, "
            "and rerun with --mirror or more pins if it is flipped"
        )
    if place.misfit > 2 * DETERMINED:
        result.warnings.append(f"a pin is {place.misfit:.2f} m from where the ranges put it")
    return Found(found.method, adjustment, site, path if len(path) else None)


def _nearest_axis(anchors: Array) -> Array:
    axis = max(upright.axes_of(anchors), key=lambda axis: abs(axis[2]))
    return axis * np.sign(axis[2])


def _described(result: SiteResult, found: Found, names: list[str], sigmas: Array) -> SiteResult:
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
