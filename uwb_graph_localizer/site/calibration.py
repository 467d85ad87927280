"""Each anchor's range offset, and a common scale."""

from __future__ import annotations

import numpy as np

from ..analysis.replay import replay
from ..analysis.truth import offset_from_ranges
from ..arrays import Array, Vector
from ..config.values import updated
from ..errors import LocalizerError
from ..recordings.recording import Recording
from ..recordings.trajectory import Trajectory
from ..tracking.geometry import Geometry
from . import flight
from .adjustment import Adjustment, Ranging, Site
from .result import SiteResult

DETERMINED = 0.05  # m, the largest sigma of a bias that counts as found
_SCALE_SIGMA = 0.03
_MAX_MISFIT = 0.25  # m, median; ranges that scatter more round the truth are in another frame
_MAX_BIAS = 2.0  # m
_HIDDEN_WANDER = 3.0  # a free path absorbs most of the error that varies with place; this undoes that
_OUTLIER = 0.5  # m; the estimator's gate takes larger errors
# What is left for the estimator to find in flight, once the offsets are measured.
_CALIBRATED = {"adaptive.common_bias_sigma": 0.02, "adaptive.anchor_bias_sigma": 0.005}


def calibrate(recording: Recording, resting_at: Vector | None = None, with_scale: bool = False) -> SiteResult:
    config, result = recording.config, SiteResult(recording.config, "", {})
    anchors, names = Geometry(config).anchors, list(config.anchors)
    ranging, path = _ranging(recording, resting_at, result)
    known_biases = np.array([anchor.bias for anchor in config.anchors.values()])
    start = Site(anchors, known_biases, 0.0, config.range_scale)
    spread = {"biases": 10.0} if path is None else {"biases": 0.1, "common": 0.5}
    adjustment = Adjustment(
        ranging, start, Site.filled(len(names), scale=_SCALE_SIGMA * with_scale, **spread)
    )
    adjustment.sigma = 0.3
    site, path = adjustment.refine(start, path)
    errors = np.abs(adjustment.errors)
    misfits = [np.median(errors[ranging.anchor == index]) for index in np.unique(ranging.anchor)]
    # By anchor, since swapped axes leave the anchors on the diagonal fitting well.
    if np.percentile(misfits, 70) > _MAX_MISFIT or np.abs(site.biases - known_biases).max() > _MAX_BIAS:
        raise LocalizerError(
            "the ranges do not fit those positions: check the frame, the anchors and radio.unit"
        )
    covariance = adjustment.covariance(flight.steadied(path) if len(path) else None)
    covariance = covariance[anchors.size :, anchors.size :]
    total = np.hstack([np.eye(len(names)), np.ones((len(names), 1)), np.zeros((len(names), 1))])
    biases, sigmas = site.biases + site.common, np.sqrt(np.diag(total @ covariance @ total.T))
    scatters, wanders = _roughness(ranging, adjustment.errors, len(names))
    changes: dict[str, float] = {}
    if len(path):
        wanders *= _HIDDEN_WANDER
        biases, sigmas = _pooled(biases, wanders), np.hypot(sigmas, wanders)
        if (sigmas > DETERMINED).any() and (np.abs(biases - known_biases) < 2 * sigmas).all():
            biases = known_biases
            result.notes.append("no bias stands out from its uncertainty, so all are left unchanged")
    elif resting_at is None:
        biases = _pooled(biases, wanders)
        changes |= {
            f"anchors.{name}.sigma": round(float(scatter), 4)
            for name, scatter in zip(names, scatters)
            if scatter
        }
    undetermined = []
    for name, bias, sigma, scatter in zip(names, biases.round(4).tolist(), sigmas.tolist(), scatters):
        words = f"bias {bias:+.3f} +- {sigma:.3f} m" if scatter else "too few ranges"
        if sigma > DETERMINED or not scatter:
            undetermined.append(name)
            words += ", not determined"
        if scatter:
            changes[f"anchors.{name}.bias"] = bias
        result.anchors[name] = words
    if undetermined:
        result.warnings.append(f"the motion did not determine the bias of {', '.join(undetermined)}")
    elif not len(path):
        changes |= _CALIBRATED
    if with_scale:
        sigma = float(np.sqrt(covariance[-1, -1]))
        changes["range_scale"] = round(site.scale, 5)
        result.notes.append(f"scale {site.scale:.4f} +- {sigma:.4f}")
        if sigma > _SCALE_SIGMA / 2:
            result.warnings.append("the motion did not determine the scale: the distances vary too little")
    result.notes.append(f"ranges scatter by {adjustment.sigma:.3f} m after calibration")
    result.config = updated(config, changes)
    return result


def _roughness(ranging: Ranging, errors: Array, count: int) -> tuple[Array, Array]:
    """Each anchor's rms error, and the part of it that wanders with place. Unheard anchors get 0 and inf."""
    scatters, wanders = np.zeros(count), np.full(count, np.inf)
    for index in np.unique(ranging.anchor):
        mine = errors[(ranging.anchor == index) & (np.abs(errors) < _OUTLIER)]
        if len(mine) >= flight.MIN_RANGES:
            scatters[index] = np.sqrt(np.mean(mine**2))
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


def _ranging(
    recording: Recording, resting_at: Vector | None, result: SiteResult
) -> tuple[Ranging, Array | None]:
    """The ranges' near ends, and a first guess of the path if they are unknown."""
    ranges, names = flight.thinned(recording.usable_ranges()), list(recording.config.anchors)
    if resting_at is not None:
        result.method = "a tag at rest"
        result.notes.append("one point cannot show how the bias varies with place")
        return Ranging(
            flight.anchor_indices(ranges, names), ranges.distances, np.array(resting_at), ranges.t
        ), None
    if recording.truth is not None:
        result.method = "the truth"
        offset = offset_from_ranges(recording, recording.truth)[0]
        known = (
            "is not determined by this motion" if offset is None else f"is {offset:+.3f} s, and was removed"
        )
        result.notes.append(f"the truth's clock offset {known}")
        return flight.from_known_poses(
            ranges, names, recording.truth.shifted(-(offset or 0.0)), recording.config
        ), None
    result.method = "the ranges alone"
    run = replay(recording)
    if len(run.smoothed) < 2:
        raise LocalizerError(f"no pose to start from: {run.pipeline.health.reason}")
    ranging = flight.from_unknown_path(ranges, names)
    assert ranging.knot_times is not None
    return ranging, Trajectory.of_estimates(sorted(run.smoothed, key=lambda e: e.t)).positions_at(
        ranging.knot_times
    )
