"""The paper's stability parameter alpha and its error bound, estimated along a run."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import IDENTITY, Array
from ..graph import lie
from ..graph.linear import chain_system
from ..tracking.paper.problems import RangeOnlyProblem
from ..tracking.paper.tracker import DAMPING, PaperTracker
from ..tracking.tracker import Tracker

_SAMPLES = 4  # trajectories drawn from the paper's set X, beside the guess and the solution


def exact_hessian(problem: RangeOnlyProblem, positions: Array) -> Array:
    """With the curvature of the distances and of the loss, which Gauss-Newton leaves out."""
    vectors, norms, errors = problem.terms(positions)
    slopes = (1 + (errors / problem.xi) ** 2) ** -0.5
    units = vectors / (norms[..., None] + 1e-300)
    along = units[..., :, None] * units[..., None, :]
    across = slopes * np.stack([errors[0] / (norms[0] + 1e-300), np.ones(len(positions))])
    blocks = (slopes**3)[..., None, None] * along + across[..., None, None] * (IDENTITY - along)
    ranges, springs = blocks * problem.weights[..., None, None]
    diagonal = ranges + springs
    diagonal[:-1] += springs[1:]
    return chain_system(diagonal, -lie.transposed(springs[1:]), positions).dense()


class StabilityProbe:
    """alpha takes extremes over a set. This takes them over a few members, so it is a lower estimate."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, float, float, float]] = []  # t, alpha, beta, c
        self._random = np.random.default_rng(0)

    def observe(self, tracker: Tracker | None) -> None:
        if not isinstance(tracker, PaperTracker):
            return
        settings, problem, count = tracker.config.paper, tracker.problem, len(tracker.guess)
        step = settings.v_max * float(np.diff(tracker.stamps).max())
        approximation: Any = problem.evaluate(tracker.guess)[1]()
        mu = np.linalg.eigvalsh(approximation.dense())[-1] + DAMPING
        reach = min(settings.eta, step / 2) / np.sqrt(3)
        members = [
            tracker.positions + self._random.uniform(-reach, reach, (count, 3)) for _ in range(_SAMPLES)
        ]
        norms = [
            np.abs(np.linalg.eigvalsh(exact_hessian(problem, positions))).max()
            for positions in (tracker.guess, tracker.positions, *members)
        ]
        alpha = max(abs(1 - min(norms) / mu), abs(1 - max(norms) / mu))
        self.rows.append((tracker.stamps[-1], alpha, (3 * count - 1) * settings.xi / mu, count * step))

    def bounds(self) -> Array:
        """The theorem's limit on the window's error, from the maxima so far; infinite from alpha = 1."""
        alpha, beta, reach = np.maximum.accumulate(np.array(self.rows)[:, 1:]).T
        return np.where(alpha < 1, (beta + alpha * reach) / np.maximum(1 - alpha, 1e-12), np.inf)

    def summary(self) -> dict[str, Any]:
        alphas, bound = np.array(self.rows)[:, 1], self.bounds()[-1]
        return {
            "alpha_max": alphas.max(),
            "alpha_median": np.median(alphas),
            "error_bound": bound if np.isfinite(bound) else None,
            "method": "estimate from sampled trajectories",
        }
