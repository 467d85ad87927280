"""Calibrates from a truth, from marked spots, or from the ranges alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..analysis.metrics import rotations
from ..analysis.replay import replay
from ..analysis.truth import offset_from_ranges
from ..arrays import Array, Vector
from ..config.schema import PatternSettings
from ..config.values import updated
from ..errors import LocalizerError
from ..recordings.recording import RangeTable, Recording
from ..recordings.trajectory import Trajectory
from ..tracking.geometry import Geometry
from . import flight
from .antenna_pattern import learn_pattern
from .imu_calibration import calibrate_imu
from .known_ranges import KnownRanges, robust_weights
from .offsets import SCALE_SIGMA, Offsets, from_known_places, from_ranges_alone
from .result import SiteResult
from .spots import spot_of_each, written

DETERMINED = 0.05  # m, the largest sigma of a bias that counts as found
_STANDS_OUT = 3.0  # sigmas; at two, one of eight anchors would do so by chance in 3 flights of 10
_BLOCKS = 8
_ONE_SPOT = 0.04  # m by which an offset at one spot strays from the anchor's usual one, the tape included
_KNOWN_HEADING = 0.3**2  # rad^2
# What is left for the estimator to find in flight, once the offsets are measured, at the least.
_COMMON_LEFT, _OWN_LEFT = 0.02, 0.005  # m


def calibrate(recording: Recording, spots: Sequence[Vector] = (), with_scale: bool = False) -> SiteResult:
    """`spots` are where the antenna rested."""
    Geometry(recording.config)  # refuses a site that gives no position
    result = SiteResult(recording.config, "", {})
    ranges = flight.thinned(recording.usable_ranges(differences=True))
    if spots:
        offsets = _at_rest(ranges, spots, with_scale, result)
    elif recording.truth is not None:
        offsets = _with_truth(recording, recording.truth, ranges, with_scale, result)
    else:
        offsets = _alone(recording, ranges, with_scale, result)
    if with_scale:
        result.config = updated(result.config, {"range_scale": round(offsets.scale, 5)})
        result.notes.append(f"scale {offsets.scale:.4f} +- {offsets.scale_sigma:.4f}")
        if offsets.scale_sigma > SCALE_SIGMA / 2:
            result.warnings.append("the motion did not determine the scale: the distances vary too little")
    result.notes.append(f"ranges scatter by {robust_weights(offsets.errors)[1]:.3f} m about their offsets")
    return result


def _at_rest(ranges: RangeTable, spots: Sequence[Vector], with_scale: bool, result: SiteResult) -> Offsets:
    result.method = "a tag at rest" + f" on {len(spots)} spots" * (len(spots) > 1)
    spot = spot_of_each(ranges, spots, result.config) if len(spots) > 1 else np.zeros(len(ranges.t), int)
    if missed := [place for index, place in enumerate(spots) if index not in spot]:
        remedy = "record with `listen --at`, which says when to move on, and check the site"
        raise LocalizerError(f"the tag never rests at {written(missed[0])}; {remedy}")
    ranges, spot = ranges.pick(spot >= 0), spot[spot >= 0]
    blocks = spot if len(spots) > 2 else _blocks(ranges)
    known = KnownRanges.of(ranges, np.array(spots)[spot], blocks, result.config)
    offsets = from_known_places(known, result.config, with_scale)
    offsets.sigmas = np.hypot(offsets.sigmas, _ONE_SPOT / np.sqrt(len(spots)))
    if len(spots) < 3:
        result.notes.append(
            "offsets vary with place, so rest the vehicle on five spots or more, high and low"
        )
    if _store(offsets, result):
        _narrow(offsets, result)
    return offsets


def _with_truth(
    recording: Recording, truth: Trajectory, ranges: RangeTable, with_scale: bool, result: SiteResult
) -> Offsets:
    result.method, late = "the truth", offset_from_ranges(recording, truth)[0]
    found = "is not determined by this motion" if late is None else f"is {late:+.3f} s, and was removed"
    result.notes.append(f"the truth's clock offset {found}")
    truth, names = truth.shifted(-(late or 0.0)), list(result.config.anchors)
    antennas = flight.from_known_poses(ranges, names, truth, result.config).points
    ranges = ranges.pick(truth.covers(ranges.t))
    known = KnownRanges.of(ranges, np.asarray(antennas), _blocks(ranges), result.config)
    offsets = from_known_places(known, result.config, with_scale)
    determined = _store(offsets, result)
    noise = {f"anchors.{name}.sigma": round(float(s), 4) for name, s in zip(names, offsets.scatters) if s}
    result.config = updated(result.config, noise if len(known.ends) == 1 else {})
    _learn_imu(recording, truth, result)
    pattern, line = learn_pattern(
        known, offsets.errors, names, _attitudes(replace(recording, config=result.config), ranges.t)
    )
    result.config = updated(result.config, pattern)
    result.notes.append(line)
    if determined:
        _narrow(offsets, result)
    return offsets


def _alone(recording: Recording, ranges: RangeTable, with_scale: bool, result: SiteResult) -> Offsets:
    if (ranges.others != "").any():
        raise LocalizerError("time differences alone show no offsets; give a truth, or spots with --at")
    config, result.method = recording.config, "the ranges alone"
    run = replay(
        replace(
            recording,
            config=updated(
                config, {"estimator": "adaptive", "imu.fuse": False, "output.send_heading": False}
            ),
        ),
        refine=True,
    )
    if len(run.refined) < 2:
        raise LocalizerError(f"no pose to start from: {run.pipeline.health.reason}")
    path = Trajectory.of_estimates(sorted(run.refined, key=lambda estimate: estimate.t))
    path.quaternions[:] = 0, 0, 0, 1
    ranging = flight.from_unknown_path(ranges, list(config.anchors))
    assert ranging.knot_times is not None
    offsets = from_ranges_alone(ranging, path.positions_at(ranging.knot_times), config, with_scale)
    before = np.array([anchor.bias for anchor in config.anchors.values()])
    if unclear := (abs(offsets.biases - before) < _STANDS_OUT * offsets.sigmas).all():
        result.notes.append("no bias stands out from its uncertainty, so all are left unchanged")
    _store(offsets, result, unchanged=bool(unclear))
    _learn_imu(recording, path, result)
    return offsets


def _blocks(ranges: RangeTable) -> Array:
    return np.arange(len(ranges.t)) * _BLOCKS // len(ranges.t)


def _store(offsets: Offsets, result: SiteResult, unchanged: bool = False) -> bool:
    """Whether all are determined. An old pattern goes with the offsets that it was learnt beside."""
    changes, undetermined = dict[str, object](), []
    for name, bias, sigma, scatter in zip(
        result.config.anchors, offsets.biases.tolist(), offsets.sigmas, offsets.scatters
    ):
        result.anchors[name] = (
            f"bias {bias:+.3f} +- {max(sigma, 0.001):.3f} m" if scatter else "too few ranges"
        )
        if sigma > DETERMINED or not scatter:
            undetermined.append(name)
            result.anchors[name] += ", not determined"
        changes |= {f"anchors.{name}.pattern": ""} | (
            {f"anchors.{name}.bias": round(bias, 4)} if scatter else {}
        )
    if not unchanged:
        result.config = updated(replace(result.config, pattern=PatternSettings()), changes)
    if undetermined:
        result.warnings.append(f"the motion did not determine the bias of {', '.join(undetermined)}")
    return not undetermined


def _narrow(offsets: Offsets, result: SiteResult) -> None:
    sigma, settings = float(np.sqrt(np.mean(offsets.sigmas**2))), result.config.adaptive
    common = min(max(_COMMON_LEFT, 3 * sigma), max(settings.common_bias_sigma, 0.12))
    changes = {
        "common_bias_sigma": round(common, 3),
        "anchor_bias_sigma": round(max(_OWN_LEFT, 0.5 * sigma), 3),
    }
    result.config = updated(result.config, {"adaptive": changes})


def _learn_imu(recording: Recording, path: Trajectory, result: SiteResult) -> None:
    settings, lines = calibrate_imu(recording, path)
    result.config = updated(result.config, settings)
    result.notes += lines


def _attitudes(recording: Recording, t: Array) -> Array | None:
    """Ours, since those are what a flight will have; all 0 where the heading is unknown."""
    if len(recording.config.tags) > 1:  # each would need a pattern of its own
        return None
    own = updated(recording.config, {"imu.use_orientation": False})
    poses = Trajectory.of_estimates(
        [
            e
            for e in replay(replace(recording, config=own)).live
            if e.heading_variance is not None and e.heading_variance < _KNOWN_HEADING
        ]
    )
    if poses.covers(t).mean() < 0.3:
        return None
    return rotations(poses.quaternions_at(t)) * poses.covers(t)[:, None, None]
