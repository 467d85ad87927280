"""The one Levenberg-Marquardt loop."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from ..arrays import Array
from ..errors import LocalizerError

State = TypeVar("State")


class SolveError(LocalizerError):
    """The optimization broke down numerically."""


class NormalEquations(Protocol):
    gradient: Array

    def step(self, damping: float) -> Array | None:
        """Solves (H + damping I) step = -gradient; None if that matrix is not positive definite."""


# The cost at a state, and a function that linearises there. A refused step never pays for Jacobians.
Evaluation = tuple[float, Callable[[], NormalEquations]]


class Problem(Protocol[State]):
    def evaluate(self, state: State) -> Evaluation: ...

    def retract(self, state: State, step: Array) -> State: ...


class EuclideanProblem:
    """Base for problems whose state is a plain array."""

    def retract(self, state: Array, step: Array) -> Array:
        return state + step.reshape(state.shape)


@dataclass(slots=True)
class Solution(Generic[State]):
    state: State
    cost: float
    iterations: int
    converged: bool
    system: Any  # the problem's last NormalEquations


def levenberg_marquardt(
    problem: Problem[State],
    state: State,
    iterations: int,
    tolerance: float,
    damping: float = 1e-4,
    trusted_decrease: float = 0.0,
) -> Solution[State]:
    """Minimises the cost until a step lowers it by less than `tolerance`.

    A step predicted to gain less than `trusted_decrease` is taken unchecked and ends the loop,
    which saves a warm-started window half of its work.
    """
    cost, linearise = problem.evaluate(state)
    if not math.isfinite(cost):
        raise SolveError("the cost is not finite")
    system: NormalEquations | None = None
    solved = False
    for iteration in range(1, iterations + 1):
        system = last_system = system or linearise()
        step = system.step(damping)
        if step is not None:
            solved = True
            trial = problem.retract(state, step)
            if trusted_decrease and -0.5 * system.gradient.dot(step) < trusted_decrease:
                return Solution(trial, cost, iteration, True, system)
            trial_cost, trial_linearise = problem.evaluate(trial)
            decrease = cost - trial_cost
            if decrease >= 0:
                state, cost, linearise, system = trial, trial_cost, trial_linearise, None
            if abs(decrease) < tolerance:
                return Solution(state, cost, iteration, True, last_system)
        damping = damping * 0.1 if system is None else max(damping * 10.0, 1e-4)
    if not solved:
        raise SolveError("the normal equations are not positive definite")
    return Solution(state, cost, iterations, False, last_system)
