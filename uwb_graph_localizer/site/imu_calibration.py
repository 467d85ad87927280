"""How the IMU is mounted, and how late it is stamped."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from ..arrays import Array, lengths
from ..graph import lie
from ..measurements import Imu
from ..recordings.recording import Recording
from ..recordings.trajectory import Trajectory
from ..tracking.inertial.leveller import Leveller
from ..tracking.inertial.preintegration import GRAVITY
from ..tracking.inertial.stream import ImuStream
from ..tracking.remarks import Remarks

_GRID, _SMOOTHING, _BLOCKS = 0.02, 12, 5  # s; grid steps; parts of the flight that are compared
_LAGS, _SPAN, _MATCH = np.arange(-25, 26), 400, 0.5  # grid steps; grid steps; share left unexplained
_LEAST_DELAY_SIGMA, _LARGEST_DELAY_SIGMA = 0.008, 0.025  # s
_LEAST_TURN_SIGMA, _LEVEL_SIGMA, _LARGEST_TURN_SIGMA, _SMALL_TILT = map(math.radians, (0.5, 2, 3, 20))
_GLITCH = 0.3  # m/s^2
Learnt = tuple[dict[str, object], list[str]]  # settings, and lines for the user


def calibrate_imu(recording: Recording, path: Trajectory) -> Learnt:
    """`path` is on the ranges' clock. It has an orientation only if that is the truth's."""
    rows = np.array(
        [
            (m.t, *m.angular_velocity, *m.acceleration)
            for m in recording.measurements
            if isinstance(m, Imu) and m.angular_velocity and m.acceleration
        ]
    ).reshape(-1, 7)
    rows = rows[(abs(rows[:, 1:]) < 1e5).all(1) & path.covers(rows[:, 0])]
    if len(rows) < 100 or np.ptp(rows[:, 0]) < 2 * _SPAN * _GRID:
        return {}, []
    rows = rows[rows[:, 0].argsort(kind="stable")]
    settings, grid = dict[str, object](), np.arange(rows[0, 0], rows[-1, 0], _GRID)
    delay, sigma = _delay(rows, grid, path)
    lines = [
        f"imu.delay {delay:+.3f} +- {sigma:.3f} s"
        if sigma < _LARGEST_DELAY_SIGMA
        else "imu.delay is not determined"
    ]
    if sigma < _LARGEST_DELAY_SIGMA and abs(delay - recording.config.imu.delay) > 2 * sigma:
        settings["imu.delay"] = round(delay, 3)
    late = delay if sigma < _LARGEST_DELAY_SIGMA else recording.config.imu.delay
    configured = Rotation.from_matrix(lie.rpy_rotation(recording.config.imu.mount_rpy))
    mount, sigma, words = _mounting(_smoothed(grid + late, rows[:, 0], rows[:, 1:]), grid, path, configured)
    if mount is not None and (mount * configured.inv()).magnitude() > 2 * sigma:
        settings["imu.mount_rpy"] = mount.as_euler("xyz").round(3).tolist()
    return settings, [*lines, words]


def _smoothed(grid: Array, t: Array, values: Array, order: int = 0) -> Array:
    """On the grid, or a derivative of that. Means over each step keep a fast IMU's vibration out."""
    sums = np.cumsum(np.diff(t, prepend=t[0])[:, None] * 0.5 * (values + np.roll(values, 1, 0)), axis=0)
    edges = np.append(grid - _GRID / 2, grid[-1] + _GRID / 2)
    means = np.diff([np.interp(edges, t, column) for column in sums.T]).T / _GRID
    return (
        gaussian_filter1d(means, _SMOOTHING, axis=0, order=order, mode="nearest", truncate=6) / _GRID**order
    )


def _acceleration(grid: Array, t: Array, positions: Array) -> Array:
    middles, keep = 0.5 * (t[1:] + t[:-1]), np.diff(t) > 0
    return _smoothed(grid, middles[keep], np.diff(positions, axis=0)[keep] / np.diff(t)[keep, None], 1)


