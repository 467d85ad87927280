"""The recorder's folder and files, without a node."""

import pytest

from uwb_graph_localizer import Imu
from uwb_graph_localizer.messages import raw_imu
from uwb_graph_localizer.recordings.flights.file import FlightFile
from uwb_graph_localizer.recordings.flights.shelf import Shelf


def shelved(folder, count):
    shelf, flights = Shelf(folder, 3500), []
    for _ in range(count):
        flights.append(shelf.new_flight())
        (flights[-1] / "flight.mcap").write_bytes(bytes(1000))
    return shelf, flights


def test_the_oldest_flights_go_first(tmp_path):
    shelf, flights = shelved(tmp_path, 5)
    shelf.make_room(1000)
    assert sorted(tmp_path.iterdir()) == flights[3:]


def test_nothing_else_goes(tmp_path):
    shelf, flights = shelved(tmp_path, 3)
    kept = [flights[0] / "my notes.txt", tmp_path / "flight.mcap", tmp_path / "photos" / "flight.mcap"]
    (tmp_path / "photos").mkdir()
    for file in kept:
        file.write_bytes(bytes(5000))
    kept.append(flights[1].rename(f"{flights[1]}-crash") / "flight.mcap")
    (tmp_path / "flight-00009-20200101-000000").symlink_to(tmp_path / "photos")
    another_node_s = FlightFile(shelf.new_flight(), "")
    another_node_s.save()
    shelf.make_room(1e6)
    assert all(file.exists() for file in [*kept, another_node_s.folder / "flight.mcap"])
    assert not ((flights[0] / "flight.mcap").exists() or flights[2].exists())
    another_node_s.close()


@pytest.mark.parametrize("calls", ["[", "[]", '[["finish"]]', '[["begin",{},true],["__init__"]]', "7"])
def test_damaged_calls_are_refused_in_one_line(tmp_path, cli, calls):
    file = FlightFile(tmp_path, "")
    file.describe("uwb_localizer/calls", "std_msgs/msg/String", "string data\n")
    file.add(
        "uwb_localizer/calls", 1, b"\0\1\0\0" + bytes([len(calls) + 1, 0, 0, 0]) + calls.encode() + b"\0"
    )
    file.close()
    assert "is damaged" in cli.refuses("replay", tmp_path, "--out", tmp_path / "results")


def test_an_imu_sample_survives_its_bytes():
    sample = Imu(12.5, (0.0, 0.6, 0.0, 0.8), None, (0.1, 0.2, 9.8), (0.0,) * 9)
    assert raw_imu.decode(raw_imu.encode(sample)) == sample
