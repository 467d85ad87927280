import numpy as np
import pytest

from support.flights import BOX
from support.numerics import assert_gradient_matches, derivative
from uwb_graph_localizer.tracking.adaptive import factors as f
from uwb_graph_localizer.tracking.adaptive.archive import Archive
from uwb_graph_localizer.tracking.adaptive.layout import Layout
from uwb_graph_localizer.tracking.adaptive.motion import coast
from uwb_graph_localizer.tracking.adaptive.window import Window

MODEL = Layout()
COMMON_BIAS, DRIFT = MODEL.claim("common", 1, 0.12, 1000), MODEL.claim("drift", 8, 0.03, 2)
HEADING = MODEL.claim("heading", 2, 0.7, 10).start
ANCHORS = np.array(list(BOX.values()), float)


def ranges_at(position, random, lever=0.0):
    columns = np.zeros((f.HEADER + MODEL.size, 8))
    columns[f.MEASURED] = np.linalg.norm(ANCHORS - position, axis=1) + 0.1 + random.normal(0, 0.02, 8)
    columns[f.IS_RANGE], columns[f.PRECISION], columns[f.GAIN], columns[f.TARGET] = 1, 0.1**-2, 1, ANCHORS.T
    columns[f.LONG], columns[f.SHORT] = 0.8, 5.0
    columns[f.AGE], columns[f.LEVER] = random.uniform(0, 0.005, 8), random.normal(0, lever, (2, 8))
    columns[f.LINEAR][COMMON_BIAS], columns[f.LINEAR][DRIFT] = 1, np.eye(8)
    return columns


def flown(length, steps=25, lever=0.0, archive=None):
    random = np.random.default_rng(0)
    window = Window(0.0, np.eye(MODEL.size)[2], MODEL.variances, HEADING, deadband=0.0)
    for k in range(1, steps):
        step = MODEL.step(0.1)
        coast(step, (1, 1, 0.4))
        window.extend(0.1 * k, step)
        window.attach(ranges_at((np.sin(0.1 * k), 0.05 * k, 1), random, lever))
        window.solve(30, converge=True)
        if len(window.times) > length and k % 2 == 0:
            if archive:
                archive.keep(window, len(window.times) - length)
            window.drop_oldest(len(window.times) - length)
    window.solve(30, converge=True)
    return window


def test_factor_jacobians_match_finite_differences():
    random = np.random.default_rng(1)
    factors, state = ranges_at((1, 1, 1), random, lever=0.3)[None], random.normal(size=(1, MODEL.size))
    numeric = derivative(lambda d: f.predict(factors, state + d, HEADING)[0][0], MODEL.size)
    np.testing.assert_allclose(f.predict(factors, state, HEADING)[1][0].T, numeric, atol=1e-7)


def test_the_windows_gradient_matches_finite_differences():
    window = flown(length=3, steps=6, lever=0.2)
    assert_gradient_matches(window, window.states + 1e-4, window.states.size)


@pytest.mark.parametrize("length", [2, 5])
def test_marginalisation_gives_the_full_batch_solution(length):
    sliding, batch = flown(length), flown(1000)
    assert (len(sliding.times), len(batch.times)) == (length, 25)
    np.testing.assert_allclose(sliding.states, batch.states[-length:], atol=2e-3)
    np.testing.assert_allclose(sliding.covariance.diagonal(), batch.covariance.diagonal(), rtol=0.03)


def test_the_archive_solves_to_the_full_batch_solution():
    archive, batch = Archive(np.eye(MODEL.size)[2], MODEL.variances, HEADING), flown(1000)
    window = flown(3, archive=archive)
    archive.keep(window, len(window.times))
    np.testing.assert_allclose(archive.positions_at(np.array(batch.times)), batch.states[:, :3], atol=2e-3)
