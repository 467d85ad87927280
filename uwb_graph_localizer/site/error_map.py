"""The position error that a layout of anchors leads one to expect."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array, lengths
from ..config import Config
from ..graph import lie
from ..tracking.geometry import Geometry

RANGE_SIGMA = 0.1  # m: noise and bias together, typical of uncalibrated radios
_CELLS = 60
_LEAST_SCALE = 0.4  # m, so that a good site looks light


@dataclass
class ErrorMap:
    x: Array
    y: Array
    heights: Array
    horizontal: Array  # (heights, y, x), m rms
    vertical: Array


def expected_errors(anchors: Array, points: Array, dimensions: int) -> tuple[Array, Array]:
    """Horizontal and vertical rms error of a fix from one range per anchor."""
    offsets = points[..., None, :] - anchors
    directions = (offsets / (lengths(offsets)[..., None] + 1e-9))[..., :dimensions]
    covariance = np.linalg.inv(lie.transposed(directions) @ directions + 1e-6 * np.eye(dimensions))
    variances = RANGE_SIGMA**2 * np.einsum("...ii->...i", covariance)
    return np.sqrt(variances[..., :2].sum(axis=-1)), np.sqrt(variances[..., 2:].sum(axis=-1))


def error_map(config: Config, geometry: Geometry, volume: list[float] | None) -> ErrorMap:
    """`volume` is x0 x1 y0 y1 z0 z1. The default is the anchors' box, or 5 m round a cluster."""
    low, high = geometry.anchors.min(axis=0), geometry.anchors.max(axis=0)
    margin = np.where(high - low < 3.0, 5.0, 0.0) * (1, 1, 0)
    low, high = low - margin, high + margin
    if geometry.plane is not None and abs(geometry.plane.normal[2]) > 0.9:
        low[2], high[2] = sorted(geometry.plane.point[2] + geometry.plane.normal[2] * np.array([0.3, 2.0]))
    low[2], high[2] = np.clip([low[2], high[2]], config.min_height, config.max_height)
    if volume:
        low, high = np.array(volume[::2]), np.array(volume[1::2])
    x, y = np.linspace(low[:2], high[:2], _CELLS).T
    heights = np.array([config.fixed_height]) if config.dimensions == 2 else np.linspace(low[2], high[2], 3)
    points = np.stack(np.meshgrid(heights, y, x, indexing="ij")[::-1], axis=-1)
    return ErrorMap(x, y, heights, *expected_errors(geometry.anchors, points, config.dimensions))


def plot(errors: ErrorMap, config: Config, path: Path) -> None:
    from matplotlib.figure import Figure

    from ..analysis.plots import draw_anchors

    layers = {"horizontal": errors.horizontal} | (
        {"vertical": errors.vertical} if config.dimensions == 3 else {}
    )
    figure = Figure(figsize=(1.5 + 3.6 * len(errors.heights), 3.6 * len(layers)), layout="constrained")
    grid = figure.subplots(len(layers), len(errors.heights), squeeze=False)
    for row, (name, layer) in zip(grid, layers.items()):
        scale = max(np.percentile(layer, 98), _LEAST_SCALE)
        for axes, height, values in zip(row, errors.heights, layer):
            image = axes.pcolormesh(errors.x, errors.y, values, vmin=0, vmax=scale, cmap="YlGnBu")
            draw_anchors(axes, config.anchors)
            axes.use_sticky_edges = False
            axes.margins(0.12)
            axes.set(
                title=f"{name} error at z = {height:.1f} m", xlabel="x (m)", ylabel="y (m)", aspect="equal"
            )
        figure.colorbar(image, ax=row, label=f"m rms, for ranges good to {RANGE_SIGMA} m", extend="max")
    figure.savefig(path, dpi=100)
