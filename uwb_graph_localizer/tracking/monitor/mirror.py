"""Anchors in or near one plane fit the vehicle's mirror image too."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array, lengths
from ..tracker import TrackLost
from .situation import Doubt, Situation

_PERIOD = 0.29  # s
# Offsets can fake a smaller difference between the two images' ranges, m.
_TELLING, _TELLING_IF_LEVEL = 0.25, 0.4
_LEAST_DEPTH, _DISTINCT = 0.75, 0.7  # m


class Mirror:
    def __init__(self) -> None:
        self._open = True  # whether the side is in doubt
        self._t, self._doubt = -math.inf, Doubt()
        self._key: list[int] = []
        self._plane: tuple[Array, Array, Array, float]

    def __call__(self, now: Situation) -> Doubt:
        if now.t - self._t >= _PERIOD:
            self._t, self._doubt = now.t, self._examine(now)
        return self._doubt

    def _examine(self, now: Situation) -> Doubt:
        channels = now.ledger.channels
        ranged = [anchor for anchor in now.in_use if (anchor, -1) in channels]
        placed = [k for k in now.in_use if k < len(now.geometry.places) or (k, -1) in channels]
        anchors, dimensions = ranged if ranged == placed else placed, now.config.dimensions
        if len(anchors) < dimensions:
            return self._doubt
        if anchors != self._key or now.config.moving_anchors:
            places = np.array([self._place(now, anchor) for anchor in anchors])
            centre, normal = places.mean(0), np.zeros(3)
            _, spreads, axes = np.linalg.svd((places - centre)[:, :dimensions])
            normal[:dimensions] = axes[-1]
            self._key, self._plane = anchors, (places, centre, normal, float(spreads[-1]))
        places, centre, normal, thickness = self._plane
        position = now.estimate.position
        rays, telling = lengths(position - places), _TELLING_IF_LEVEL if now.geometry.likely else _TELLING
        thick = 2 * _LEAST_DEPTH * thickness / rays.max() > telling and not (
            self._open and self._doubt.reason
        )
        pinned = not now.geometry.side_known  # to a guess, so that no data can settle it
        if (thick and not pinned) or (now.has_height and abs(normal[2]) > 0.7):
            self._open = False
            return Doubt()
        depth = float(normal.dot(position - centre))
        sigma = math.sqrt(normal.dot(now.estimate.covariance).dot(normal))
        image = position - 2 * depth * normal
        self._open |= pinned or abs(depth) < 2 * sigma + 0.1
        if not (pinned or now.geometry.allows(image)):
            self._open = False
        if self._open and not pinned and anchors is ranged and len(anchors) > dimensions:
            levels = np.array([channels[anchor, -1].level() for anchor in anchors]) - now.common_bias
            self._settle(places, position, image, levels, dimensions, telling)
        if not self._open:
            return Doubt()
        distinct = pinned or now.geometry.likely or 2 * abs(depth) > max(_DISTINCT, 2 * sigma)
        if not (distinct or len(anchors) == dimensions):
            return Doubt()
        return Doubt(
            "the ranges fit a mirror image too" * bool(distinct), 2 * depth**2 * np.outer(normal, normal)
        )

    def _settle(
        self, places: Array, position: Array, image: Array, levels: Array, dimensions: int, telling: float
    ) -> None:
        rays, mirrored = position - places, image - places
        change = lengths(mirrored) - lengths(rays)

        def misfit(residuals: Array, rays: Array) -> float:
            # Damped, so that the fit stays near the image that is being tried.
            design = (rays / lengths(rays)[:, None])[:, :dimensions]
            step = np.linalg.solve(design.T.dot(design) + 0.05 * np.eye(dimensions), residuals.dot(design))
            return float(residuals.dot(residuals - design.dot(step)))

        if (signature := misfit(change, mirrored)) > telling**2:
            lead = misfit(levels - change, mirrored) - misfit(levels, rays)
            if lead < -0.5 * signature:
                raise TrackLost("the ranges fit the mirror image better")
            self._open = lead < 0.5 * signature

    @staticmethod
    def _place(now: Situation, anchor: int) -> tuple[float, ...]:
        channel = now.ledger.channels.get((anchor, -1))
        return now.geometry.place_of(channel.newest) if channel else now.geometry.places[anchor]
