"""One robust least-squares problem over anchors, biases and the tag's path, for calibration and survey."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, lengths
from ..graph.losses import cauchy
from ..graph.solver import Evaluation, levenberg_marquardt
from ..graph.sparse import SparseSystem

CORRELATION_TIME = 2.0  # s; an anchor's errors count as independent only this far apart
MIN_SIGMA = 0.005  # m
_ACCELERATION_DENSITY = 1.0  # m^2/s^3
_EVEN_SCALES = 2.0, 2.0  # of the loss on long and on short ranges, in sigmas
_SKEWED_SCALES = 1.0, 4.0  # keeps reflections, which are always long, from bending a geometry


@dataclass
class Site:
    """measured = scale * |end - anchor| + common + bias."""

    anchors: Array
    biases: Array
    common: float = 0.0
    scale: float = 1.0

    def vector(self) -> Array:
        return np.concatenate([self.anchors.ravel(), self.biases, [self.common, self.scale]])

    @classmethod
    def of_vector(cls, values: Array) -> Site:
        count = (len(values) - 2) // 4
        return cls(
            values[: 3 * count].reshape(-1, 3), values[3 * count : -2], float(values[-2]), float(values[-1])
        )

    @classmethod
    def filled(
        cls, count: int, anchors: float = 0.0, biases: float = 0.0, common: float = 0.0, scale: float = 0.0
    ) -> Site:
        return cls(np.full((count, 3), anchors), np.full(count, biases), common, scale)


@dataclass
class Ranging:
    """Ranges to anchors, from known points, from other anchors, or from a path that is to be found."""

    anchor: Array  # indices
    distances: Array
    points: Array | float = 0.0  # added to the near end
    t: Array | None = None
    from_anchor: Array | None = None
    knot_times: Array | None = None  # the path is linear between knots

    @property
    def redundancy(self) -> float:
        """Ranges per independent error."""
        if self.t is None:
            return 1.0
        independent = len(set(zip(self.anchor.tolist(), (self.t // CORRELATION_TIME).tolist())))
        return len(self.t) / independent


class Adjustment:
    """The state is the knots' positions, then the site's vector. A prior sigma of 0 holds a value fixed."""

    def __init__(self, ranging: Ranging, prior: Site, prior_sigmas: Site) -> None:
        self.sigma = 0.1  # m, of a range
        self.ranging = ranging
        knots = 0 if ranging.knot_times is None else len(ranging.knot_times)
        self._path_size, self._count = 3 * knots, len(prior.anchors)
        self._ends = _end_matrix(ranging, knots, self._count)
        self._anchor_of = sparse.identity(self._count, format="csr")[ranging.anchor]
        sigmas = prior_sigmas.vector()
        finds_geometry = knots > 0 or prior_sigmas.anchors.any()
        self._scales = _SKEWED_SCALES if finds_geometry else _EVEN_SCALES
        self._free = np.flatnonzero(np.append(np.ones(self._path_size), sigmas))
        self._mean = np.append(np.zeros(self._path_size), prior.vector())
        self._stiffness = np.divide(1, sigmas, out=np.zeros_like(sigmas), where=sigmas > 0)
        self._bending = _bending_matrix(ranging.knot_times)

    def solve(self, site: Site, path: Array | None = None, iterations: int = 40) -> tuple[Site, Array, float]:
        """Returns the site, the path and the cost."""
        state = np.append([] if path is None else path, site.vector())
        solution = levenberg_marquardt(self, state, iterations, 1e-5 * len(self.ranging.anchor) + 1e-9)
        self.state = solution.state
        return (
            Site.of_vector(self.state[self._path_size :]),
            self.state[: self._path_size].reshape(-1, 3),
            solution.cost,
        )

    def refine(self, site: Site, path: Array | None = None) -> tuple[Site, Array]:
        """Solves again while the loss narrows to the noise that is found."""
        for _ in range(3):
            site, path, _ = self.solve(site, path)
            self.sigma = max(1.48 * float(np.median(np.abs(self.errors))), MIN_SIGMA)
        assert path is not None
        return site, path

    @property
    def errors(self) -> Array:
        """Measured minus fitted, m."""
        return -self._residuals(self.state)[0]

    def covariance(self, path: Array | None = None) -> Array:
        """Of the site's vector. A smoother `path` keeps jitter from passing for motion."""
        state = self.state.copy()
        if path is not None:
            state[: self._path_size] = path.ravel()
        weights = self._loss(self.state)[1]
        system = self._system(state, weights, 1 / self.ranging.redundancy)
        site_columns = np.flatnonzero(self._free >= self._path_size)
        covariance = np.zeros((len(self._stiffness),) * 2)
        free = self._free[site_columns] - self._path_size
        covariance[np.ix_(free, free)] = system.covariance(site_columns)
        return covariance

    def retract(self, state: Array, step: Array) -> Array:
        moved = state.copy()
        moved[self._free] += step
        return moved

    def evaluate(self, state: Array) -> Evaluation:
        costs, weights = self._loss(state)
        priors = self._priors(1.0) @ (state - self._mean)
        return float(costs.sum() + 0.5 * priors @ priors), lambda: self._system(state, weights, 1.0)

    def _loss(self, state: Array) -> tuple[Array, Array]:
        errors = self._residuals(state)[0] / self.sigma
        return cauchy(errors**2, np.where(errors < 0, *self._scales))

    def _priors(self, gain: float) -> Any:
        return sparse.block_diag([np.sqrt(gain) * self._bending, sparse.diags(self._stiffness)], format="csr")

    def _residuals(self, state: Array) -> tuple[Array, Array]:
        site = Site.of_vector(state[self._path_size :])
        offsets = self._ends @ state[: self._path_size + 3 * self._count].reshape(-1, 3) + self.ranging.points
        predicted = site.scale * lengths(offsets) + site.common + site.biases[self.ranging.anchor]
        return predicted - self.ranging.distances, offsets

    def _system(self, state: Array, weights: Array, gain: float) -> SparseSystem:
        residuals, offsets = self._residuals(state)
        distances, ends = lengths(offsets)[:, None] + 1e-12, self._ends.tocoo()
        values = ends.data[:, None] * (state[-1] * offsets / distances)[ends.row]
        places = np.repeat(ends.row, 3), (3 * ends.col[:, None] + np.arange(3)).ravel()
        by_position = sparse.csr_matrix((values.ravel(), places), (len(residuals), 3 * ends.shape[1]))
        by_calibration = sparse.csr_matrix(np.hstack([np.ones_like(distances), distances]))
        whitening, priors = np.sqrt(weights * gain) / self.sigma, self._priors(gain)
        jacobian = sparse.diags(whitening) @ sparse.hstack([by_position, self._anchor_of, by_calibration])
        stacked = sparse.vstack([jacobian, priors], format="csc")[:, self._free]
        return SparseSystem(stacked, np.append(whitening * residuals, priors @ (state - self._mean)))


