"""The least-squares problem of one fix."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, lengths
from ...graph.linear import DenseSystem
from ...graph.losses import cauchy
from ...graph.solver import EuclideanProblem, Evaluation, Solution, levenberg_marquardt
from ..geometry import Geometry
from ..observations import Observation

SIGMA = 0.15  # m, of a range whose bias is unknown
BIAS_SIGMA = 0.3  # m, common to all ranges
_SPEED_SIGMA = 1.0  # m/s
_ACCELERATION = 0.3  # m/s^2
_FREE_BIAS_COST = 8.0  # of a start that expects a larger bias


class FixProblem(EuclideanProblem):
    """The state is position, velocity and common bias, at the newest range's time."""

    def __init__(
        self,
        observations: list[Observation],
        geometry: Geometry,
        height: tuple[float, float] | None,
    ) -> None:
        offsets = np.array([observation.offsets() for observation in observations])
        self.targets = np.array([geometry.place_of(o) for o in observations]) - offsets[:, :3]
        self.anchors = np.array([observation.anchor for observation in observations])
        self.is_range = np.array([observation.other < 0 for observation in observations])
        self.others: Array | None = None
        if not self.is_range.all():
            self.others = (
                geometry.anchors[[observation.other for observation in observations]] - offsets[:, :3]
            )
        self.distances = np.array([observation.distance for observation in observations])
        self._ages = np.array([observation.t - observations[-1].t for observation in observations])[:, None]
        unsure = [max(o.place.variances[:2]) if o.place else 0.0 for o in observations]
        drift = 0.5 * _ACCELERATION * self._ages[:, 0] ** 2
        self.sigmas = np.sqrt(
            SIGMA**2 * (2 - self.is_range) + drift**2 + 0.5 * lengths(offsets[:, 3:]) ** 2 + unsure
        )
        self._prior = np.diag([0, 0, 0, *[1 / _SPEED_SIGMA] * 3, 1 / BIAS_SIGMA])
        self._mean = np.zeros(7)
        if height is not None:
            self._mean[2], self._prior[2, 2] = height[0], 1 / height[1]
        self.scale = 1.5

    def residuals(self, state: Array) -> tuple[Array, Array]:
        """In sigmas, with their Jacobian."""
        offsets = state[:3] + self._ages * state[3:6] - self.targets
        predicted = lengths(offsets) + 1e-12
        directions = offsets / predicted[:, None]
        if self.others is not None:
            offsets = (offsets + self.targets - self.others) * ~self.is_range[:, None]
            predicted = predicted - lengths(offsets)
            directions -= offsets / (lengths(offsets)[:, None] + 1e-12)
        jacobian = np.hstack([directions, directions * self._ages, self.is_range[:, None]])
        errors = predicted + state[6] * self.is_range - self.distances
        return errors / self.sigmas, jacobian / self.sigmas[:, None]

    def evaluate(self, state: Array) -> Evaluation:
        residuals, jacobian = self.residuals(state)
        costs, weights = cauchy(residuals**2, self.scale)
        prior = self._prior @ (state - self._mean)
        return float(costs.sum() + 0.5 * prior @ prior), lambda: DenseSystem(
            np.vstack([jacobian, self._prior]), np.append(residuals, prior), np.append(weights, np.ones(7))
        )

    def cost_at(self, position: Array) -> float:
        return self.evaluate(np.append(position, np.zeros(4)))[0]

    def descend_from(self, start: Array, bias_sigma: float, near: bool = False) -> Solution[Array]:
        state, self._prior[6, 6] = np.append(start, np.zeros(4)), 1 / bias_sigma
        for self.scale in (10.0, 1.5)[near:]:  # a wide loss first, whose basin is wide too
            solution = levenberg_marquardt(self, state, 30, 1e-2)
            state = solution.state
        if bias_sigma > BIAS_SIGMA:
            solution.cost += _FREE_BIAS_COST
        return solution
