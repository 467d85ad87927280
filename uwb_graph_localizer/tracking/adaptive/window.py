"""A chain of states with factors on each, and a prior that stands for all that has left."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...graph.linear import BandedSystem, chain_system, inverse, solve_positive
from ...graph.solver import EuclideanProblem, Evaluation, SolveError, levenberg_marquardt
from .chain import Chain
from .factors import HEADER, WIDE_SCALE, linear_factor
from .layout import VELOCITY, Step

MAX_FACTORS_PER_STATE = 1000
_DAMPING = 1e-9
_TOLERANCE = 1e-2  # of the cost, in squared sigmas
_TRUSTED_DECREASE = 3.0
_FIRST_CAPACITY = 12  # states
_MATRICES = "_transitions", "_informations", "_below", "_diagonal"
_BY_STATE = *_MATRICES, "_states", "_offsets", "_viewpoints", "_factors"


class Window(EuclideanProblem):
    """Its arrays have room to spare, since appending to them would cost more than the arithmetic."""

    def __init__(
        self, t: float, state: Array, variances: Array, heading: int | None, deadband: float
    ) -> None:
        """`deadband` is how far the estimate may jitter, in sigmas, before the viewpoint follows it."""
        size, room = len(state), _FIRST_CAPACITY
        self.times = [t]
        # The newest state, kept up to date between solves by linear updates.
        self.newest, self.covariance = state.copy(), np.diag(variances)
        self.is_unsolved = False
        # What leaves the window is linearised at a viewpoint that stands still in a hover. Jacobians that
        # jitter with the estimate would fake a change of geometry, and bias and height would drift together.
        self.viewpoint: list[float] = state[:3].tolist()
        self.deadband, self.heading = deadband, heading
        self._states, self._offsets, self._viewpoints = (
            np.zeros((room, size)),
            np.zeros((room, size)),
            np.zeros((room, 3)),
        )
        self._factors, self._counts = np.zeros((room, HEADER + size, 0)), [0]
        # `_diagonal` and `_below` are the Hessian blocks of the prior and the steps.
        self._transitions, self._informations, self._below, self._diagonal = np.zeros((4, room, size, size))
        # The prior costs gradient . d + d . hessian . d / 2, where d is the first state less `_prior_state`.
        self._prior_state = state.copy()
        self._prior_hessian, self._prior_gradient = np.diag(1 / variances), np.zeros(size)
        self._states[0], self._diagonal[0] = state, self._prior_hessian

    @property
    def states(self) -> Array:
        """As of the last solve."""
        return self._states[: len(self.times)]

    def chain(self, states: int, steps: int) -> Chain:
        """Of the first so many. It is a view, which the next change spoils."""
        factors = self._factors[:states, :, : max(self._counts[:states])]
        return Chain(factors, self._transitions[:steps], self._offsets[:steps], self._informations[:steps])

    def extend(self, t: float, step: Step) -> None:
        k, transition = len(self.times) - 1, step.transition
        if k + 1 == len(self._states):
            for name in _BY_STATE:
                setattr(self, name, np.concatenate([getattr(self, name)] * 2))
        slacks = [self.deadband * math.sqrt(abs(v)) for v in self.covariance.diagonal()[:3].tolist()]
        places = zip(self.viewpoint, self.newest[:3].tolist(), slacks)
        self._viewpoints[k] = self.viewpoint = [min(max(v, p - slack), p + slack) for v, p, slack in places]
        self.times.append(t)
        self._counts.append(0)
        self._states[k] = self.newest
        self._states[k + 1] = self.newest = transition.dot(self.newest) + step.offset
        self.covariance = transition.dot(self.covariance).dot(transition.T) + step.covariance
        self._informations[k] = self._diagonal[k + 1] = information = inverse(step.covariance)
        self._transitions[k], self._offsets[k], self._factors[k + 1] = transition, step.offset, 0.0
        self._below[k] = below = -information.dot(transition)
        self._diagonal[k] -= transition.T.dot(below)

    def attach(self, factors: Array, index: int = -1) -> None:
        start, self.is_unsolved = self._counts[index], True
        self._counts[index] = end = start + factors.shape[1]
        if end > self._factors.shape[2]:
            self._factors = np.pad(self._factors, [(0, 0), (0, 0), (0, end - self._factors.shape[2])])
        self._factors[index % len(self.times), :, start:end] = factors

    def attach_linear(
        self, coefficients: dict[int, float], measured: float, sigma: float, index: int = -1
    ) -> None:
        if self._counts[-1] > 2 * MAX_FACTORS_PER_STATE:
            return
        factor = linear_factor(len(self.newest), coefficients, measured, sigma)
        self.attach(factor, index)
        if index in (-1, len(self.times) - 1):
            jacobian = factor[HEADER:].T
            spread = jacobian.dot(self.covariance)
            error, innovation = float(jacobian[0].dot(self.newest)) - measured, spread.dot(jacobian.T)
            surprise = error**2 / (sigma**2 + innovation.item())
            self.update([error], spread, innovation, [sigma**2 * (1 + (surprise / WIDE_SCALE**2) ** 2)])

    def update(self, errors: list[float], spread: Array, innovation: Array, variances: list[float]) -> None:
        """One Gauss-Newton step on the newest state alone. `spread` is J P, and `innovation` J P J'."""
        if len(errors) == 1:
            gain = spread / (innovation.item() + variances[0])
            self.newest -= errors[0] * gain[0]
        else:
            innovation.ravel()[:: len(variances) + 1] += variances
            gain = solve_positive(innovation, spread)
            self.newest -= np.dot(errors, gain)
        self.covariance -= spread.T.dot(gain)

    def grow(self, variances: Array) -> None:
        """Appends variables to every state."""
        added, size = len(variances), len(self.newest)
        for name in ("newest", "_states", "_offsets", "_prior_state", "_prior_gradient"):
            array = getattr(self, name)
            setattr(self, name, np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, added)]))
        corners = {"covariance": variances, "_transitions": 0 * variances, "_below": 0 * variances}
        for name in (*_MATRICES, "_prior_hessian", "covariance"):
            array = np.pad(getattr(self, name), [(0, 0)] * (getattr(self, name).ndim - 2) + [(0, added)] * 2)
            array[..., size:, size:] = np.diag(corners.get(name, 1 / variances))
            setattr(self, name, array)
        self._factors = np.pad(self._factors, [(0, 0), (0, added), (0, 0)])

    def start_afresh(self, block: slice, mean: Array, variances: Array) -> None:
        """Gives a prior to a block of the newest state that nothing ties to the rest."""
        k = len(self.times) - 1
        self.newest[block] = self._states[k, block] = self._offsets[k - 1, block] = mean
        self.covariance[block, block] = np.diag(variances)
        self._informations[k - 1, block, block] = self._diagonal[k, block, block] = np.diag(1 / variances)

    @property
    def speed(self) -> float:
        return math.hypot(*self.newest[VELOCITY].tolist())

    def drop_oldest(self, count: int) -> None:
        """Marginalises that many states into a prior on the next."""
        states, viewpoints = self._states[: count + 1], self._viewpoints[:count] if self.deadband else None
        _, blocks, gradients = self.chain(count, count).terms(states, self.heading, viewpoints)
        blocks += self._diagonal[:count]
        gradients[0] += self._prior_gradient + self._prior_hessian.dot(states[0] - self._prior_state)
        taken = np.zeros(())  # from a state's Hessian block, by eliminating the one before
        for k, below in enumerate(self._below[:count]):
            gain = solve_positive(blocks[k] - taken, below.T)
            taken = below.dot(gain)
            gradients[k + 1] -= gradients[k].dot(gain)
        taken = 0.5 * (taken + taken.T)
        self._prior_hessian, self._prior_gradient = self._informations[count - 1] - taken, gradients[count]
        self._prior_state = states[count].copy()
        self._diagonal[count] -= taken
        del self.times[:count], self._counts[:count]
        for name in _BY_STATE:
            array = getattr(self, name)
            array[: len(self.times)] = array[count : count + len(self.times)]

    def reflect(self, mirror: Array, point: Array) -> None:
        """Moves all states and the prior to their mirror images in a plane through `point`."""
        flip, shift = np.eye(len(self._prior_state)), np.zeros(len(self._prior_state))
        flip[:3, :3] = flip[3:6, 3:6] = mirror
        shift[:3] = point - mirror @ point
        self._states, self._prior_state = self._states @ flip + shift, self._prior_state @ flip + shift
        self._viewpoints = self._viewpoints @ mirror + shift[:3]
        self.viewpoint = (self.viewpoint @ mirror + shift[:3]).tolist()
        mirrored = flip @ self._prior_hessian @ flip
        self._diagonal[0] += mirrored - self._prior_hessian
        self._prior_hessian, self._prior_gradient = mirrored, flip @ self._prior_gradient
        self.newest = self.states[-1].copy()
        self.covariance = flip @ self.covariance @ flip

    def evaluate(self, states: Array) -> Evaluation:
        count = len(states)
        cost, blocks, gradient = self.chain(count, count - 1).terms(states, self.heading)
        moved = states[0] - self._prior_state
        resistance = self._prior_hessian.dot(moved)

        def linearise() -> BandedSystem:
            gradient[0] += self._prior_gradient + resistance
            return chain_system(blocks + self._diagonal[:count], self._below[: count - 1], gradient)

        return cost + moved.dot(self._prior_gradient + 0.5 * resistance), linearise

    def solve(self, iterations: int, converge: bool = False) -> None:
        """Warm-started, one step is usually enough: every later solve refines it."""
        tolerance, trusted = (1e-9, 0.0) if converge else (_TOLERANCE, _TRUSTED_DECREASE)
        self.states[-1] = self.newest
        solution = levenberg_marquardt(self, self.states, iterations, tolerance, _DAMPING, trusted)
        if not math.isfinite(solution.state[-1].sum()):
            raise SolveError("the solution is not finite")
        self.states[:], self.covariance = solution.state, solution.system.last_covariance()
        self.newest, self.is_unsolved = solution.state[-1].copy(), False
