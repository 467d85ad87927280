"""The monitor's arithmetic, on snapshots that are made by hand."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from support.flights import BOX
from uwb_graph_localizer.tracking.monitor.explanations import Explanation, mirror_images
from uwb_graph_localizer.tracking.monitor.fits import fit
from uwb_graph_localizer.tracking.monitor.protection import Parity
from uwb_graph_localizer.tracking.monitor.snapshot import Snapshot

ANCHORS, TRACK, SIGMA = np.array(list(BOX.values()), float), np.array([1.0, -0.5, 1.2]), 0.05


def snapshot_of(ranges, anchors=ANCHORS):
    rays, count = TRACK - anchors, len(anchors)
    levels, ends = ranges - np.linalg.norm(rays, axis=1), np.array([rays, rays])
    return Snapshot(
        list(range(count)), np.eye(count), levels, np.zeros(count), np.ones(count), ends, rays, 3, 0.0
    )


def fitted(snapshot, faulty=(), bias_sigma=1.0):
    faults = np.isin(snapshot.sources, faulty)[None]
    return fit(snapshot, np.full(faults.shape, SIGMA**2), faults, np.zeros((1, 4)), np.array([bias_sigma**2]))


def test_a_fit_finds_the_place_the_common_bias_and_a_faults_size():
    ranges = np.linalg.norm(np.add(TRACK, (1.0, 0.7, -0.6)) - ANCHORS, axis=1) + 0.2 + 0.9 * np.eye(8)[4]
    found = fitted(snapshot_of(ranges), [4])
    assert found.shifts[0] == pytest.approx((1.0, 0.7, -0.6), abs=0.02)
    assert (found.biases[0], found.sizes[0, 4]) == pytest.approx((0.2, 0.9), abs=0.02)


def test_a_fit_agrees_with_scipy():
    ranges = np.linalg.norm(TRACK + 0.4 - ANCHORS, axis=1) + np.random.default_rng(0).normal(0, SIGMA, 8)

    def residuals(x):
        return np.append((np.linalg.norm(TRACK + x[:3] - ANCHORS, axis=1) + x[3] - ranges) / SIGMA, x[3])

    ours, theirs = fitted(snapshot_of(ranges)), least_squares(residuals, np.zeros(4))
    assert ours.shifts[0] == pytest.approx(theirs.x[:3], abs=0.01)
    assert ours.misfits[0] == pytest.approx(2 * theirs.cost, rel=0.05)
    np.testing.assert_allclose(ours.spreads[0], np.linalg.inv(theirs.jac.T @ theirs.jac)[:3, :3], atol=3e-4)


def test_the_unseen_error_is_that_of_the_worst_fault_at_the_limit():
    sound = np.linalg.norm(TRACK - ANCHORS, axis=1)
    parity = Parity.of(snapshot_of(sound), fitted(snapshot_of(sound)))
    limits = 6.22 / np.sqrt(parity.checks)  # 3.89 sigmas for a false alarm, and 2.33 for a miss
    shifts = np.array([fitted(snapshot_of(sound + fault)).shifts[0] for fault in np.diag(limits)])
    worst = np.hypot(*shifts[:, :2].T).max(), abs(shifts[:, 2]).max()
    assert parity.unseen(np.ones(8, bool)) == pytest.approx(worst, rel=0.1)


def test_the_mirror_image_lies_across_the_plane_of_the_sound_anchors():
    high = frozenset(np.flatnonzero(ANCHORS[:, 2] > 1).tolist())
    snapshot = snapshot_of(np.linalg.norm(TRACK - ANCHORS, axis=1))
    (image,) = mirror_images(snapshot, [Explanation(frozenset()), Explanation(high)])
    assert (image.faults, image.shift) == (high, pytest.approx((0, 0, -2.0)))