def _delay(rows: Array, grid: Array, path: Trajectory) -> tuple[float, float]:
    """The lag at which the level acceleration best fits the path's, at any heading, stretch by stretch."""
    stream, leveller, levelled = ImuStream(Remarks()), None, []
    for t, p, q, r, x, y, z in rows.tolist():
        if step := stream.add(t, (p, q, r), (x, y, z), _GRID, False):
            (leveller := leveller or Leveller(step)).add(step)
            levelled.append((t, leveller.position.real, leveller.position.imag))
    if len(levelled) < _SPAN // 5:
        return math.nan, math.inf
    table = np.array(levelled)
    ours = _acceleration(grid, table[:, 0], table[:, 1:]) @ (1, 1j)
    theirs, found = _acceleration(grid, path.t, path.positions[:, :2]) @ (1, 1j), []
    drifts = np.linalg.qr(np.vander(np.linspace(-1, 1, _SPAN), 2))[0]
    for start in range(6 * _SMOOTHING, len(grid) - _SPAN - 6 * _SMOOTHING, _SPAN):
        wanted, lagged = theirs[start : start + _SPAN], ours[start + _LAGS[:, None] + np.arange(_SPAN)]
        wanted, lagged = (series - series @ drifts @ drifts.T for series in (wanted, lagged))
        misfits = 1 - abs(lagged.conj() @ wanted) ** 2 / (
            (abs(lagged) ** 2).sum(1) * np.vdot(wanted, wanted).real + 1e-12
        )
        best = int(misfits.argmin())
        # One steady curve fits at any lag, by a change of heading.
        if 0 < best < len(_LAGS) - 1 and misfits[best] < min(_MATCH, 0.5 * min(misfits[0], misfits[-1])):
            before, at, after = misfits[best - 1 : best + 2]
            found.append(_GRID * (_LAGS[best] + 0.5 * (before - after) / (before - 2 * at + after)))
    if len(found) < 3:
        return math.nan, math.inf
    sigma = np.std(found, ddof=1) / math.sqrt(len(found)) * (1 + 2 / (len(found) - 1))
    return float(np.mean(found)), math.hypot(sigma, _LEAST_DELAY_SIGMA)


def _mounting(
    samples: Array, grid: Array, path: Trajectory, configured: Rotation
) -> tuple[Rotation | None, float, str]:
    inner = slice(6 * _SMOOTHING, -6 * _SMOOTHING)
    rates, forces = (
        samples[inner, :3],
        samples[inner, 3:] * GRAVITY / (np.median(lengths(samples[:, 3:])) + 1e-12),
    )
    if path.has_orientation:
        bodies = Rotation.from_quat(path.quaternions)
        turns = (bodies[:-1].inv() * bodies[1:]).as_rotvec()
        angles = np.cumsum(np.vstack([np.zeros(3), turns]), axis=0)
        true_rates = _smoothed(grid, path.t, angles, 1)[inner]
        pushes = _acceleration(grid, path.t, path.positions) + (0, 0, GRAVITY)  # noqa: RUF005
        true_forces = Rotation.from_quat(path.quaternions_at(grid)).inv().apply(pushes)[inner]
        # Rates are scaled up to count like forces. Their means would only be the gyroscope's bias.
        ours = np.hstack([10 * (rates - rates.mean(0)), forces - forces.mean(0), 0.1 * forces])
        theirs = np.hstack(
            [10 * (true_rates - true_rates.mean(0)), true_forces - true_forces.mean(0), 0.1 * true_forces]
        )
        # A tracker that confuses its markers makes turns that no gyroscope has felt.
        mismatch = abs(lengths(ours.reshape(-1, 3, 3)) - lengths(theirs.reshape(-1, 3, 3))).max(
            1, keepdims=True
        )
        ours, theirs = (vectors / (1 + (mismatch / _GLITCH) ** 2) for vectors in (ours, theirs))
        blocks = np.arange(len(ours)) * _BLOCKS // len(ours)
        whole, *parts = (_turn_between(ours[blocks != k], theirs[blocks != k]) for k in range(-1, _BLOCKS))
        spread = np.array([(part * whole.inv()).as_rotvec() for part in parts]).std(axis=0).max()
        left = np.sqrt(np.mean((whole.apply(ours.reshape(-1, 3)) - theirs.reshape(-1, 3)) ** 2))
        lever = np.linalg.svd(theirs.reshape(-1, 3), compute_uv=False)[1] / math.sqrt(3 * len(theirs))
        sigma = math.hypot(
            1.4 * math.sqrt(_BLOCKS - 1) * spread, 0.1 * left / (lever + 1e-9), _LEAST_TURN_SIGMA
        )
        if sigma < _LARGEST_TURN_SIGMA:
            values = ", ".join(f"{angle:+.3f}" for angle in whole.as_euler("xyz"))
            return whole, sigma, f"imu.mount_rpy [{values}] +- {sigma:.3f} rad, in the truth's body"
    up = configured.apply(forces.mean(0))
    tilt, axis = math.atan2(math.hypot(*up[:2]), up[2]), np.array([up[1], -up[0], 0.0])
    if tilt > _SMALL_TILT:
        return (
            None,
            math.inf,
            f"imu.mount_rpy is not determined, but is wrong: the IMU leans {math.degrees(tilt):.0f} degrees",
        )
    mount = Rotation.from_rotvec(tilt * axis / (lengths(axis) + 1e-12)) * configured
    roll, pitch, _ = mount.as_euler("xyz")
    words = f"roll {roll:+.3f} and pitch {pitch:+.3f} +- {_LEVEL_SIGMA:.3f} rad if it flew level"
    return mount, _LEVEL_SIGMA, f"imu.mount_rpy: {words}; yaw is not determined"


def _turn_between(ours: Array, theirs: Array) -> Rotation:
    left, _, right = np.linalg.svd(theirs.reshape(-1, 3).T @ ours.reshape(-1, 3))
    return Rotation.from_matrix(left * (1, 1, np.linalg.det(left @ right)) @ right)
