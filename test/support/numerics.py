"""Finite differences."""

import numpy as np


def derivative(function, size, step=1e-6):
    """Of a function of an increment, at zero. The increment is the last axis."""
    return np.stack([(function(d) - function(-d)) / (2 * step) for d in step * np.eye(size)], axis=-1)


def assert_gradient_matches(problem, state, size):
    numeric = derivative(lambda d: problem.evaluate(problem.retract(state, d))[0], size)
    np.testing.assert_allclose(problem.evaluate(state)[1]().gradient, numeric, rtol=1e-5, atol=1e-5)
