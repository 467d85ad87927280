"""An autopilot turns its heading to match wrong positions, and that must not pass for a right setting."""

import math

import numpy as np
import pytest

from uwb_graph_localizer import Estimate, load_config
from uwb_graph_localizer.finding import Level
from uwb_graph_localizer.links.north import North
from uwb_graph_localizer.tracking.inertial.imu import FreeMotion


def carried(wrong_by, epoch_changes=False):
    """The nose stays along +y. The vehicle rests for 5 s, and its heading is known from 10 s."""
    north = North(load_config())
    for t in np.arange(0, 20, 0.05):
        estimate = Estimate(t, np.array([math.sin(max(t - 5, 0)), 0, 1]), np.eye(3))
        if t > 10:
            estimate.heading, estimate.heading_variance = math.pi / 2, 0.07**2
        compass = wrong_by * math.exp(-max(t - 6, 0))
        north.add(estimate, compass, FreeMotion(2.0, float(epoch_changes and t > 8)))
    return north.finding()


@pytest.mark.parametrize(("wrong_by", "level"), [(0.7, Level.ERROR), (0.0, Level.OK)])
def test_the_compass_counts_as_it_was_at_rest(wrong_by, level):
    finding = carried(wrong_by)
    assert (finding.level, finding.values["checked"]) == (level, level is Level.OK)
    assert finding.values["yaw_to_north"] == pytest.approx(wrong_by, abs=0.01)


def test_a_gap_in_the_gyroscope_confirms_nothing():
    assert "has not checked" in carried(0.7, epoch_changes=True).text
