"""Every preset, on a bag with its driver's field layout. Only fields count, not package names."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from rosbags.typesys import Stores

from support import bags
from support.flights import START, errors, flight
from uwb_graph_localizer import Range
from uwb_graph_localizer.analysis.replay import replay
from uwb_graph_localizer.config.values import flatten
from uwb_graph_localizer.messages.radio import presets
from uwb_graph_localizer.recordings.outgoing import header
from uwb_graph_localizer.recordings.reading import read_recording
from uwb_graph_localizer.recordings.recording import UserSettings

HEADER, POINT = "std_msgs/Header header; ", "geometry_msgs/Point"
MULTI_ARRAY = "std_msgs/msg/Float32MultiArray"


@dataclass
class Driver:
    layout: str  # fields, or the name of a standard type
    fill: object  # of one range, or of a round of them
    record: str = ""  # the fields of driver/Record
    rounds: bool = False
    topic: str = "/radio"
    settings: dict = field(default_factory=dict)
    storage: str = "mcap"


def number(measured):
    return int(measured.anchor)


def mm(measured):
    return round(1000 * measured.distance)


def ms(measured):
    return round(1000 * measured.t)


def pair(measured, first, second):
    """The anchor is the initiator every other time."""
    ends = (9, number(measured)) if ms(measured) // 125 % 2 else (number(measured), 9)
    return dict(zip((first, second), ends))


def linktrack_nodes(round_):
    nodes = [{"role": 1, "id": number(r), "dis": r.distance} for r in round_]
    return {"id": 9, "local_time": ms(round_[0]), "nodes": [*nodes, {"role": 2, "id": 1, "dis": 0.7}]}


DRIVERS = {
    "range": Driver(bags.STANDARD_RANGE, lambda r: {"header": header(r.t, r.anchor), "range": r.distance}),
    "time_domain": Driver(
        HEADER + "uint8 requester_id; uint8 responder_id; uint16 responder_LED_flag; float32 distance; "
        f"float32 distance_err; uint8 antenna; uint32 uwb_time; {POINT} responder_location",
        lambda r: {
            "requester_id": 9,
            "responder_id": number(r),
            "distance": r.distance,
            "distance_err": 0.025,
        },
        storage="ros1",
    ),
    "time_domain_viral": Driver(
        HEADER
        + "uint8 requester_id; uint8 responder_id; uint8 range_status; uint8 antenna; float32 distance; "
        "float32 coarse_range; float32 distance_err; "
        f"{POINT} responder_location; {POINT} rqst_antenna_offset",
        lambda r: {"requester_id": 200, "antenna": 1, "responder_id": number(r), "distance": r.distance},
        storage="ros1",
    ),
    "time_domain_full": Driver(
        HEADER + "uint32 nodeId; uint32 responderId; uint8 rangeStatus; uint32 precisionRangeMm; "
        "uint16 precisionRangeErrEst; uint32 timestamp",
        lambda r: {"responderId": number(r), "precisionRangeMm": mm(r)},
        storage="ros1",
    ),
    "linktrack_tag": Driver(
        "uint8 role; uint8 id; uint32 local_time; uint32 system_time; float32[3] pos_3d; float32[8] dis_arr",
        lambda round_: {"local_time": ms(round_[0]), "dis_arr": [r.distance for r in round_] + [0] * 4},
        rounds=True,
    ),
    "linktrack_node": Driver(
        "uint8 role; uint8 id; uint32 local_time; uint32 system_time; Record[] nodes",
        linktrack_nodes,
        "uint8 role; uint8 id; float32 dis; float32 fp_rssi; float32 rx_rssi",
        rounds=True,
    ),
    "dwm1001": Driver(
        "Record[] measurements",
        lambda round_: {"measurements": [{"id": r.anchor, "dist": r.distance} for r in round_]},
        f"string id; {POINT} location; float64 dist",
        rounds=True,
    ),
    "pozyx": Driver(
        HEADER + "Record[] ranges",
        lambda round_: {"ranges": [{"remote_network_id": number(r), "distance": r.distance} for r in round_]},
        HEADER + "int32 network_id; int32 remote_network_id; float64 distance; int16 RSS",
        rounds=True,
    ),
    "pozyx_device_ranges": Driver(
        HEADER + "Record[] ranges",
        lambda round_: {"ranges": [{"remote_device_id": r.anchor, "distance": r.distance} for r in round_]},
        "builtin_interfaces/Time stamp; string remote_device_id; float64 distance; int16 RSS",
        rounds=True,
    ),
    "pozyx_anchor_info": Driver(
        HEADER + "string id; bool status; float64 distance; int16 RSS",
        lambda r: {"id": r.anchor, "status": True, "distance": r.distance},
    ),
    "pozyx_device_range": Driver(
        "uint32 timestamp; uint32 distance; int16 RSS",
        lambda r: {"timestamp": ms(r), "distance": mm(r)},
        topic="/pozyx/to_{anchor}",
    ),
    "gtec": Driver(
        "int16 anchor_id; int16 tag_id; int32 range; int32 seq; float64 rss; float64 error_estimation",
        lambda r: {"anchor_id": number(r), "range": mm(r)},
    ),
    "gtec_ros1": Driver(
        "int16 anchorId; int16 tagId; int32 range; int32 seq; float64 rss; float64 errorEstimation",
        lambda r: {"anchorId": number(r), "range": mm(r)},
        storage="ros1",
    ),
    "gtec_pozyx_ros2": Driver(
        "int32 origin_id; int32 destination_id; int32 range; int32 ts; int32 rx_power",
        lambda r: {"origin_id": 9, "destination_id": number(r), "range": mm(r)},
    ),
    "gtec_pozyx": Driver(
        "int32 originId; int32 destinationId; int32 range; int32 ts; int32 rxPower",
        lambda r: {"originId": 9, "destinationId": number(r), "range": mm(r)},
        storage="ros1",
    ),
    "decar": Driver(
        HEADER + "float32 range; uint64 from_id; uint64 to_id; float32 covariance; float32 power1",
        lambda r: pair(r, "from_id", "to_id") | {"range": r.distance},
    ),
    "aau_cns": Driver(
        HEADER + "uint32 UWB_ID1; uint32 UWB_ID2; float32 range_raw; float32 range_corr; float32 R; bool LOS",
        lambda r: pair(r, "UWB_ID1", "UWB_ID2") | {"range_raw": r.distance},
        storage="ros1",
    ),
    "mrs": Driver(
        HEADER + "Record[] ranges",
        lambda round_: {"ranges": [{"id": number(r), "range": {"range": r.distance}} for r in round_]},
        "uint64 id; sensor_msgs/Range range; float64 variance; float64 power_a",
        rounds=True,
    ),
    "mrs_uwb_driver": Driver(
        HEADER + "Record range",
        lambda r: {"range": pair(r, "initiator_address", "responder_address") | {"distance": r.distance}},
        "uint32 initiator_address; uint32 responder_address; uint32 own_address; float64 distance",
    ),
    "isas": Driver(
        HEADER + "uint16 id; uint32 t; Record[] ranges",
        lambda round_: {
            "ranges": [*({"id": number(r), "range": r.distance, "ra": 1} for r in round_), {"range": 9}]
        },
        "uint16 id; uint8 ra; float32 range; float32 var; float32 fpp",
        rounds=True,
        storage="ros1",
    ),
    "px4_uwb": Driver(
        "uint64 timestamp; uint16 mac; uint16 mac_dest; uint16 status; uint8 nlos; float32 distance",
        lambda r: {"timestamp": 1000 * ms(r), "mac": 9, "mac_dest": number(r), "distance": r.distance},
    ),
    "px4_beacon": Driver(
        "uint64 timestamp; uint64 timestamp_sample; uint8 beacon_id; float32 range; float32 range_accuracy",
        lambda r: {"beacon_id": number(r), "range": r.distance, "range_accuracy": 0.05},
    ),
    "bitcraze": Driver(
        "float32[] ranges; bool[] valid; bool[] los",
        lambda round_: {"ranges": [r.distance for r in round_] + [5, 5], "valid": [True] * 4 + [False] * 2},
        rounds=True,
        storage="ros1",
    ),
    "crazyflie_twr": Driver(
        HEADER + "int32 id; float32 data", lambda r: {"id": number(r), "data": r.distance}
    ),
    "crazyswarm2": Driver(
        HEADER + "uint32 timestamp; float32[] values",
        lambda round_: {"timestamp": ms(round_[0]), "values": [r.distance for r in round_]},
        rounds=True,
    ),
    "scalar": Driver(
        "std_msgs/msg/Float64",
        lambda r: {"data": r.distance},
        topic="/dwm1001/tag/drone/to/anchor/{anchor}/distance",
    ),
    "array": Driver(MULTI_ARRAY, lambda round_: {"data": [r.distance for r in round_]}, rounds=True),
    "pairs": Driver(
        MULTI_ARRAY,
        lambda round_: {"data": [value for r in round_ for value in (number(r), r.distance)]},
        rounds=True,
        settings={"radio.preset": "pairs"},
    ),
}


DIFFERENCES = {
    "crazyflie_tdoa": Driver(
        HEADER + "int32 idA; int32 idB; float32 data", lambda _: {"idB": 1, "data": -1.5}, storage="ros1"
    ),
    "crazyflie_tdoa_ros2": Driver(
        HEADER + "int32 id_a; int32 id_b; float32 data", lambda _: {"id_b": 1, "data": -1.5}
    ),
    "bitcraze_tdoa2": Driver(
        HEADER + "float32[] values",
        lambda _: {"values": [0.5, -1.5, 0]},
        settings={"radio.preset": "bitcraze_tdoa2"},
    ),
}


def recorded(path, driver, measured, store=None):
    kind = "driver/msg/Reading" if " " in driver.layout else driver.layout
    definitions = {"driver/msg/Record": driver.record, "driver/msg/Reading": driver.layout}
    entries = []
    for k in range(0, len(measured), 4 if driver.rounds else 1):
        first = measured[k]
        fields = {"header": header(first.t, "uwb")} | driver.fill(
            measured[k : k + 4] if driver.rounds else first
        )
        entries.append((first.t, driver.topic.format(anchor=first.anchor), kind, fields))
    bags.write(
        path,
        entries,
        {name: text for name, text in definitions.items() if " " in text},
        driver.storage,
        store,
    )
    topic = {"radio.topic": driver.topic} if "{" in driver.topic else {}
    return read_recording(path, UserSettings(flatten({"anchors": bags.SITE} | topic | driver.settings)))


def test_no_preset_lacks_a_driver_here():
    assert DRIVERS.keys() | DIFFERENCES.keys() == presets().keys()


@pytest.mark.parametrize("name", DIFFERENCES)
def test_a_drivers_bag_gives_its_differences(tmp_path, name):
    recording = recorded(tmp_path / "flight.bag", DIFFERENCES[name], bags.ranges())
    assert f"({name})" in recording.notes[0]
    assert {(m.anchor_a, m.anchor_b, m.difference) for m in recording.measurements if m.difference < 0} == {
        ("0", "1", -1.5)
    }


@pytest.mark.parametrize("name", DRIVERS)
def test_a_drivers_bag_gives_its_ranges_and_a_track(tmp_path, name):
    measured = bags.ranges(speed=0.5)
    recording = recorded(tmp_path / "flight.bag", DRIVERS[name], measured)
    assert f"({name})" in recording.notes[0]
    usable = recording.usable_ranges(any_anchor=True)
    assert usable.anchors.tolist() == [r.anchor for r in measured]
    np.testing.assert_allclose(usable.distances, [r.distance for r in measured], atol=6e-4)
    np.testing.assert_allclose(usable.t, [r.t for r in measured], atol=0.1 if DRIVERS[name].rounds else 1e-6)
    recording.truth = flight({"anchors": bags.SITE}, duration=3, speed=0.5).truth
    run = replay(recording)
    assert errors(run, (2, 3)).max() < 0.35
    assert not run.warnings


def test_humbles_shorter_range_message(tmp_path):
    recording = recorded(tmp_path / "bag", DRIVERS["range"], bags.ranges(), Stores.ROS2_HUMBLE)
    assert len(recording.usable_ranges().t) == 96


def test_a_frame_that_the_driver_republishes_is_skipped(tmp_path):
    frame = DRIVERS["linktrack_tag"].fill(bags.ranges()[:4])
    stale = Driver(DRIVERS["linktrack_tag"].layout, lambda _: frame, rounds=True)
    run = replay(recorded(tmp_path / "bag", stale, bags.ranges()))
    assert run.pipeline.health.dropped["repeated"] == 92
    assert not run.live


def test_a_new_radio_needs_settings_alone(tmp_path):
    radio = {
        "distance": "hits[].cm",
        "anchor": "hits[].peer",
        "unit": "cm",
        "sigma": "hits[].spread",
        "stamp": "when",
    }
    driver = Driver(
        "float64 when; Record[] hits",
        lambda r: {"when": r.t - 0.02, "hits": [{"peer": number(r), "cm": 250, "spread": 10}]},
        "uint16 peer; uint16 cm; uint8 spread",
        settings={"radio": radio},
    )
    first = recorded(tmp_path / "bag", driver, bags.ranges()).measurements[0]
    assert first == Range(START - 0.02, "0", 2.5, "", pytest.approx(0.01))
