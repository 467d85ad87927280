"""Whether the truth shares the ranges' clock and frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, lengths
from ..graph import lie
from ..recordings.recording import Recording
from ..recordings.trajectory import Trajectory
from .metrics import rotations

_SAMPLES = 1000
_NOTICEABLE_OFFSET = 0.03  # s
_SEARCH = 3.0  # s round each likely offset
_RANGE_MISFIT = 0.15  # m; above this, the truth does not explain the ranges


@dataclass
class Comparison:
    truth: Trajectory  # shifted and aligned if that was asked for
    clock_offset: float | None  # how late the truth's stamps are, s; None if the motion does not tell
    shifted_by: float = 0.0
    aligned: bool = False
    has_height: bool = True
    warnings: list[str] = field(default_factory=list)

    @property
    def label(self) -> str:
        changes = [f"shifted by {-self.shifted_by:+.3f} s"] if self.shifted_by else []
        changes += ["rigidly aligned"] if self.aligned else []
        return (
            "truth "
            + (" and ".join(changes) or "as recorded")
            + ("" if self.has_height else ", in the plane")
        )


def compare(
    recording: Recording, truth: Trajectory, estimated: Trajectory, shift: float | str, align: bool
) -> Comparison:
    """`shift` is how late the truth is in seconds, or 'auto'."""
    offset, misfit = offset_from_ranges(recording, truth)
    if misfit > _RANGE_MISFIT and len(estimated.t):  # perhaps another frame: compare shapes instead
        by_shape, shape_misfit = _search(
            lambda late: _fit(estimated, truth.shifted(-late))[0], estimated.t, truth
        )
        offset = by_shape if shape_misfit < 2 * misfit else offset
    result = Comparison(truth, offset, (offset or 0.0) if isinstance(shift, str) else shift)
    result.truth, result.has_height = truth.shifted(-result.shifted_by), truth.has_height
    if offset is not None and abs(offset - result.shifted_by) > _NOTICEABLE_OFFSET:
        result.warnings.append(
            f"the truth's clock is {offset:+.2f} s off the ranges'; --shift-truth auto corrects it"
        )
    if len(estimated.t) and not result.truth.covers(estimated.t).any():
        result.warnings.append(
            "the truth and the poses do not overlap in time: the truth is on another clock"
        )
    after, _, rotation, translation = _fit(estimated, result.truth)
    if align and np.isfinite(after):
        turned = result.truth.quaternions
        if result.truth.has_orientation:
            turned = np.array([lie.quaternion_of(matrix) for matrix in rotation @ rotations(turned)])
        result.truth = Trajectory(result.truth.t, result.truth.positions @ rotation.T + translation, turned)
        result.aligned = True
    after, before, _, _ = _fit(estimated, truth.shifted(-(offset or 0.0)))
    if not result.aligned and before > max(0.4, 3 * after):
        result.warnings.append(
            f"the truth may be in another frame: "
            f"aligning it takes the error from {before:.2f} to {after:.2f} m (--align)"
        )
    return result


def offset_from_ranges(recording: Recording, truth: Trajectory) -> tuple[float | None, float]:
    """The offset at which the truth best explains the ranges, and the misfit left, m."""
    ranges = recording.usable_ranges(differences=True, most=_SAMPLES)
    if len(ranges.t) < 10:
        return None, np.inf
    anchors = np.array([recording.config.anchors[name].position for name in ranges.anchors])
    others = np.array(
        [recording.config.anchors[b or a].position for a, b in zip(ranges.anchors, ranges.others)]
    )
    links = np.unique(ranges.anchors + "\n" + ranges.others + "\n" + ranges.tags, return_inverse=True)[1]

    fewest = _fewest(ranges.t, truth)

    def misfit(late: float) -> float:
        covered = truth.covers(ranges.t + late)
        if covered.sum() < fewest:
            return np.inf
        places = truth.positions_at(ranges.t + late)
        predicted = lengths(places - anchors) - (ranges.others != "") * lengths(places - others)
        errors = (ranges.distances - predicted)[covered]
        link = links[covered]
        counts = np.bincount(link)
        middles = (np.cumsum(counts) - (counts + 1) // 2).clip(max=len(link) - 1)
        errors -= errors[np.lexsort((errors, link))[middles]][link]  # each link's median
        return float(np.mean(0.5 * np.log1p(np.abs(errors) / 0.5)))  # about |error|, and gentle on outliers

    return _search(misfit, ranges.t, truth)


def _fewest(t: Array, truth: Trajectory) -> float:
    """How many of these times the truth must cover."""
    span = np.ptp(np.percentile(t, [1, 99]))
    return max(10, 0.4 * len(t) * min(1.0, np.ptp(truth.t) / max(span, 1e-9)))


def _fit(estimated: Trajectory, truth: Trajectory) -> tuple[float, float, Array, Array]:
    """The rms error after and before the rigid motion that best carries the truth onto the estimate."""
    every = max(len(estimated.t) // _SAMPLES, 1)
    t, positions = estimated.t[::every], estimated.positions[::every]
    covered = truth.covers(t)
    if not len(t) or covered.sum() < _fewest(t, truth):
        return np.inf, 0.0, np.eye(3), np.zeros(3)
    source, target = truth.positions_at(t[covered]), positions[covered]
    rotation, translation = lie.rigid_alignment(source, target)
    after, before = (
        np.sqrt(np.mean(lengths(p - target) ** 2)) for p in (source @ rotation.T + translation, source)
    )
    return after, before, rotation, translation


def _search(misfit: Callable[[float], float], t: Array, truth: Trajectory) -> tuple[float | None, float]:
    """Looks near no offset, and where the two recordings would start or end together."""
    first, last = np.percentile(t, [0.2, 99.8])
    best, least = 0.0, np.inf
    for centre in (0.0, truth.t[0] - first, truth.t[-1] - last):
        if centre and abs(centre - best) < _SEARCH / 2 and least < _RANGE_MISFIT:
            continue
        found = centre
        for reach, step in ((_SEARCH, 0.25), (0.2, 0.05), (0.03, 0.01), (0.006, 0.003)):
            found = min(found + np.arange(-reach, reach + step / 2, step), key=misfit)
        if (cost := misfit(found)) < 0.7 * least:  # a lap later fits too, so a far offset must win clearly
            best, least = float(found), cost
    sharp = min(misfit(best - 0.5), misfit(best + 0.5)) > 1.05 * least + 1e-3
    return (round(best, 3) if sharp else None), least
