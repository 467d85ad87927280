from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from support.flights import START, edited, errors, flight, lengthened, positions, resting_at, rms, without
from support.numerics import assert_gradient_matches, derivative
from uwb_graph_localizer import Imu
from uwb_graph_localizer.analysis.metrics import orientation_misfit
from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.analysis.stability import StabilityProbe, exact_hessian
from uwb_graph_localizer.graph.constraints import Poses
from uwb_graph_localizer.tracking.paper.problems import RangeOnlyProblem, RangeOrientationProblem

PAPER = {"estimator": "paper"}


@pytest.fixture
def window():
    random = np.random.default_rng(0)
    anchors, weights = random.normal(0, 3, (5, 3)), random.uniform(0.2, 1, (2, 5))
    return RangeOnlyProblem(anchors, random.uniform(2, 5, 5), weights, np.zeros(3), 0.5), random.normal(
        size=(5, 3)
    )


def test_range_only_jacobians_match_finite_differences(window):
    assert_gradient_matches(*window, 15)


def test_range_orientation_jacobians_match_finite_differences(window):
    problem, states = window
    weights = np.tile(np.diag([1.0, 2.0, 3.0]), (5, 1, 1))
    on_se3 = RangeOrientationProblem(problem, Rotation.random(6, 1).as_matrix(), weights)
    assert_gradient_matches(on_se3, Poses(Rotation.random(5, 2).as_matrix(), states), 30)


def test_the_stability_hessian_matches_finite_differences(window):
    problem, states = window
    numeric = derivative(lambda d: problem.evaluate(problem.retract(states, d))[1]().gradient, 15)
    np.testing.assert_allclose(exact_hessian(problem, states), numeric, atol=1e-6)


def test_the_window_reaches_an_independent_solvers_optimum_with_uneven_spacing():
    eta, v_max, iota, xi = 0.15, 4.0, 0.08, 0.05
    tuning = {"eta": eta, "v_max": v_max, "iota": iota, "xi": xi, "iterations": 50}
    recording = flight(PAPER | {"paper": tuning}, duration=3, dropouts=0.5, imu_rate=0)
    tracker = replay(recording).pipeline.tracker
    ranges = recording.measurements[-11:]
    anchors = np.array([recording.config.anchors[measured.anchor].position for measured in ranges[1:]])
    gaps = np.diff([measured.t for measured in ranges])
    assert gaps.max() > 1.5 * gaps.min()

    def term(bound, error):
        return np.sum(iota**2 / (bound**2 / 9 + iota**2) * xi**2 * (np.sqrt(1 + (error / xi) ** 2) - 1))

    def cost(flat):
        states = flat.reshape(10, 3)
        misfits = [measured.distance for measured in ranges[1:]] - np.linalg.norm(states - anchors, axis=1)
        steps = np.linalg.norm(np.diff(states, axis=0, prepend=[tracker.problem.departed]), axis=1)
        return term(eta, misfits) + term(v_max * gaps, steps)

    expected = minimize(cost, np.tile(tracker.problem.departed, 10), method="BFGS", options={"gtol": 1e-8})
    np.testing.assert_allclose(tracker.positions.ravel(), expected.x, atol=1e-3)


def test_orientation_leaves_the_translation_alone():
    recording = flight(PAPER, duration=5)
    with_imu, range_only = replay(recording), replay(without(recording, Imu))
    assert with_imu.live[-1].orientation is not None
    assert range_only.live[-1].orientation is None
    np.testing.assert_allclose(positions(with_imu.live), positions(range_only.live), atol=1e-3)


def test_orientation_does_not_drift_from_the_imu():
    run = replay(flight(PAPER, duration=30, imu_rate=40))
    assert orientation_misfit(run.live[-50:], run.recording) < 0.0023


@pytest.mark.parametrize("estimator", ["paper", "adaptive"])
def test_the_papers_outlier_experiment(estimator):
    anchors = {"1": (0, 0, 0.77), "2": (6.13, 0, 5), "3": (6.01, 8.07, 0.79), "4": (0.11, 8.02, 5.02)}
    settings = {"estimator": estimator, "anchors": anchors}
    recording = flight(settings, resting_at(0.12, 7.61, 0.23), duration=50, imu_rate=0, noise=0.02)
    run = replay(lengthened(lengthened(recording, "4", 2.0, (23.7, 25.4)), "4", 2.0, (33.8, 47.3)))
    assert run.live[-1].resets == 0
    assert run.pipeline.health.anchors[3].rejected == pytest.approx(
        15.2 * 8 + 5, abs=10
    )  # it must prove itself again
    assert errors(run, (33.8, 47.3)).mean() < 0.25
    assert errors(run, (48.5, 50)).mean() < 0.1


@pytest.mark.parametrize(("metres", "rejected"), [(0.5, 0), (1.3, 1)])
def test_the_gate_is_gamma_v_max_over_f(metres, rejected):
    recording = lengthened(flight(PAPER, shape="hover", duration=4, imu_rate=0), "100", metres, (2, 2.01))
    assert replay(recording).pipeline.health.anchors[0].rejected == rejected


@pytest.mark.parametrize(("count", "resets"), [(9, 0), (10, 1)])
def test_gamma_rejections_in_a_row_restart(count, resets):
    recording = flight(PAPER, shape="hover", duration=5, imu_rate=0)
    run = replay(
        edited(recording, lambda r: replace(r, distance=r.distance + 5), between=(2, 2 + count / 32))
    )
    assert run.live[-1].resets == resets
    assert run.live[-1].t > START + 4.9
    assert errors(run).max() < 0.4


def test_the_error_stays_under_the_stability_bound():
    probe = StabilityProbe()
    run = replay(flight(PAPER, duration=4, imu_rate=0), stability=probe)
    summary = probe.summary()
    assert 0 < summary["alpha_max"] < 1
    assert rms(errors(run)) < summary["error_bound"]
