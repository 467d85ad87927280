"""The node with a radio on a pseudo-terminal."""

import time
from contextlib import closing

import numpy as np
import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import Imu, Range

from support.bench import rows
from support.flights import flight
from support.serial_radios import ENCODERS, SITE, Terminal, rounds_of, settings_for
from uwb_graph_localizer.messages.stamps import seconds

FLIGHT = flight({"anchors": SITE}, duration=2.5, range_rate=80, imu_rate=0)


@pytest.mark.parametrize("name", ["lec", "LinkTrack 4", "custom"])
def test_the_port_gives_the_poses_that_its_ranges_give_on_a_topic(new_bench, tmp_path, name):
    serial, topic, random, rounds = new_bench(), new_bench(), np.random.default_rng(0), rounds_of(FLIGHT)
    settings = settings_for(name) | {"imu.fuse": False, "output.rate": 0.1, "lost_after": 5}
    with closing(Terminal(tmp_path / "radio")) as terminal:
        from_port = serial.start(FLIGHT.config, **settings, **{"radio.port": str(terminal.link)})
        from_topic = topic.start(FLIGHT.config, **{k: v for k, v in settings.items() if "radio" not in k})
        published, samples = serial.collect("uwb/range", Range), serial.collect("uwb/imu", Imu)
        time.sleep(1.0)
        for round_ in rounds:
            data = random.bytes(random.integers(8)) + ENCODERS[name](round_)
            cut = random.integers(len(data))
            for piece in (data[:cut], data[cut:]):
                terminal.write(piece)
                time.sleep(0.025)
        serial.wait(lambda: len(published) == 4 * len(rounds))
    assert sorted(round(m.range, 2) for m in published) == sorted(m.distance for r in rounds for m in r)
    assert bool(samples) == (name in ("LinkTrack 1", "LinkTrack 4"))
    topic.send([(seconds(m.header.stamp), "uwb/range", m) for m in published])
    topic.wait(lambda: from_topic and rows(from_topic)[-1, 0] > seconds(published[-1].header.stamp) - 0.02)
    ours, theirs = rows(from_port), rows(from_topic)
    same = np.transpose([np.interp(ours[:, 0], theirs[:, 0], axis) for axis in theirs.T[1:]])
    assert len(ours) > 30
    assert np.median(abs(ours[:, 1:] - same)) < 1e-3
    assert ours[-1, 1:] == pytest.approx(FLIGHT.truth.positions[-1], abs=0.4)


def test_a_missing_port_is_named_and_awaited(bench, tmp_path):
    poses = bench.start(FLIGHT.config, **{"radio.port": str(tmp_path / "radio")})
    bench.wait_for_message("does not exist; plug the device in")
    with closing(Terminal(tmp_path / "radio")) as terminal:
        rounds = iter(rounds_of(flight({"anchors": SITE}, duration=200, imu_rate=0, shape="hover")))
        bench.wait(lambda: terminal.write(ENCODERS["les"](next(rounds))) or poses)
    assert "reading DWM1001" in bench.log
