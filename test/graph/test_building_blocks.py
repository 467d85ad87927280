import numpy as np
import pytest
from scipy.linalg import logm
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from support.numerics import derivative
from uwb_graph_localizer.graph import constraints, lie
from uwb_graph_localizer.graph.linear import DenseSystem, chain_system
from uwb_graph_localizer.graph.losses import cauchy, pseudo_huber
from uwb_graph_localizer.graph.solver import EuclideanProblem, SolveError, levenberg_marquardt


def random_poses(seed, count=6):
    rotations = Rotation.random(count, seed).as_matrix()
    return constraints.Poses(rotations, np.random.default_rng(seed).normal(size=(count, 3)))


def matrices(poses):
    result = np.tile(np.eye(4), (len(poses.positions), 1, 1))
    result[:, :3, :3], result[:, :3, 3] = poses
    return result


@pytest.mark.parametrize("angle", [0, 1e-9, 1e-3, 1, 3.1, np.pi - 1e-7])
def test_exp_log_and_quaternions_agree_with_scipy(angle):
    vector = angle * np.array([[2, -3, 6]]) / 7
    expected = Rotation.from_rotvec(vector).as_matrix()
    np.testing.assert_allclose(lie.so3_exp(vector), expected, atol=1e-12)
    np.testing.assert_allclose(lie.so3_log(expected), vector, atol=1e-7)
    np.testing.assert_allclose(lie.rotation_of(lie.quaternion_of(expected[0])), expected[0], atol=1e-12)


def test_se3_log_is_the_matrix_logarithm():
    poses = random_poses(1)
    for twist, matrix in zip(lie.se3_log(*poses), matrices(poses)):
        np.testing.assert_allclose(
            np.column_stack([lie.hat(twist[:3]), twist[3:]]), logm(matrix)[:3], atol=1e-8
        )


@pytest.mark.parametrize(
    ("constraint", "measured"),
    [
        (constraints.range_constraint, np.arange(6.0)),
        (constraints.translation_constraint, random_poses(3).positions),
        (constraints.rotation_constraint, random_poses(3).rotations),
        (constraints.transformation_constraint, matrices(random_poses(3))),
    ],
)
def test_jacobians_match_finite_differences(constraint, measured):
    a, b = random_poses(1), random_poses(2)
    _, by_a, by_b = constraint(a, b, measured)
    np.testing.assert_allclose(
        by_a, derivative(lambda d: constraint(a.moved(d[None]), b, measured)[0], 6), atol=1e-6
    )
    np.testing.assert_allclose(
        by_b, derivative(lambda d: constraint(a, b.moved(d[None]), measured)[0], 6), atol=1e-6
    )


def test_pseudo_huber_is_the_papers_formula():
    residuals = np.array([0, 0.1, 2, 50])
    np.testing.assert_allclose(pseudo_huber(residuals**2, 0.7)[0], 0.49 * (np.hypot(1, residuals / 0.7) - 1))
    np.testing.assert_allclose(pseudo_huber(residuals**2, np.inf)[0], residuals**2 / 2)


@pytest.mark.parametrize("loss", [pseudo_huber, cauchy])
def test_a_loss_weight_is_its_slope_over_the_residual(loss):
    residuals = np.array([-3, 0.1, 2, 50])
    slopes = derivative(lambda d: loss((residuals + d) ** 2, 0.7)[0], 1)[:, 0]
    np.testing.assert_allclose(loss(residuals**2, 0.7)[1] * residuals, slopes, rtol=1e-5)


def test_the_banded_chain_gives_the_dense_step_and_covariance():
    random = np.random.default_rng(0)
    roots, below, gradient = (
        random.normal(size=(5, 3, 3)),
        random.normal(size=(4, 3, 3)),
        random.normal(size=15),
    )
    diagonal, dense = roots @ roots.swapaxes(1, 2) + 9 * np.eye(3), np.zeros((5, 3, 5, 3))
    for k in range(5):
        dense[k, :, k] = diagonal[k]
    for k in range(4):
        dense[k + 1, :, k], dense[k, :, k + 1] = below[k], below[k].T
    inverse, system = np.linalg.inv(dense.reshape(15, 15)), chain_system(diagonal, below, gradient)
    np.testing.assert_allclose(system.step(0.0), -inverse @ gradient)
    np.testing.assert_allclose(system.last_covariance(), inverse[-3:, -3:])


class Rosenbrock(EuclideanProblem):
    def residuals(self, x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0], 0.3 * x[1]])

    def evaluate(self, x):
        jacobian, residuals = np.array([[-20 * x[0], 10], [-1, 0], [0, 0.3]]), self.residuals(x)
        return residuals @ residuals / 2, lambda: DenseSystem(jacobian, residuals, np.ones(3))


def test_levenberg_marquardt_reaches_scipys_minimum():
    start = np.array([-1.2, 1.0])
    solution = levenberg_marquardt(Rosenbrock(), start, 200, 1e-15)
    assert solution.converged
    np.testing.assert_allclose(solution.state, least_squares(Rosenbrock().residuals, start).x, atol=1e-4)


def test_a_cost_that_is_not_finite_is_our_error():
    with pytest.raises(SolveError, match="not finite"):
        levenberg_marquardt(Rosenbrock(), np.array([np.nan, 1.0]), 5, 1e-9)
