"""The check of an autopilot's heading against the first seconds of flight."""

import cmath

import numpy as np
import pytest

from uwb_graph_localizer import Estimate
from uwb_graph_localizer.links.runaway import Runaway
from uwb_graph_localizer.tracking.inertial.imu import FreeMotion


def worst_error(amplitude, turn):
    """The vehicle swings by `amplitude` m, `turn` rad away from where the autopilot thinks."""
    runaway, errors = Runaway(), []
    for t in np.arange(0, 10, 0.2):
        felt = complex(amplitude * np.sin(2 * t))
        ours = felt * cmath.rect(1, turn)
        estimate = Estimate(t, np.array([ours.real, ours.imag, 1.0]), 0.03**2 * np.eye(3), np.zeros(3))
        runaway.add(estimate, 0.0, FreeMotion(0.0, 0.0, t, felt))
        errors.append(runaway.error)
    return max(errors, key=abs)


@pytest.mark.parametrize("turn", [1.2, -2.0, 3.0])
def test_a_swing_the_wrong_way_gives_the_heading_error(turn):
    assert worst_error(0.4, turn) == pytest.approx(turn, abs=0.01)


@pytest.mark.parametrize(("amplitude", "turn"), [(2.0, 0.0), (2.0, 0.5), (0.1, 2.0)])
def test_a_heading_that_can_steer_and_a_hovers_wobble_give_none(amplitude, turn):
    assert worst_error(amplitude, turn) == 0
