import runpy

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.flights import ROOT
from uwb_graph_localizer import LocalizerError
from uwb_graph_localizer.graph import Graph


def pose(rotation_vector=(0, 0, 0), position=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_rotvec(rotation_vector).as_matrix(), position
    return matrix


def test_robots_that_know_their_positions_locate_the_rest(capsys):
    example = runpy.run_path(str(ROOT / "examples" / "multi_robot.py"))
    errors = [np.linalg.norm(example["result"].positions[name] - at) for name, at in example["truth"].items()]
    assert max(errors) < 0.15
    assert capsys.readouterr().out.count("robot") == 6


def gtsam_factor(gtsam, keys, noise, residual):
    """GTSAM's Python API has no translation or rotation factor on poses; these use numeric Jacobians."""

    def error(_, values, jacobians):
        poses = [values.atPose3(key) for key in keys]
        for index in range(2) if jacobians is not None else ():

            def moved(step, index=index):
                return residual(*(p.retract(step) if k == index else p for k, p in enumerate(poses)))

            jacobians[index] = np.column_stack([(moved(d) - moved(-d)) / 2e-6 for d in 1e-6 * np.eye(6)])
        return residual(*poses)

    return gtsam.CustomFactor(noise, keys, error)


@pytest.mark.parametrize("seed", range(4))
def test_random_graphs_reach_gtsams_optimum(seed):
    gtsam = pytest.importorskip("gtsam")
    random, count = np.random.default_rng(seed), 10

    def jitter(size):
        return pose(*random.normal(0, size, (2, 3)))

    truth = [pose(random.normal(0, 1, 3), random.normal(0, 3, 3)) for _ in range(count)]
    ours, theirs, starts = Graph(), gtsam.NonlinearFactorGraph(), gtsam.Values()
    for k in range(count):
        start = truth[k] @ jitter(0.2 * bool(k))
        ours.add_pose(k, start, fixed=k == 0)
        starts.insert(k, gtsam.Pose3(start))
    theirs.add(gtsam.NonlinearEqualityPose3(0, starts.atPose3(0)))
    for k in range(1, count):
        root = random.normal(size=(6, 6))
        weight, measured = (
            root @ root.T + 20 * np.eye(6),
            np.linalg.inv(truth[k - 1]) @ truth[k] @ jitter(0.05),
        )
        ours.add_transformation(k - 1, k, measured, weight=weight)
        noise = gtsam.noiseModel.Gaussian.Information(weight)
        theirs.add(gtsam.BetweenFactorPose3(k - 1, k, gtsam.Pose3(measured), noise))
        (a, b), (c, d), (e, f) = (random.choice(count, 2, replace=False).tolist() for _ in range(3))

        distance = np.linalg.norm(truth[a][:3, 3] - truth[b][:3, 3]) + random.normal(0, 0.05)
        ours.add_range(a, b, distance, weight=100)
        theirs.add(gtsam.RangeFactorPose3(a, b, distance, gtsam.noiseModel.Isotropic.Precision(1, 100)))

        noise, shift = (
            gtsam.noiseModel.Isotropic.Precision(3, 50),
            (truth[d] @ jitter(0.05) - truth[c])[:3, 3],
        )
        ours.add_translation(c, d, shift, weight=50)
        theirs.add(
            gtsam_factor(gtsam, [c, d], noise, lambda p, q, s=shift: q.translation() - p.translation() - s)
        )

        turn = gtsam.Rot3((np.linalg.inv(truth[e]) @ truth[f] @ jitter(0.05))[:3, :3])
        ours.add_rotation(e, f, turn.matrix(), weight=50)
        theirs.add(gtsam_factor(gtsam, [e, f], noise, lambda p, q, r=turn: r.logmap(p.between(q).rotation())))
    parameters = gtsam.LevenbergMarquardtParams()
    parameters.setRelativeErrorTol(1e-12)
    parameters.setAbsoluteErrorTol(1e-12)
    expected = gtsam.LevenbergMarquardtOptimizer(theirs, starts, parameters).optimize()
    result = ours.solve()
    assert result.converged
    assert result.cost == pytest.approx(theirs.error(expected), rel=1e-5)
    for k in range(count):
        np.testing.assert_allclose(result.poses[k], expected.atPose3(k).matrix(), atol=1e-3)


def ranged_point(anchors, errors=(0,) * 8, **options):
    graph = Graph()
    graph.add_point("tag", (0.5, 0.4, 0.3))
    for index, (anchor, error) in enumerate(zip(anchors, errors)):
        graph.add_point(index, anchor, fixed=True)
        graph.add_range(index, "tag", np.linalg.norm(np.subtract(anchor, 1)) + error, **options)
    return graph


def test_the_pseudo_huber_loss_limits_an_outliers_pull():
    anchors, errors = 5 * np.vstack([np.eye(3), -np.eye(3), np.ones(3), (1, -1, 1)]), [3, *[0] * 7]
    plain, robust = (ranged_point(anchors, errors, xi=xi).solve().positions["tag"] for xi in (np.inf, 0.05))
    assert np.linalg.norm(robust - 1) < 0.05 < 0.5 < np.linalg.norm(plain - 1)


def test_two_ranges_do_not_determine_a_point():
    with pytest.raises(LocalizerError, match="not determined: node 'tag'"):
        ranged_point([(0, 0, 0), (4, 0, 0)]).solve()


@pytest.mark.parametrize("fixed", [True, False])
def test_a_long_chain_is_determined_only_with_a_fixed_node(fixed):
    graph, step = Graph(), pose((0, 0, 0.01), (0.1, 0, 0))
    for k in range(500):
        graph.add_pose(k, np.linalg.matrix_power(step, k), fixed=fixed and k == 0)
    for k in range(499):
        graph.add_transformation(k, k + 1, step)
    if fixed:
        assert graph.solve().cost < 1e-12
    else:
        with pytest.raises(LocalizerError, match="not determined"):
            graph.solve()


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda graph: graph.add_point("tag", (0, 0, 0)), "already"),
        (lambda graph: graph.add_point("new", (0, 0)), "shape"),
        (lambda graph: graph.add_pose("new", 2 * np.eye(4)), "orthonormal"),
        (lambda graph: graph.add_range(0, "ghost", 1), "not in the graph"),
        (lambda graph: graph.add_range(0, 0, 1), "two different"),
        (lambda graph: graph.add_range(0, "tag", np.nan), "finite"),
        (lambda graph: graph.add_range(0, "tag", 1, weight=-1), "weight"),
        (lambda graph: graph.add_range(0, "tag", 1, xi=0), "xi"),
        (lambda graph: graph.add_rotation(0, "tag", np.eye(3)), "needs a pose"),
    ],
)
def test_misuse_is_named(misuse, cause):
    with pytest.raises(LocalizerError, match=cause):
        misuse(ranged_point([(0, 0, 0)]))
