"""Ranges give a shape. This puts it in a frame: by convention, or by coordinates that the user knows."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from ..arrays import IDENTITY, Array, lengths
from ..graph import lie

_CONVENTION_PULL = 1e-3  # holds what the pins leave free
_CLEAR_MISFIT = 0.15  # m by which the pins must prefer one mirror image


@dataclass
class Placement:
    rotation: Array  # may be a reflection
    translation: Array
    handedness_known: bool = False
    up_known: bool = False  # from the pins
    misfit: float = 0.0  # the pins' largest, m

    def __call__(self, points: Array) -> Array:
        return points @ self.rotation.T + self.translation


def conventional(anchors: Array, up: Array) -> Placement:
    """z is along the unit vector `up`.

    The lowest anchor has z = 0, the first has x = y = 0, the next one that is not above it lies along +x,
    and the anchor furthest from that line has y > 0.
    """
    flat = anchors - anchors[0] - np.outer((anchors - anchors[0]) @ up, up)
    forward = flat[np.argmax(lengths(flat) > 0.2 * lengths(flat).max())]
    forward = forward / (lengths(forward) + 1e-12)
    left = np.cross(up, forward)
    left *= np.copysign(1, max(flat @ left, key=abs))
    rotation = np.array([forward, left, up])
    return Placement(rotation, -np.append(rotation[:2] @ anchors[0], (anchors @ up).min()))


def pinned(anchors: Array, up: Array, pins: Array, mirror: bool) -> Placement:
    """`pins` has known coordinates, and NaN elsewhere. `mirror` picks the other image if both fit."""
    usual, known = conventional(anchors, up), np.isfinite(pins)
    placed = usual(anchors)
    fits = []
    for flips, yaw in product(product((1, -1), repeat=2), (0, 2, -2) if known[:, :2].any() else (0,)):
        flip = np.diag([1, flips[0] * (-1 if mirror else 1), flips[1]])

        def errors(motion: Array, flip: Array = flip) -> Array:
            moved = placed @ flip @ lie.so3_exp(motion[:3]).T + motion[3:]
            return np.append((moved - pins)[known], _CONVENTION_PULL * motion)

        motion = least_squares(errors, [0, 0, yaw, 0, 0, 0]).x
        turn = lie.so3_exp(motion[:3]) @ flip
        misfit = np.abs(errors(motion)[:-6]).max(initial=0.0)
        fits.append(Placement(turn @ usual.rotation, turn @ usual.translation + motion[3:], misfit=misfit))
    least = min(fit.misfit for fit in fits)
    good = [fit for fit in fits if fit.misfit < least + _CLEAR_MISFIT]
    # Of those that fit: the most upright; then the convention's handedness, or its opposite on request.
    handedness = np.linalg.det(usual.rotation) * (-1 if mirror else 1)
    upright = [fit for fit in good if fit.rotation[2] @ usual.rotation[2] > 0] or good
    best = min(upright, key=lambda fit: (np.linalg.det(fit.rotation) * handedness < 0, round(fit.misfit, 3)))
    best.handedness_known = len({np.linalg.det(fit.rotation) > 0 for fit in good}) == 1
    best.up_known = len({fit.rotation[2] @ usual.rotation[2] > 0 for fit in good}) == 1
    return best


def shape_sigmas(anchors: Array, covariance: Array) -> Array:
    """Each coordinate's sigma once shifts and turns of the whole, which ranges cannot see, are taken out."""
    motions = np.hstack(
        [np.tile(IDENTITY, (len(anchors), 1)), lie.hat(anchors - anchors.mean(axis=0)).reshape(-1, 3)]
    )
    projector = np.eye(len(motions)) - motions @ np.linalg.pinv(motions)
    return np.sqrt(np.diag(projector @ covariance @ projector).clip(0)).reshape(-1, 3)
