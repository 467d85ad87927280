"""Normal equations of a graph with any structure."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Array


class SparseSystem:
    def __init__(self, jacobian: Any, residual: Array) -> None:
        self.jacobian = jacobian
        self.hessian = (jacobian.T @ jacobian).tocsc()
        self.gradient = jacobian.T @ residual

    def step(self, damping: float) -> Array | None:
        try:
            return _factorise(self.hessian, damping).solve(-self.gradient)
        except RuntimeError:
            return None

    def covariance(self, variables: Array) -> Array:
        """The marginal covariance of a few variables."""
        units = np.zeros((self.hessian.shape[0], len(variables)))
        units[variables, np.arange(len(variables))] = 1.0
        return _factorise(self.hessian, 1e-9).solve(units)[variables]

    def free_variable(self) -> int | None:
        """A variable that can change at no cost, or None if all are determined."""
        diagonal = self.hessian.diagonal()
        if not diagonal.all():
            return int(np.argmin(diagonal))
        scaling = sparse.diags(diagonal**-0.5)
        factor = _factorise((scaling @ self.hessian @ scaling).tocsc(), 1e-14)
        # Inverse iteration finds the softest direction. The Jacobian then tells a free one from a
        # merely soft one (a long chain bends easily) with twice the digits that the Hessian has.
        direction = np.random.default_rng(0).standard_normal(len(diagonal))
        for _ in range(8):
            direction = factor.solve(direction)
            direction /= np.linalg.norm(direction)
        stiffness = np.linalg.norm(self.jacobian @ (scaling @ direction))
        return int(np.argmax(np.abs(direction))) if stiffness < 1e-10 else None


def _factorise(hessian: Any, damping: float) -> Any:
    damped = hessian + damping * sparse.identity(hessian.shape[0], format="csc")
    return splu(damped, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
