"""SO(3) and SE(3), vectorised over leading axes. Twists are (rotation, translation)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import IDENTITY, Array, Quaternion, Vector, lengths

_GENERATORS = np.cross(IDENTITY[:, None], IDENTITY[None]).transpose(0, 2, 1).reshape(3, 9)


def hat(vectors: Array) -> Array:
    """The matrices with hat(a) @ b = a x b."""
    return (vectors @ _GENERATORS).reshape(*vectors.shape, 3)


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def apply(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def so3_exp(rotation_vectors: Array) -> Array:
    angle = np.maximum(lengths(rotation_vectors), 1e-12)[..., None, None]
    cross = hat(rotation_vectors)
    return IDENTITY + np.sin(angle) / angle * cross + 2 * (np.sin(angle / 2) / angle) ** 2 * (cross @ cross)


def so3_log(rotations: Array) -> Array:
    """Rotation vectors of a stack of rotations, shape (n, 3, 3)."""
    skew = 0.5 * rotations.reshape(-1, 9) @ _GENERATORS.T
    sine = np.maximum(lengths(skew), 1e-300)
    angle = np.arctan2(sine, 0.5 * (np.einsum("nii->n", rotations) - 1))
    vectors = skew * (angle / sine)[:, None]
    for index in np.flatnonzero(angle > 3.1):  # near a half turn the skew part loses the axis
        axis = np.array(quaternion_of(rotations[index])[:3])
        vectors[index] = axis * angle[index] / lengths(axis)
    return vectors


def so3_left_jacobian_inverse(rotation_vectors: Array) -> Array:
    """d log(exp(d) R) / dd at d = 0. Negate the argument for the right Jacobian."""
    angle = np.maximum(lengths(rotation_vectors), 1e-3)[..., None, None]
    cross = hat(rotation_vectors)
    return IDENTITY - 0.5 * cross + (1 - 0.5 * angle / np.tan(0.5 * angle)) / angle**2 * (cross @ cross)


def se3_log(rotations: Array, translations: Array) -> Array:
    rotation_vectors = so3_log(rotations)
    return np.hstack([rotation_vectors, apply(so3_left_jacobian_inverse(rotation_vectors), translations)])


def se3_left_jacobian_inverse(twists: Array) -> Array:
    """d log(exp(d) P) / dd at d = 0. Negate the argument for the right Jacobian."""
    w, u = hat(twists[:, :3]), hat(twists[:, 3:])
    angle = np.maximum(lengths(twists[:, :3]), 1e-2)[:, None, None]  # below this, the terms cancel to noise
    sine, cosine = np.sin(angle), np.cos(angle)
    wu, uw = w @ u, u @ w
    wuw = wu @ w
    coupling = (
        0.5 * u
        + (angle - sine) / angle**3 * (wu + uw + wuw)
        + (angle**2 + 2 * cosine - 2) / (2 * angle**4) * (w @ wu + uw @ w - 3 * wuw)
        + (2 * angle - 3 * sine + angle * cosine) / (2 * angle**5) * (wuw @ w + w @ wuw)
    )
    inverse = so3_left_jacobian_inverse(twists[:, :3])
    jacobian = np.zeros((len(twists), 6, 6))
    jacobian[:, :3, :3] = jacobian[:, 3:, 3:] = inverse
    jacobian[:, 3:, :3] = -inverse @ coupling @ inverse
    return jacobian


def yaw_rotation(yaw: float) -> Array:
    cosine, sine = math.cos(yaw), math.sin(yaw)
    return np.array([[cosine, -sine, 0.0], [sine, cosine, 0.0], [0.0, 0.0, 1.0]])


def rpy_rotation(angles: Sequence[float]) -> Array:
    roll, pitch, yaw = so3_exp(np.diag(angles))
    return yaw @ pitch @ roll


def quaternion_exp(rotation_vector: Sequence[float]) -> Quaternion:
    x, y, z = rotation_vector
    angle = math.hypot(x, y, z) + 1e-300
    scale = math.sin(0.5 * angle) / angle
    return scale * x, scale * y, scale * z, math.cos(0.5 * angle)


def quaternion_product(first: Quaternion, second: Quaternion) -> Quaternion:
    (a, b, c, d), (x, y, z, w) = first, second
    return (
        d * x + a * w + b * z - c * y,
        d * y - a * z + b * w + c * x,
        d * z + a * y - b * x + c * w,
        d * w - a * x - b * y - c * z,
    )


def conjugate(quaternion: Quaternion) -> Quaternion:
    x, y, z, w = quaternion
    return -x, -y, -z, w


def normalised(quaternion: Quaternion) -> Quaternion:
    (x, y, z, w), norm = quaternion, math.hypot(*quaternion)
    return x / norm, y / norm, z / norm, w / norm


def rotated(quaternion: Quaternion, vector: Sequence[float]) -> Vector:
    (a, b, c, w), (x, y, z) = quaternion, vector
    i, j, k = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
    return x + w * i + b * k - c * j, y + w * j + c * i - a * k, z + w * k + a * j - b * i


def yaw_of(quaternion: Quaternion) -> float:
    """Of the x axis, anticlockwise from the frame's."""
    x, y, z, w = quaternion
    return math.atan2(2 * (x * y + z * w), 1 - 2 * (y * y + z * z))


def turned_by_yaw(quaternion: Quaternion, yaw: float) -> Quaternion:
    return quaternion_product((0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)), quaternion)


def rotation_of(quaternion: Sequence[float]) -> Array:
    """The rotation matrix of a quaternion of any non-zero length."""
    x, y, z, w = quaternion
    s = 2.0 / (x * x + y * y + z * z + w * w)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)],
        ]
    )


def quaternion_of(rotation: Array) -> Quaternion:
    """The unit quaternion of a rotation matrix, with w >= 0."""
    (a, b, c), (d, e, f), (g, h, i) = rotation.tolist()
    # Each row is the quaternion times one of its parts; the largest part loses the fewest digits.
    _, x, y, z, w = max(
        (a - e - i, 1 + a - e - i, b + d, c + g, h - f),
        (e - a - i, b + d, 1 - a + e - i, f + h, c - g),
        (i - a - e, c + g, f + h, 1 - a - e + i, d - b),
        (a + e + i, h - f, c - g, d - b, 1 + a + e + i),
    )
    norm = math.copysign(math.hypot(x, y, z, w), w)
    return x / norm, y / norm, z / norm, w / norm


def rigid_alignment(source: Array, target: Array, allow_mirror: bool = False) -> tuple[Array, Array]:
    """The R and t that best map the points `source` onto `target`."""
    source_centre, target_centre = source.mean(axis=0), target.mean(axis=0)
    left, _, right = np.linalg.svd((target - target_centre).T @ (source - source_centre))
    if not allow_mirror:
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
    rotation = left @ right
    return rotation, target_centre - rotation @ source_centre
