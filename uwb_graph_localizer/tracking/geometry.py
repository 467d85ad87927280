"""What the anchors' layout can and cannot determine."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Vector, lengths
from ..config import Config
from ..errors import LocalizerError
from .diagnosis.units import unit_advice
from .observations import Observation
from .sides import FLAT_SHARE, Side, is_under_the_floor, side_of

_CLUSTER_SPAN = 3.0  # m
_DEGREES_SPAN = 0.02  # no site is so small in metres
_UNKNOWN_SPAN = 10.0  # m
_HEIGHT_SLACK = 0.5  # m by which a fit may pass a height limit
_FLOOR_SIGMA = 0.15  # m by which a fit may pass z = 0, where the manual puts the floor
_MOST_SIGMAS = 2.5  # that count, since some sites have their z = 0 elsewhere
RULED_OUT = 1e6  # as a cost
_MOST_SIDES = 256  # that are remembered
_SIDE_SLACK = 0.05  # m by which it may pass a plane


@dataclass(frozen=True)
class Room:
    """Where the vehicle can be."""

    low: float  # the height limits, m
    high: float
    floor: float  # the z under which it is unlikely to be
    side: Side | None

    @property
    def side_is_guessed(self) -> bool:
        return self.side is not None and not self.side.is_known

    def rate(self, positions: Array) -> Array:
        """How unlikely each place is, as a chi-square."""
        heights = positions[..., 2]
        allowed = (self.low < heights) & (heights < self.high)
        if self.side and self.side.is_known:
            allowed &= self.side.depth(positions) > -_SIDE_SLACK
        return np.where(
            allowed, np.clip((self.floor - heights) / _FLOOR_SIGMA, 0, _MOST_SIGMAS) ** 2, RULED_OUT
        )


class Geometry:
    def __init__(self, config: Config) -> None:
        if not config.anchor_ids:
            raise LocalizerError(
                "no anchors: list them in a parameter file as anchors: {ID: {x: 0, y: 0, z: 0}}, "
                "and pass it with params_file:=FILE (launch), --params-file FILE (node) or --params FILE"
            )
        self.places = [anchor.position for anchor in config.anchors.values()]  # the fixed anchors'
        self.anchors = np.array(self.places).reshape(-1, 3)
        self.dimensions = dimensions = config.dimensions
        self.warnings: list[str] = []
        self.side: Side | None = None  # of the whole site, if its anchors are in one plane
        self.kind = "good"
        self._config = config
        self._sides: dict[frozenset[int], Side | None] = {}
        count = len(config.anchor_ids)
        if count < 3:
            raise LocalizerError(f"{count} anchors are too few: 3-D needs 4, and 2-D (dimensions: 2) needs 3")
        self.needed = min(dimensions + 1, count)  # anchors for a fix
        self.span = _UNKNOWN_SPAN
        if config.moving_anchors:
            if len(self.anchors) > dimensions:
                self._find_side(config)
            return
        offsets = (self.anchors - self.anchors.mean(axis=0))[:, :dimensions]
        spreads = np.linalg.svd(offsets / np.sqrt(count), compute_uv=False)  # rms, along the principal axes
        if (
            0 < np.ptp(self.anchors[:, :2], axis=0).max() < _DEGREES_SPAN
            and abs(self.anchors[:, :2]).max() > 1
        ):
            raise LocalizerError("the anchors' x and y look like degrees; name them lat and lon, and z alt")
        if spreads[1] < max(0.02, 0.01 * spreads[0]):
            raise LocalizerError("the anchors are in a line, so ranges cannot tell the position around it")
        if spreads[1] < FLAT_SHARE * 2 * spreads[0]:
            self._warn("narrow", "the anchors are nearly in a line: the position across it is weak")
        self._find_side(config)
        if count <= dimensions and not self.side_known:
            raise LocalizerError("3 anchors are too few for 3-D: add one, or set plane_side or dimensions: 2")
        self._check_scale(config)

    def place_of(self, observation: Observation) -> Vector:
        return observation.place.position if observation.place else self.places[observation.anchor]

    @property
    def side_known(self) -> bool:
        return self.side is None or self.side.is_known or not self.side.is_kept

    @property
    def side_is_guessed(self) -> bool:
        """And stays so: moving anchors or a barometer may settle it."""
        return self.side is not None and not (self.side.is_known or self._may_settle(self.side))

    def side_among(self, heard: Iterable[int]) -> Side | None:
        """Of the anchors that are heard: one wall's, or one floor's of several."""
        if self.side:
            return self.side
        if (fixed := frozenset(k for k in heard if 0 <= k < len(self.places))) not in self._sides:
            if len(self._sides) > _MOST_SIDES:
                self._sides.clear()
            self._sides[fixed] = self._find_side_among(fixed)
        return self._sides[fixed]

    def room(self, side: Side | None) -> Room:
        low, high = self._config.min_height - _HEIGHT_SLACK, self._config.max_height + _HEIGHT_SLACK
        has_floor = self.dimensions == 3 and len(self.places) and self.anchors[:, 2].min() > -_HEIGHT_SLACK
        return Room(low, high, 0.0 if has_floor else -np.inf, side)

    def _find_side_among(self, heard: frozenset[int]) -> Side | None:
        if len(heard) <= self.dimensions or len(heard) == len(self.places):
            return None
        side = self._unless_measured(side_of(self.anchors[sorted(heard)], self._config))
        if side is None or (side.is_known and not is_under_the_floor(side)):
            return side
        # Other anchors may yet be heard, so a guess is not kept. It faces the rest of the site.
        facing = np.sign(side.depth(self.anchors.mean(axis=0))) if not side.is_level else 1.0
        normal = -side.normal if is_under_the_floor(side) else facing * side.normal
        return Side(side.point, normal, max(side.slack, _SIDE_SLACK), is_known=False)

    def _may_settle(self, side: Side) -> bool:
        return bool(self._config.moving_anchors or (side.is_level and self._config.barometer.topic))

    def _unless_measured(self, side: Side | None) -> Side | None:
        """A height sensor tells the side of level anchors."""
        return (
            None
            if side and side.is_level and not side.is_known and self._config.height_sensor.topic
            else side
        )

    def _check_scale(self, config: Config) -> None:
        gaps = lengths(self.anchors[:, None] - self.anchors)
        self.span = float(gaps.max())
        if self.span < _CLUSTER_SPAN:
            message = f"the anchors are clustered within {self.span:.1f} m: bearing errors grow with distance"
            self._warn("clustered", message)
        if (usual := float(np.median(np.sort(gaps)[:, 2]))) > config.max_range:
            advice = unit_advice(_UNKNOWN_SPAN / self.span)
            self._warn("far apart", f"the anchors are {usual:.0f} m apart, beyond max_range: {advice}")
        if self.dimensions == 3 and self.anchors[:, 2].max() < 0:
            self._warn(
                "below the floor", "every anchor is below z = 0; z must point up, or the site is mirrored"
            )

    def _find_side(self, config: Config) -> None:
        if (side := side_of(self.anchors, config)) is None:
            return
        kind = "nearly level" if side.slack else "coplanar"
        where = side.name if side.name in ("above", "below") else f"on the {side.name} side of"
        if self._unless_measured(side) is None:
            self._warn(kind, f"the anchors are {kind}: height rests on the height sensor")
            return
        if side.is_known:
            weak = "height" if side.is_level else "the distance from them"
            self._warn(kind, f"the anchors are {kind}: keeping {where} them, where {weak} is weak")
        elif side.is_level and config.barometer.topic:
            self._warn(
                kind, f"the anchors are {kind}: the barometer tells their side once the vehicle climbs"
            )
        else:
            choices = f"{side.name} or {replace(side, normal=-side.normal).name}"
            self._warn(kind, f"the anchors are {kind}: guessing {where} them; set plane_side to {choices}")
        if self._may_settle(side) and not side.is_known:  # so the guess is not kept
            side = replace(side, slack=max(side.slack, _SIDE_SLACK))
        self.side = side

    def _warn(self, kind: str, message: str) -> None:
        self.kind = kind if self.kind == "good" else f"{self.kind}, {kind}"
        self.warnings.append(message)
