"""Three nodes that are each other's anchors, over DDS."""

import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped

from support.bench import entries_of, rows
from support.flights import START, edited, three_vehicles
from uwb_graph_localizer import Range
from uwb_graph_localizer.config.values import updated


def test_they_track_outlive_a_peer_and_doubt_themselves_without_fixed_anchors(new_bench):
    recordings = three_vehicles(16)
    benches = {name: new_bench() for name in recordings}
    poses, entries = {}, []
    for name, recording in recordings.items():
        peers = recording.config.moving_anchors
        topics = {
            f"moving_anchors.{k}.topic": f"{benches[k].namespace}/uwb_localizer/odometry" for k in peers
        }
        benches[name].start(updated(recording.config, topics))
        poses[name] = benches[name].collect("uwb_localizer/pose_with_covariance", PoseWithCovarianceStamped)
        cut = edited(recording, lambda m, peers=peers: m if m.anchor in peers else None, Range, (13, 16))
        entries += [(t, f"{benches[name].namespace}/{topic}", m) for t, topic, m in entries_of(cut)]
    time.sleep(2.0)  # for the nodes to find each other
    entries.sort(key=lambda entry: entry[0])
    benches["one"].send([entry for entry in entries if entry[0] < START + 9], speed=1)
    assert benches["two"].interrupt() == 0
    benches["one"].send([entry for entry in entries if entry[0] >= START + 9], speed=1)
    for name, recording in recordings.items():
        found = rows(poses[name])
        errors = found[:, 1:] - recording.truth.positions_at(found[:, 0])
        covariances = np.array([m.pose.covariance.reshape(6, 6)[:3, :3] for m in poses[name][: len(found)]])
        squares = (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(1)
        assert np.sqrt((errors[found[:, 0] < START + 9] ** 2).sum(1).mean()) < 0.25, name
        assert np.mean(squares < 7.815) > 0.9, name
        if name != "two":
            assert found[-1, 0] > START + 12.5
            assert benches[name].status()["state"] != "tracking"
    assert "moving anchor two is not used" in benches["three"].log
