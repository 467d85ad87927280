import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.numerics import derivative
from uwb_graph_localizer.tracking.inertial.preintegration import GRAVITY, TURN, Preintegrated, propagate

RANDOM = np.random.default_rng(0)
RATES, FORCES = RANDOM.normal((0.5, -1, 0.8), 0.1, (100, 3)), RANDOM.normal((1, -2, 9.8), 0.3, (100, 3))
ATTITUDE = Rotation.from_rotvec((0.3, -0.2, 2.0))
STATE = np.array([1, 2, 3, 0.5, -1, 0.2, 0, 0, 0, 0.1, -0.05, 0.2, 0.004, -0.01, 0.006])


def summed():
    step = Preintegrated()
    for rates, force in zip(RATES, FORCES):
        step.add(0.001, tuple(rates), tuple(force))
    return step


def test_the_jacobian_matches_finite_differences():
    step, start = summed(), tuple(ATTITUDE.as_quat())
    _, attitude, jacobian = propagate(STATE, start, step)

    def moved(change):
        state, turned, _ = propagate(STATE + change, start, step)
        state[TURN] = (Rotation.from_quat(turned) * Rotation.from_quat(attitude).inv()).as_rotvec()
        return state

    np.testing.assert_allclose(
        jacobian, derivative(moved, 15), atol=1.5e-3
    )  # it is first order in the biases


def test_a_step_matches_gtsams():
    gtsam = pytest.importorskip("gtsam")
    biases = gtsam.imuBias.ConstantBias(STATE[9:12], STATE[12:])
    theirs = gtsam.PreintegratedImuMeasurements(gtsam.PreintegrationParams.MakeSharedU(GRAVITY), biases)
    for rates, force in zip(RATES, FORCES):
        theirs.integrateMeasurement(force, rates, 0.001)
    expected = theirs.predict(gtsam.NavState(gtsam.Rot3(ATTITUDE.as_matrix()), STATE[:3], STATE[3:6]), biases)
    state, attitude, _ = propagate(STATE, tuple(ATTITUDE.as_quat()), summed())
    np.testing.assert_allclose(state[:3], expected.position(), atol=1e-4)
    np.testing.assert_allclose(state[3:6], expected.velocity(), atol=1e-3)  # GTSAM turns after each sample
    np.testing.assert_allclose(
        Rotation.from_quat(attitude).as_matrix(), expected.attitude().matrix(), atol=2e-5
    )
