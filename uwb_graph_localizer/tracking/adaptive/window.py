"""A chain of states with factors on each, and a prior that stands for all that has left."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...graph import lie
from ...graph.linear import BandedSystem, chain_system, inverse, marginalise, solve_positive
from ...graph.solver import EuclideanProblem, Evaluation, SolveError, levenberg_marquardt
from .factors import HEADER, WIDE_SCALE, linear_factor, normal_blocks
from .layout import VELOCITY, Step

_MAX_FACTORS_PER_STATE = 1000
_DAMPING = 1e-9
_TOLERANCE = 1e-2  # of the cost, in squared sigmas
_TRUSTED_DECREASE = 3.0


class Window(EuclideanProblem):
    def __init__(
        self, t: float, state: Array, variances: Array, heading: int | None, deadband: float
    ) -> None:
        """`deadband` is how far the estimate may jitter, in sigmas, before the viewpoint follows it."""
        size = len(state)
        self.times = [t]
        self.states = state[None].copy()
        # The newest state, kept up to date between solves by linear updates.
        self.newest, self.covariance = state.copy(), np.diag(variances)
        self.is_unsolved = False
        # What leaves the window is linearised at a viewpoint that stands still in a hover. Jacobians that
        # jitter with the estimate would fake a change of geometry, and bias and height would drift together.
        self.viewpoints = state[None, :3].copy()
        self.deadband = deadband
        self.heading = heading
        self._factors = np.zeros((1, HEADER + size, 0))
        self._counts = [0]
        self._transitions = self._informations = self._below = np.zeros((0, size, size))
        self._offsets = np.zeros((0, size))
        # The prior costs gradient . d + d . hessian . d / 2, where d is the first state less `_prior_state`.
        self._prior_state = state.copy()
        self._prior_hessian, self._prior_gradient = np.diag(1 / variances), np.zeros(size)
        self._diagonal = self._prior_hessian[None].copy()  # Hessian blocks of the prior and the steps

    def extend(self, t: float, step: Step) -> None:
        information = inverse(step.covariance)
        coupling = information @ step.transition
        position, slack = self.newest[:3], self.deadband * np.sqrt(self.covariance.diagonal()[:3])
        self.viewpoints[-1] = np.minimum(np.maximum(self.viewpoints[-1], position - slack), position + slack)
        self.viewpoints = _appended(self.viewpoints, self.viewpoints[-1])
        self.times.append(t)
        self._counts.append(0)
        self.states[-1], self.newest = self.newest, step.transition @ self.newest + step.offset
        self.states, self._offsets = (
            _appended(self.states, self.newest),
            _appended(self._offsets, step.offset),
        )
        self.covariance = step.transition @ self.covariance @ step.transition.T + step.covariance
        self._factors = _appended(self._factors, np.zeros(self._factors.shape[1:]))
        self._transitions = _appended(self._transitions, step.transition)
        self._informations = _appended(self._informations, information)
        self._below = _appended(self._below, -coupling)
        self._diagonal[-1] += step.transition.T @ coupling
        self._diagonal = _appended(self._diagonal, information)

    def attach(self, factors: Array, index: int = -1) -> None:
        start, self.is_unsolved = self._counts[index], True
        self._counts[index] = end = start + factors.shape[1]
        if end > self._factors.shape[2]:
            padding = np.zeros((*self._factors.shape[:2], end - self._factors.shape[2]))
            self._factors = np.concatenate([self._factors, padding], axis=2)
        self._factors[index, :, start:end] = factors

    def attach_linear(
        self, coefficients: dict[int, float], measured: float, sigma: float, index: int = -1
    ) -> None:
        if self.is_full:
            return
        factor = linear_factor(len(self.newest), coefficients, measured, sigma)
        self.attach(factor, index)
        if index in (-1, len(self.times) - 1):
            jacobian = factor[HEADER:]
            errors, spread = self.newest.dot(jacobian) - measured, self.covariance.dot(jacobian)
            surprise = errors[0] ** 2 / (sigma**2 + np.vdot(jacobian, spread))
            self.update(errors, jacobian, spread, [sigma**2 * (1 + (surprise / WIDE_SCALE**2) ** 2)])

    def update(self, errors: Array, jacobian: Array, spread: Array, variances: list[float]) -> None:
        """One Gauss-Newton step on the newest state alone. `spread` is the covariance times the Jacobian."""
        innovation = jacobian.T.dot(spread)
        innovation.ravel()[:: len(variances) + 1] += variances
        gain = solve_positive(innovation, spread.T)
        self.newest -= errors.dot(gain)
        self.covariance = self.covariance - spread.dot(gain)

    def grow(self, variances: Array) -> None:
        """Appends variables to every state."""
        added, size = len(variances), len(self.newest)
        for name in ("newest", "states", "_offsets", "_prior_state", "_prior_gradient"):
            array = getattr(self, name)
            setattr(self, name, np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, added)]))
        blocks: dict[str, Any] = dict.fromkeys(
            ("_prior_hessian", "_informations", "_diagonal"), 1 / variances
        )
        blocks.update(covariance=variances, _transitions=0, _below=0)
        for name, block in blocks.items():
            array = np.pad(getattr(self, name), [(0, 0)] * (getattr(self, name).ndim - 2) + [(0, added)] * 2)
            array[..., size:, size:] = np.eye(added) * block
            setattr(self, name, array)
        self._factors = np.pad(self._factors, [(0, 0), (0, added), (0, 0)])

    def start_afresh(self, block: slice, mean: Array, variances: Array) -> None:
        """Gives a prior to a block of the newest state that nothing ties to the rest."""
        self.newest[block] = self.states[-1, block] = self._offsets[-1, block] = mean
        self.covariance[block, block] = np.diag(variances)
        self._informations[-1, block, block] = self._diagonal[-1, block, block] = np.diag(1 / variances)

    @property
    def is_full(self) -> bool:
        return self._counts[-1] > _MAX_FACTORS_PER_STATE

    @property
    def speed(self) -> float:
        return math.hypot(*self.newest[VELOCITY].tolist())

    def drop_oldest(self) -> None:
        """Marginalises the first state into a prior on the second."""
        size, transition, information = len(self._prior_state), self._transitions[0], self._informations[0]
        viewpoint = self.viewpoints[0] if self.deadband else None
        _, blocks, gradients = normal_blocks(self._factors[:1], self.states[:1], self.heading, viewpoint)
        pull = information @ (self.states[1] - transition @ self.states[0] - self._offsets[0])
        prior = self._prior_gradient + self._prior_hessian @ (self.states[0] - self._prior_state)
        hessian = np.empty((2 * size, 2 * size))
        hessian[:size, :size], hessian[size:, size:] = self._diagonal[0] + blocks[0], information
        hessian[size:, :size], hessian[:size, size:] = self._below[0], self._below[0].T
        gradient = np.concatenate([gradients[0] + prior - pull @ transition, pull])
        self._prior_hessian, self._prior_gradient = marginalise(hessian, gradient, size)
        self._prior_state = self.states[1].copy()
        self._diagonal[1] += self._prior_hessian - information
        del self.times[0], self._counts[0]
        self.states, self._diagonal, self._below = self.states[1:], self._diagonal[1:], self._below[1:]
        self._transitions, self._informations = self._transitions[1:], self._informations[1:]
        self._offsets = self._offsets[1:]
        self._factors, self.viewpoints = self._factors[1:, :, : max(self._counts)], self.viewpoints[1:]

    def reflect(self, mirror: Array, point: Array) -> None:
        """Moves all states and the prior to their mirror images in a plane through `point`."""
        flip, shift = np.eye(len(self._prior_state)), np.zeros(len(self._prior_state))
        flip[:3, :3] = flip[3:6, 3:6] = mirror
        shift[:3] = point - mirror @ point
        self.states, self._prior_state = self.states @ flip + shift, self._prior_state @ flip + shift
        self.viewpoints = self.viewpoints @ mirror + shift[:3]
        mirrored = flip @ self._prior_hessian @ flip
        self._diagonal[0] += mirrored - self._prior_hessian
        self._prior_hessian, self._prior_gradient = mirrored, flip @ self._prior_gradient
        self.newest = self.states[-1].copy()
        self.covariance = flip @ self.covariance @ flip

    def evaluate(self, states: Array) -> Evaluation:
        cost, blocks, gradient = normal_blocks(self._factors, states, self.heading)
        errors = states[1:] - lie.apply(self._transitions, states[:-1]) - self._offsets
        pulls = lie.apply(self._informations, errors)
        moved = states[0] - self._prior_state
        resistance = self._prior_hessian.dot(moved)
        cost += 0.5 * np.vdot(errors, pulls) + moved.dot(self._prior_gradient + 0.5 * resistance)

        def linearise() -> BandedSystem:
            gradient[1:] += pulls
            gradient[:-1] -= (pulls[:, None] @ self._transitions)[:, 0]
            gradient[0] += self._prior_gradient + resistance
            return chain_system(blocks + self._diagonal, self._below, gradient)

        return cost, linearise

    def solve(self, iterations: int, converge: bool = False) -> None:
        """Warm-started, one step is usually enough: every later solve refines it."""
        tolerance, trusted = (1e-9, 0.0) if converge else (_TOLERANCE, _TRUSTED_DECREASE)
        solution = levenberg_marquardt(self, self.states, iterations, tolerance, _DAMPING, trusted)
        if not np.isfinite(solution.state[-1]).all():
            raise SolveError("the solution is not finite")
        self.states, self.covariance = solution.state, solution.system.last_covariance()
        self.newest, self.is_unsolved = self.states[-1].copy(), False


def _appended(stack: Array, item: Array) -> Array:
    return np.concatenate([stack, item[None]])
