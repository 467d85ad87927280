"""The position error that a layout of anchors leads one to expect."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array, lengths
from ..config import Config
from ..graph import lie
from ..tracking.geometry import Geometry
from ..tracking.monitor.protection import NOISE_SIGMAS, UNBOUNDED, unseen_errors
from ..tracking.sides import side_of

RANGE_SIGMA = 0.1  # m: noise and bias together, typical of uncalibrated radios
_TEST_SIGMA = 0.06  # m, of what the integrity monitor compares: the median of a few ranges
_CELLS = 60
_CLUSTER = 3.0  # m; vehicles fly round anchors that are no further apart
_ROUND_A_CLUSTER = 5.0  # m
_DIRECTIONS = np.array([np.cos(np.radians(range(180))), np.sin(np.radians(range(180)))])
_LEAST_SCALE = 0.4  # m, so that a good site looks light
_MOST_SCALE = 5.0  # m


@dataclass
class ErrorMap:
    x: Array
    y: Array
    heights: Array
    mirrored: float  # the share of the volume where the tag chooses anchors that fit a mirror image too
    horizontal: Array  # (heights, y, x), m rms
    vertical: Array
    horizontal_protection: Array  # m; infinite where nothing checks an anchor
    vertical_protection: Array

    def layers(self, dimensions: int) -> dict[str, Array]:
        layers = {
            "horizontal error": self.horizontal,
            "vertical error": self.vertical,
            "horizontal protection level": self.horizontal_protection,
            "vertical protection level": self.vertical_protection,
        }
        return {name: layer for name, layer in layers.items() if dimensions == 3 or "vertical" not in name}


def tolerable_level(anchors: Array) -> float:
    """The horizontal protection level that leaves half of the site's width to fly in, m."""
    level = anchors[:, :2] - anchors[:, :2].mean(axis=0)
    widths = np.ptp(level.dot(_DIRECTIONS), axis=0)
    return float(widths.min() if widths.min() >= _CLUSTER else 2 * _ROUND_A_CLUSTER) / 4


def nearest_heard(anchors: Array, points: Array, nearest: int, in_sight: Array | bool = True) -> Array:
    """Whether each point hears each anchor. `nearest` is radio.nearest."""
    distances = np.where(in_sight, lengths(points[..., None, :] - anchors), np.inf)
    ranks = distances.argsort(axis=-1).argsort(axis=-1)
    return (ranks < (nearest or len(anchors))) & np.isfinite(distances)


def expected_errors(
    anchors: Array, points: Array, dimensions: int, differences: bool = False, heard: Array | None = None
) -> list[Array]:
    """Horizontal and vertical rms error of a fix from one range per anchor, then the protection levels."""
    offsets = points[..., None, :] - anchors
    used = np.ones(offsets.shape[:-1]) if heard is None else 1.0 * heard
    design = offsets * (used / (lengths(offsets) + 1e-9))[..., None] * (np.arange(3) < dimensions)
    counts = np.maximum(used.sum(axis=-1, keepdims=True), 1)
    if differences:  # as good as ranges that all share one unknown offset
        design = design - (used / counts)[..., None] * design.sum(axis=-2, keepdims=True)
    covariance = np.linalg.inv(lie.transposed(design) @ design + 1e-6 * np.eye(3))
    variances = RANGE_SIGMA**2 * np.einsum("...ii->...i", covariance) * (np.arange(3) < dimensions)
    errors = np.sqrt(variances[..., :2].sum(axis=-1)), np.sqrt(variances[..., 2])
    pulls = covariance @ lie.transposed(design)
    spare = 1 - differences / counts - np.einsum("...ij,...ji->...i", design, pulls)
    unseen = unseen_errors(pulls, spare / _TEST_SIGMA**2)
    levels = (
        fault + NOISE_SIGMAS * _TEST_SIGMA / RANGE_SIGMA * error for fault, error in zip(unseen, errors)
    )
    return [*errors, *(np.where(level < UNBOUNDED, level, np.inf) for level in levels)]


def error_map(config: Config, geometry: Geometry, volume: list[float] | None, differences: bool) -> ErrorMap:
    """`volume` is x0 x1 y0 y1 z0 z1. The default is the anchors' box, or 5 m round a cluster."""
    low, high = geometry.anchors.min(axis=0), geometry.anchors.max(axis=0)
    margin = np.where(high - low < _CLUSTER, _ROUND_A_CLUSTER, 0.0) * (1, 1, 0)
    low, high = low - margin, high + margin
    if (side := geometry.side) and side.is_kept and side.is_level:
        low[2], high[2] = sorted(side.point[2] + side.normal[2] * np.array([0.3, 2.0]))
    low[2], high[2] = np.clip([low[2], high[2]], config.min_height, config.max_height)
    if volume:
        low, high = np.array(volume[::2]), np.array(volume[1::2])
    x, y = np.linspace(low[:2], high[:2], _CELLS).T
    heights = np.array([config.fixed_height]) if config.dimensions == 2 else np.linspace(low[2], high[2], 3)
    points = np.stack(np.meshgrid(heights, y, x, indexing="ij")[::-1], axis=-1)
    heard = nearest_heard(geometry.anchors, points, config.radio.nearest)
    layers = expected_errors(geometry.anchors, points, config.dimensions, differences, heard)
    return ErrorMap(x, y, heights, _mirrored_share(config, geometry.anchors, heard), *layers)


def _mirrored_share(config: Config, anchors: Array, heard: Array) -> float:
    sets, counts = np.unique(heard.reshape(-1, len(anchors)), axis=0, return_counts=True)
    sides = (None if chosen.all() else side_of(anchors[chosen], config) for chosen in sets)
    return float(counts.dot([side is not None and not side.is_known for side in sides]) / counts.sum())


def plot(errors: ErrorMap, config: Config, path: Path) -> None:
    from matplotlib.figure import Figure

    from ..analysis.plots import draw_anchors

    layers = errors.layers(config.dimensions)
    figure = Figure(figsize=(1.5 + 3.6 * len(errors.heights), 3.3 * len(layers)), layout="constrained")
    grid = figure.subplots(len(layers), len(errors.heights), squeeze=False)
    for row, (name, layer) in zip(grid, layers.items()):
        layer = np.minimum(layer, 2 * _MOST_SCALE)
        scale = np.clip(np.percentile(layer, 98), _LEAST_SCALE, _MOST_SCALE)
        for axes, height, values in zip(row, errors.heights, layer):
            image = axes.pcolormesh(errors.x, errors.y, values, vmin=0, vmax=scale, cmap="YlGnBu")
            draw_anchors(axes, config.anchors)
            axes.use_sticky_edges = False
            axes.margins(0.12)
            axes.set(title=f"{name}\nat z = {height:.1f} m", xlabel="x (m)", ylabel="y (m)", aspect="equal")
        figure.colorbar(image, ax=row, label="m rms" if "error" in name else "m", extend="max")
    figure.savefig(path, dpi=100)