def _end_matrix(ranging: Ranging, knots: int, anchors: int) -> Any:
    """Maps knots and anchors to the vector from each range's anchor to its near end."""
    rows = np.arange(len(ranging.anchor))
    entries = [(knots + ranging.anchor, -np.ones(len(rows)))]
    if ranging.from_anchor is not None:
        entries.append((knots + ranging.from_anchor, np.ones(len(rows))))
    if ranging.knot_times is not None and ranging.t is not None:
        place = np.interp(ranging.t, ranging.knot_times, np.arange(knots))
        before = np.minimum(place.astype(int), knots - 2)
        entries += [(before, 1 - (place - before)), (before + 1, place - before)]
    columns, values = map(np.concatenate, zip(*entries))
    return sparse.csr_matrix((values, (np.tile(rows, len(entries)), columns)), (len(rows), knots + anchors))


def _bending_matrix(times: Array | None) -> Any:
    """Changes of velocity from knot to knot, in sigmas."""
    if times is None:
        return sparse.csr_matrix((0, 0))
    inverse, count = 1 / np.diff(times), len(times)
    second = sparse.diags(
        [inverse[:-1], -inverse[:-1] - inverse[1:], inverse[1:]], [0, 1, 2], shape=(count - 2, count)
    )
    sigmas = np.sqrt(_ACCELERATION_DENSITY * (times[2:] - times[:-2]) / 2)
    return sparse.kron(sparse.diags(1 / sigmas) @ second, sparse.identity(3))
