"""The paper's two cost functions over a window: range-only, and range-orientation on SE(3)."""

from __future__ import annotations

import numpy as np

from ...arrays import IDENTITY, Array, lengths
from ...graph import lie
from ...graph.constraints import Poses, transformation_constraint
from ...graph.linear import BandedSystem, chain_system
from ...graph.losses import pseudo_huber
from ...graph.solver import EuclideanProblem, Evaluation


def weight(bound: float, iota: float) -> float:
    """The weight of an error that stays within `bound`, read as three sigmas."""
    return iota**2 / ((bound / 3) ** 2 + iota**2)


class RangeOnlyProblem(EuclideanProblem):
    """State k has one range, and a smoothness term to state k - 1; the first is tied to `departed`."""

    def __init__(
        self,
        anchors: Array,
        distances: Array,
        weights: Array,
        departed: Array,
        xi: float,
        planar: bool = False,
    ) -> None:
        """`weights` has the range weights in its first row and the smoothness weights in its second."""
        self.anchors = anchors
        self.distances = distances
        self.weights = weights
        self.departed = departed
        self.xi = xi
        self.planar = planar

    def terms(self, positions: Array) -> tuple[Array, Array, Array]:
        """Vectors from each anchor and from each previous state, their lengths, and the errors."""
        vectors = np.empty((2, len(positions), 3))
        np.subtract(positions, self.anchors, out=vectors[0])
        np.subtract(positions[1:], positions[:-1], out=vectors[1, 1:])
        vectors[1, 0] = positions[0] - self.departed
        norms = lengths(vectors)
        errors = norms.copy()
        errors[0] -= self.distances
        return vectors, norms, errors

    def directions(self, vectors: Array, norms: Array) -> Array:
        directions = vectors[0] / (norms[0, :, None] + 1e-12)
        if self.planar:
            directions[:, 2] = 0.0  # nothing else pulls on the height, so it stays
        return directions

    def evaluate(self, positions: Array) -> Evaluation:
        vectors, norms, errors = self.terms(positions)
        costs, slopes = pseudo_huber(errors * errors, self.xi)

        def linearise() -> BandedSystem:
            range_weights, step_weights = (slopes * self.weights)[:, :, None]
            directions = self.directions(vectors, norms)
            weighted = directions * range_weights
            pulls = vectors[1] * step_weights
            gradient = weighted * errors[0, :, None] + pulls
            gradient[:-1] -= pulls[1:]
            springs = step_weights[:, None] * IDENTITY
            diagonal = weighted[:, :, None] * directions[:, None] + springs
            diagonal[:-1] += springs[1:]
            return chain_system(diagonal, -springs[1:], gradient)

        return float(np.vdot(costs, self.weights)), linearise


class RangeOrientationProblem:
    """The same ranges, with smoothness terms that also hold the IMU's relative rotations."""

    def __init__(self, ranges: RangeOnlyProblem, measured: Array, rotation_weights: Array) -> None:
        """`measured` has the departed pose's rotation, then each state's. Weights are 3x3, in body axes."""
        self._ranges = ranges
        self._departed = Poses(measured[:1], ranges.departed[None])
        count = len(rotation_weights)
        self._relative = np.zeros((count, 4, 4))
        self._relative[:, :3, :3] = lie.transposed(measured[:-1]) @ measured[1:]
        self._weights = np.zeros((count, 6, 6))
        self._weights[:, :3, :3] = rotation_weights
        self._weights[:, 3:, 3:] = ranges.weights[1, :, None, None] * IDENTITY

    def retract(self, state: Poses, step: Array) -> Poses:
        increments = step.reshape(-1, 6)
        if self._ranges.planar:
            increments[:, 5] = 0.0
        return state.moved(increments)

    def evaluate(self, state: Poses) -> Evaluation:
        ranges = self._ranges
        previous = Poses(*(np.concatenate([first, rest[:-1]]) for first, rest in zip(self._departed, state)))
        twists, by_previous, by_own = transformation_constraint(previous, state, self._relative)
        vectors, norms, errors = ranges.terms(state.positions)
        # The paper weighs this term inside the loss, and its range-only twin outside. Scaling the slope
        # by the weight makes the two agree, so that orientation leaves the translation alone.
        squared = (twists * lie.apply(self._weights, twists)).sum(axis=1)
        step_costs, step_slopes = pseudo_huber(squared, ranges.xi * np.sqrt(ranges.weights[1]))
        range_costs, range_slopes = pseudo_huber(errors[0] ** 2, ranges.xi)

        def linearise() -> BandedSystem:
            weights = self._weights * step_slopes[:, None, None]
            own, earlier = lie.transposed(by_own) @ weights, lie.transposed(by_previous[1:]) @ weights[1:]
            diagonal, gradient = own @ by_own, lie.apply(own, twists)
            diagonal[:-1] += earlier @ by_previous[1:]
            gradient[:-1] += lie.apply(earlier, twists[1:])
            directions = ranges.directions(vectors, norms)
            weighted = directions * (range_slopes * ranges.weights[0])[:, None]
            diagonal[:, 3:, 3:] += weighted[:, :, None] * directions[:, None]
            gradient[:, 3:] += weighted * errors[0, :, None]
            return chain_system(diagonal, own[1:] @ by_previous[1:], gradient)

        return float(step_costs.sum() + range_costs @ ranges.weights[0]), linearise
