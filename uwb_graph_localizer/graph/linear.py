"""Normal equations in dense and banded storage, solved by LAPACK's Cholesky routines."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpbsv, dposv, dpotrf, dtrtri

from ..arrays import Array
from .solver import SolveError


class DenseSystem:
    def __init__(self, jacobian: Array, residuals: Array, weights: Array) -> None:
        weighted = jacobian.T * weights
        self.hessian = weighted @ jacobian
        self.gradient = weighted @ residuals

    def step(self, damping: float) -> Array | None:
        damped = self.hessian + damping * np.eye(len(self.hessian))
        _, step, failed = dposv(damped, -self.gradient, lower=1)
        return None if failed else step


def inverse(matrix: Array) -> Array:
    """Of a positive definite matrix."""
    factor, failed = dpotrf(matrix, lower=1)
    if failed:
        raise SolveError("a covariance is not positive definite")
    root = dtrtri(factor, lower=1)[0]
    return root.T.dot(root)


def solve_positive(matrix: Array, right: Array) -> Array:
    _, solution, failed = dposv(matrix, right, lower=1)
    if failed:
        raise SolveError("the variables are not determined")
    return solution


class BandedSystem:
    """`band[i, j]` holds H[j + i, j], as LAPACK stores a lower band."""

    def __init__(self, band: Array, gradient: Array) -> None:
        self.band = band
        self.gradient = gradient
        self._factor: Array | None = None

    def step(self, damping: float) -> Array | None:
        damped = self.band.copy("F")
        damped[0] += damping
        factor, step, failed = dpbsv(damped, -self.gradient, lower=1, overwrite_ab=1)
        self._factor = None if failed else factor
        return None if failed else step

    def last_covariance(self) -> Array:
        """The covariance of a chain's last block, read from the last step's factorisation."""
        if self._factor is None:
            raise SolveError("the normal equations are not positive definite")
        size = len(self.band) // 2
        offsets, columns, lower = _corner_layout(size)
        inverse = dtrtri(self._factor[offsets, columns] * lower, lower=1)[0]
        return inverse.T.dot(inverse)

    def dense(self) -> Array:
        size = self.band.shape[1]
        lower = np.zeros((size, size))
        for offset, diagonal in enumerate(self.band[:size]):
            lower += np.diag(diagonal[: size - offset], -offset)
        return lower + np.tril(lower, -1).T


def chain_system(diagonal: Array, below: Array, gradient: Array) -> BandedSystem:
    """The system of a chain: n diagonal blocks, and n - 1 blocks H[k + 1, k] below them."""
    count, size, _ = diagonal.shape
    panels = np.zeros((count, 3 * size, size))
    panels[:, :size] = diagonal
    panels[:-1, size : 2 * size] = below
    return BandedSystem(panels.take(_band_layout(count, size)).T, gradient.reshape(-1))


@lru_cache(maxsize=16)
def _band_layout(count: int, size: int) -> Array:
    block, column = np.divmod(np.arange(count * size), size)
    row = column + np.arange(2 * size)[:, None]
    return ((block * 3 * size + row) * size + column).T.copy()  # so that the band is in Fortran order


@lru_cache(maxsize=16)
def _corner_layout(size: int) -> tuple[Array, Array, Array]:
    row, column = np.indices((size, size))
    return abs(row - column), column - size, (row >= column).astype(float)
