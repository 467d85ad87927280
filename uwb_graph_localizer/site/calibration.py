"""Each anchor's range offset, and a common scale."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..analysis.replay import replay
from ..analysis.truth import offset_from_ranges
from ..arrays import Array, Vector
from ..config import Config
from ..config.values import updated
from ..errors import LocalizerError
from ..recordings.recording import Recording
from ..recordings.trajectory import Trajectory
from ..tracking.geometry import Geometry
from . import flight
from .adjustment import Adjustment, Ranging, Site

DETERMINED = 0.05  # m, the largest sigma of a bias that counts as found
_SCALE_SIGMA = 0.03
_MAX_MISFIT = 0.35  # m; ranges that scatter more round the truth are in another frame
_MAX_BIAS = 2.0  # m
# What is left for the estimator to find in flight, once the offsets are measured.
_CALIBRATED = {"adaptive.common_bias_sigma": 0.02, "adaptive.anchor_bias_sigma": 0.005}


@dataclass
class SiteResult:
    config: Config
    method: str
    anchors: dict[str, str]  # each one's value and uncertainty, in words
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def calibrate(recording: Recording, resting_at: Vector | None = None, with_scale: bool = False) -> SiteResult:
    config, result = recording.config, SiteResult(recording.config, "", {})
    anchors, names = Geometry(config).anchors, list(config.anchors)
    ranging, path = _ranging(recording, resting_at, result)
    known_biases = np.array([anchor.bias for anchor in config.anchors.values()])
    start = Site(anchors, known_biases, 0.0, config.range_scale)
    spread = {"biases": 10.0} if path is None else {"biases": 0.1, "common": 0.5}
    sigmas = Site.filled(len(names), scale=_SCALE_SIGMA * with_scale, **spread)
    adjustment = Adjustment(ranging, start, sigmas)
    adjustment.sigma = 0.3
    site, path = adjustment.refine(start, path)
    if adjustment.sigma > _MAX_MISFIT or np.abs(site.biases - known_biases).max() > _MAX_BIAS:
        raise LocalizerError("the ranges do not fit those positions: check the frame, the anchors and radio.unit")
    covariance = adjustment.covariance(flight.steadied(path) if len(path) else None)[3 * len(names) :, 3 * len(names) :]
    total = np.hstack([np.eye(len(names)), np.ones((len(names), 1)), np.zeros((len(names), 1))])
    changes: dict[str, float] = {}
    undetermined = []
    for index, (name, sigma) in enumerate(zip(names, np.sqrt(np.diag(total @ covariance @ total.T)))):
        if index not in ranging.anchor:
            result.anchors[name] = "not heard: bias unchanged"
            undetermined.append(name)
            continue
        changes[f"anchors.{name}.bias"] = bias = round(float(site.biases[index] + site.common), 4)
        result.anchors[name] = f"bias {bias:+.3f} +- {sigma:.3f} m" + ", not determined" * bool(sigma > DETERMINED)
        undetermined += [name] * bool(sigma > DETERMINED)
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


def _ranging(recording: Recording, resting_at: Vector | None, result: SiteResult) -> tuple[Ranging, Array | None]:
    """The ranges' near ends, and a first guess of the path if they are unknown."""
    ranges, names = flight.thinned(recording.usable_ranges()), list(recording.config.anchors)
    if resting_at is not None:
        result.method = "a tag at rest"
        result.notes.append("one point cannot show how the bias varies with place")
        return Ranging(flight.anchor_indices(ranges, names), ranges.distances, np.array(resting_at), ranges.t), None
    if recording.truth is not None:
        result.method = "the truth"
        offset = offset_from_ranges(recording, recording.truth)[0]
        known = "is not determined by this motion" if offset is None else f"is {offset:+.3f} s, and was removed"
        result.notes.append(f"the truth's clock offset {known}")
        return flight.from_known_poses(ranges, names, recording.truth.shifted(-(offset or 0.0)), recording.config), None
    result.method = "the ranges alone"
    run = replay(recording)
    if len(run.smoothed) < 2:
        raise LocalizerError(f"no pose to start from: {run.pipeline.health.reason}")
    ranging = flight.from_unknown_path(ranges, names)
    assert ranging.knot_times is not None
    return ranging, Trajectory.of_estimates(sorted(run.smoothed, key=lambda e: e.t)).positions_at(ranging.knot_times)
