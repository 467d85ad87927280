"""The paper's general framework: points and poses tied together by four kinds of constraint."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import IDENTITY, Array
from ..errors import LocalizerError
from . import constraints
from .constraints import Poses
from .general_problem import Constraint, Edges, GeneralProblem
from .solver import levenberg_marquardt


@dataclass(frozen=True)
class Result:
    positions: dict[Hashable, Array]  # of every node
    poses: dict[Hashable, Array]  # 4x4, of the nodes that are poses
    cost: float
    iterations: int
    converged: bool


class Graph:
    """Add nodes with starting values, add constraints from node `a` to node `b`, then `solve()`.

    A weight is a number, a diagonal or a full matrix, usually the inverse covariance.
    `xi` is the Pseudo-Huber slope; the default gives plain least squares.
    """

    def __init__(self) -> None:
        self._index: dict[Hashable, int] = {}
        self._starts: list[Array] = []
        self._is_pose: list[bool] = []
        self._is_free: list[bool] = []
        self._edges: dict[Constraint, list[tuple[Any, ...]]] = {}

    def add_point(self, name: Hashable, position: ArrayLike, *, fixed: bool = False) -> None:
        start = np.eye(4)
        start[:3, 3] = _numbers(position, (3,), "a position")
        self._add_node(name, start, is_pose=False, fixed=fixed)

    def add_pose(self, name: Hashable, pose: ArrayLike, *, fixed: bool = False) -> None:
        """`pose` is a 4x4 transformation from the node's frame to the world's."""
        self._add_node(name, _rigid(pose, 4), is_pose=True, fixed=fixed)

    def add_range(
        self, a: Hashable, b: Hashable, distance: float, *, weight: float = 1.0, xi: float = math.inf
    ) -> None:
        """Measures |t_b - t_a|. As in the paper, the weight multiplies the loss, so `xi` is in metres."""
        gain = float(_whitening(weight, 1)[0, 0]) ** 2
        measured = _numbers(distance, (), "a distance")
        self._add_edge(constraints.range_constraint, a, b, measured, np.ones((1, 1)), xi, gain)

    def add_translation(
        self,
        a: Hashable,
        b: Hashable,
        translation: ArrayLike,
        *,
        weight: ArrayLike = 1.0,
        xi: float = math.inf,
    ) -> None:
        """Measures t_b - t_a, along the world's axes."""
        measured = _numbers(translation, (3,), "a translation")
        self._add_edge(constraints.translation_constraint, a, b, measured, _whitening(weight, 3), xi)

    def add_rotation(
        self, a: Hashable, b: Hashable, rotation: ArrayLike, *, weight: ArrayLike = 1.0, xi: float = math.inf
    ) -> None:
        """Measures R_a^-1 R_b, a 3x3 matrix, between two poses."""
        self._require_poses(a, b)
        self._add_edge(constraints.rotation_constraint, a, b, _rigid(rotation, 3), _whitening(weight, 3), xi)

    def add_transformation(
        self,
        a: Hashable,
        b: Hashable,
        transformation: ArrayLike,
        *,
        weight: ArrayLike = 1.0,
        xi: float = math.inf,
    ) -> None:
        """Measures P_a^-1 P_b, a 4x4 matrix. The weight's order is rotation, then translation."""
        self._require_poses(a, b)
        measured = _rigid(transformation, 4)
        self._add_edge(constraints.transformation_constraint, a, b, measured, _whitening(weight, 6), xi)

    def solve(self, *, iterations: int = 100, tolerance: float = 1e-10) -> Result:
        """The nearest minimum to the starting values. Raises LocalizerError if it is not unique there."""
        if iterations < 1:
            raise LocalizerError("iterations must be at least 1")
        if not any(self._is_free) or not self._edges:
            raise LocalizerError("the graph is not determined: it needs a free node and a constraint")
        free = np.repeat(np.array(self._is_free)[:, None], 6, axis=1)
        free[:, :3] &= np.array(self._is_pose)[:, None]
        edges = {kind: Edges(*map(np.array, zip(*rows))) for kind, rows in self._edges.items()}
        problem, poses = GeneralProblem(edges, free), np.array(self._starts)
        start = Poses(poses[:, :3, :3], poses[:, :3, 3])
        solution = levenberg_marquardt(problem, start, iterations, tolerance, damping=1e-8)
        if (loose := problem.free_node(solution.state)) is not None:
            raise LocalizerError(
                f"the graph is not determined: node {list(self._index)[loose]!r} can move at no cost; "
                "fix a node or add constraints"
            )
        poses[:, :3, :3], poses[:, :3, 3] = solution.state
        return Result(
            positions={name: poses[i, :3, 3].copy() for name, i in self._index.items()},
            poses={name: poses[i] for name, i in self._index.items() if self._is_pose[i]},
            cost=solution.cost,
            iterations=solution.iterations,
            converged=solution.converged,
        )

    def _add_node(self, name: Hashable, start: Array, is_pose: bool, fixed: bool) -> None:
        if name in self._index:
            raise LocalizerError(f"node {name!r} is already in the graph")
        self._index[name] = len(self._starts)
        self._starts.append(start)
        self._is_pose.append(is_pose)
        self._is_free.append(not fixed)

    def _add_edge(
        self,
        kind: Constraint,
        a: Hashable,
        b: Hashable,
        measured: Array,
        whitening: Array,
        xi: float,
        gain: float = 1.0,
    ) -> None:
        if a == b:
            raise LocalizerError(f"a constraint needs two different nodes, not {a!r} twice")
        if not xi > 0:
            raise LocalizerError("xi must be positive")
        edge = (self._find(a), self._find(b), measured, whitening, gain, xi)
        self._edges.setdefault(kind, []).append(edge)

    def _find(self, name: Hashable) -> int:
        if name not in self._index:
            raise LocalizerError(f"node {name!r} is not in the graph")
        return self._index[name]

    def _require_poses(self, *names: Hashable) -> None:
        for name in names:
            if not self._is_pose[self._find(name)]:
                raise LocalizerError(f"node {name!r} is a point, and this constraint needs a pose")


def _numbers(value: ArrayLike, shape: tuple[int, ...] | None, what: str) -> Array:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise LocalizerError(f"{what} must be numeric") from None
    if shape is not None and array.shape != shape:
        raise LocalizerError(f"{what} must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise LocalizerError(f"{what} must be finite")
    return array


def _rigid(value: ArrayLike, size: int) -> Array:
    matrix = _numbers(value, (size, size), "a rotation" if size == 3 else "a transformation")
    rotation = matrix[:3, :3]
    if np.abs(rotation.T @ rotation - IDENTITY).max() > 1e-4 or np.linalg.det(rotation) < 0:
        raise LocalizerError("a rotation must be orthonormal and right-handed")
    return matrix


def _whitening(weight: ArrayLike, size: int) -> Array:
    """A matrix S with S^T S = weight."""
    matrix = _numbers(weight, None, "a weight")
    if matrix.shape in ((), (size,)) and matrix.min() >= 0:
        return np.eye(size) * np.sqrt(matrix)
    if matrix.shape == (size, size) and np.allclose(matrix, matrix.T):
        values, vectors = np.linalg.eigh(matrix)
        if values[0] >= -1e-12 * values[-1]:
            return np.sqrt(values.clip(0))[:, None] * vectors.T
    raise LocalizerError(f"a weight must be a non-negative number, {size} of them, or a symmetric matrix")
