"""A general graph, laid out for the solver."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array
from . import lie
from .constraints import Linearised, Poses
from .losses import pseudo_huber
from .solver import Evaluation

if TYPE_CHECKING:
    from .sparse import SparseSystem

Constraint = Callable[[Poses, Poses, Array], Linearised]


class Edges(NamedTuple):
    """All edges of one kind. Each costs gain * rho(|whitening @ residual|)."""

    a: Array
    b: Array
    measured: Array
    whitening: Array
    gain: Array
    xi: Array


class GeneralProblem:
    def __init__(self, edges: dict[Constraint, Edges], free: Array) -> None:
        """`free` says, for each node, which of its six increments may change."""
        self._edges = edges
        self._free = free
        self._columns = np.where(free, np.cumsum(free).reshape(free.shape) - 1, -1)

    def retract(self, state: Poses, step: Array) -> Poses:
        increments = np.zeros(self._free.shape)
        increments[self._free] = step
        return state.moved(increments)

    def evaluate(self, state: Poses) -> Evaluation:
        cost, blocks = self._weighted(state)
        return cost, lambda: self._assemble(blocks)

    def free_node(self, state: Poses) -> int | None:
        """A node that the constraints leave free to move at `state`."""
        variable = self._assemble(self._weighted(state)[1]).free_variable()
        return None if variable is None else int(np.nonzero(self._free)[0][variable])

    def _weighted(self, state: Poses) -> tuple[float, list[Linearised]]:
        cost, blocks = 0.0, []
        for constraint, edges in self._edges.items():
            residuals, by_a, by_b = constraint(state.pick(edges.a), state.pick(edges.b), edges.measured)
            costs, weights = pseudo_huber((lie.apply(edges.whitening, residuals) ** 2).sum(axis=1), edges.xi)
            cost += float(costs @ edges.gain)
            scaling = edges.whitening * np.sqrt(weights * edges.gain)[:, None, None]
            blocks.append((lie.apply(scaling, residuals), scaling @ by_a, scaling @ by_b))
        return cost, blocks

    def _assemble(self, blocks: list[Linearised]) -> SparseSystem:
        # scipy.sparse is slow to import, and the trackers never need it.
        from scipy.sparse import csr_matrix

        from .sparse import SparseSystem

        values, rows, columns, height = [], [], [], 0
        for edges, (residuals, by_a, by_b) in zip(self._edges.values(), blocks):
            row = height + np.arange(residuals.size).reshape(*residuals.shape, 1)
            height += residuals.size
            for nodes, jacobian in ((edges.a, by_a), (edges.b, by_b)):
                row_of, column_of = np.broadcast_arrays(row, self._columns[nodes][:, None, :])
                kept = (column_of >= 0) & (jacobian != 0)
                values.append(jacobian[kept])
                rows.append(row_of[kept])
                columns.append(column_of[kept])
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        matrix = csr_matrix(entries, shape=(height, int(self._free.sum())))
        return SparseSystem(matrix, np.concatenate([block[0].reshape(-1) for block in blocks]))
