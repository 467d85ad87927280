import shutil
import sqlite3
import tracemalloc
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags import rosbag1
from rosbags.rosbag2 import CompressionFormat, CompressionMode
from rosbags.typesys import Stores

from support import bags
from support.flights import START
from uwb_graph_localizer import Imu, LocalizerError
from uwb_graph_localizer.config.values import flatten
from uwb_graph_localizer.recordings.outgoing import header
from uwb_graph_localizer.recordings.reading import read_recording
from uwb_graph_localizer.recordings.recording import UserSettings

RANGES = bags.ranges(duration=20, imu_rate=0)
ENTRIES = bags.range_entries(RANGES)
STORAGES = ["ros1", "sqlite3", "mcap"]
CUSTOM = {"acme/msg/Hit": "uint8 id; float32 metres", "acme/msg/Ping": "Hit hit"}
CUSTOM_ENTRIES = [
    (r.t, "/ping", "acme/msg/Ping", {"hit": {"id": int(r.anchor), "metres": r.distance}}) for r in RANGES
]
CUSTOM_RADIO = {"radio.distance": "hit.metres", "radio.anchor": "hit.id"}


def read(path, overrides=None, **options):
    return read_recording(path, UserSettings(flatten({"anchors": bags.SITE}), overrides or {}), **options)


def assert_has_ranges(recording, expected=RANGES):
    assert recording.ranges.anchors.tolist() == [r.anchor for r in expected]
    np.testing.assert_allclose(recording.ranges.distances, [r.distance for r in expected], atol=1e-6)


def storage_file(path):
    return path if path.is_file() else next(file for file in path.iterdir() if file.name != "metadata.yaml")


def drop_definitions(path):
    """As rosbag2 wrote them before Iron."""
    with closing(sqlite3.connect(storage_file(path))) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;")
    return path


@pytest.mark.parametrize("storage", STORAGES)
def test_a_bag_with_a_type_that_is_not_installed_and_its_bare_file(tmp_path, storage):
    path = bags.write(tmp_path / "a.bag", CUSTOM_ENTRIES, CUSTOM, storage)
    assert_has_ranges(read(path, CUSTOM_RADIO))
    assert_has_ranges(read(shutil.move(storage_file(path), tmp_path / "bare"), CUSTOM_RADIO))


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        ("ros1", [rosbag1.Writer.CompressionFormat.BZ2]),
        ("ros1", [rosbag1.Writer.CompressionFormat.LZ4]),
        ("sqlite3", [CompressionMode.FILE, CompressionFormat.ZSTD]),
        ("sqlite3", [CompressionMode.MESSAGE, CompressionFormat.ZSTD]),
        ("mcap", [CompressionMode.FILE, CompressionFormat.ZSTD]),
        ("mcap", [CompressionMode.STORAGE, CompressionFormat.ZSTD]),
    ],
)
def test_compressed_bags(tmp_path, storage, compression):
    assert_has_ranges(read(bags.write(tmp_path / "a.bag", ENTRIES, None, storage, compression=compression)))


@pytest.mark.parametrize("storage", STORAGES)
def test_a_split_bag_is_read_in_the_order_of_its_numbers(tmp_path, storage):
    (tmp_path / "split").mkdir()
    for number, start in enumerate(range(0, len(ENTRIES), 320), 9):
        part = storage_file(
            bags.write(tmp_path / f"{number}.bag", ENTRIES[start : start + 320], None, storage)
        )
        part.rename(tmp_path / "split" / f"flight_{number}{part.suffix}")
    assert_has_ranges(read(tmp_path / "split"))


@pytest.mark.parametrize("storage", ["ros1", "sqlite3"])
def test_a_cut_off_bag_is_read_up_to_the_cut(tmp_path, storage):
    file = storage_file(bags.write(tmp_path / "a.bag", ENTRIES, None, storage))
    file.write_bytes(file.read_bytes()[: int(0.8 * file.stat().st_size)])
    recording = read(file)
    assert 200 < len(recording.measurements) < len(RANGES)
    assert_has_ranges(recording, RANGES[: len(recording.measurements)])
    assert "cut off" in recording.notes[0]


def test_a_cut_off_mcap_keeps_its_whole_chunks(tmp_path):
    frames = [
        (r.t, "/camera", "sensor_msgs/msg/Image", {"data": np.zeros(50_000, np.uint8)}) for r in RANGES[::8]
    ]
    file = storage_file(bags.write(tmp_path / "a", ENTRIES + frames, None, "mcap"))
    file.write_bytes(file.read_bytes()[: int(0.8 * file.stat().st_size)])
    (file.parent / "metadata.yaml").unlink()
    recording = read(file.parent)
    assert len(recording.measurements) > 300
    assert_has_ranges(recording, RANGES[: len(recording.measurements)])


def test_messages_left_in_the_write_ahead_log_are_read_and_the_bag_is_untouched(tmp_path):
    file = storage_file(bags.write(tmp_path / "a", ENTRIES))
    with closing(sqlite3.connect(file)) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 100").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 100; PRAGMA journal_mode = WAL;")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        database.commit()
        crashed = shutil.copytree(file.parent, tmp_path / "crashed")
    before = {file.name: file.read_bytes() for file in crashed.iterdir()}
    assert_has_ranges(read(crashed))
    assert {file.name: file.read_bytes() for file in crashed.iterdir()} == before


def test_an_old_db3_needs_msg_files_for_custom_types_only(tmp_path):
    assert_has_ranges(
        read(drop_definitions(bags.write(tmp_path / "humble", ENTRIES, store=Stores.ROS2_HUMBLE)))
    )
    path = drop_definitions(bags.write(tmp_path / "old", CUSTOM_ENTRIES, CUSTOM))
    with pytest.raises(LocalizerError, match=r"does not define acme/msg/Ping.*--msg"):
        read(path, CUSTOM_RADIO)
    (tmp_path / "Ping.msg").write_text("Hit hit\n")
    with pytest.raises(LocalizerError, match="uses acme/msg/Hit"):
        read(path, CUSTOM_RADIO, msg_paths=[tmp_path / "Ping.msg"])
    (tmp_path / "Hit.msg").write_text("# Gr\xf6\xdfe\r\nuint8 id\r\nfloat32 metres\r\n", "cp1252")
    assert_has_ranges(read(path, CUSTOM_RADIO, msg_paths=[tmp_path]))


@pytest.mark.parametrize("storage", STORAGES)
def test_camera_topics_are_streamed_past(tmp_path, storage):
    pixels = np.zeros(1 << 20, np.uint8)
    frames = [(r.t, "/camera", "sensor_msgs/msg/Image", {"data": pixels}) for r in RANGES[::10]]
    path = bags.write(tmp_path / "a.bag", ENTRIES + frames, None, storage)
    tracemalloc.start()
    try:
        assert_has_ranges(read(path))
        assert tracemalloc.get_traced_memory()[1] < 0.25 * len(frames) * len(pixels)
    finally:
        tracemalloc.stop()


POSE = {"position": {"x": 1.0, "z": 3.0}, "orientation": {"z": 1.0}}


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("geometry_msgs/msg/PoseStamped", {"pose": POSE}),
        ("geometry_msgs/msg/PoseWithCovarianceStamped", {"pose": {"pose": POSE}}),
        ("nav_msgs/msg/Odometry", {"pose": {"pose": POSE}}),
        (
            "geometry_msgs/msg/TransformStamped",
            {"transform": {"translation": POSE["position"], "rotation": {"z": 1.0}}},
        ),
        ("mocap/msg/Body", {"pose": POSE}),
    ],
)
def test_truth_comes_from_any_message_with_a_pose(tmp_path, kind, fields):
    poses = [(START + k, "/body", kind, fields | {"header": header(START + k - 0.01, "")}) for k in range(3)]
    definitions = {"mocap/msg/Body": "std_msgs/Header header; geometry_msgs/Pose pose; float64 quality"}
    truth = read(bags.write(tmp_path / "a", ENTRIES[:9] + poses, definitions)).truth
    np.testing.assert_allclose(truth.t, START + np.arange(3) - 0.01, rtol=0, atol=1e-6)
    assert (truth.positions[0].tolist(), truth.quaternions[0].tolist()) == ([1, 0, 3], [0, 0, 1, 0])


def test_topics_are_found_when_one_fits_and_asked_for_when_several_do(tmp_path):
    sonar = [(START, "/sonar", bags.STANDARD_RANGE, {"header": header(START, "sonar"), "range": 1.0})]
    imus = [(START, name, "sensor_msgs/msg/Imu", {}) for name in ("/a/imu", "/b/imu")]
    path = bags.write(tmp_path / "one", bags.range_entries(RANGES, "/tof") + sonar + imus)
    assert_has_ranges(read(path))
    assert "--set imu.topic" in read(path).notes[0]
    assert any(isinstance(m, Imu) for m in read(path, {"imu.topic": "b/imu"}).measurements)
    path = bags.write(
        tmp_path / "two", bags.range_entries(RANGES, "/a") + bags.range_entries(RANGES[:8], "/b")
    )
    with pytest.raises(LocalizerError, match="several topics carry ranges: /a, /b"):
        read(path)
    with pytest.raises(LocalizerError, match=r"no topic '/c'.*/a, /b"):
        read(path, {"radio.topic": "/c"})
    assert_has_ranges(read(path, {"radio.topic": "/b"}), RANGES[:8])


@pytest.fixture(scope="module", params=STORAGES)
def small_bag(request, tmp_path_factory):
    return storage_file(
        bags.write(tmp_path_factory.mktemp("bag") / "a.bag", ENTRIES[:40], None, request.param)
    )


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.floats(0, 0.999), st.binary(min_size=1, max_size=8)), max_size=4), st.floats(0, 2)
)
def test_a_damaged_bag_gives_a_recording_or_our_error(small_bag, damage, kept):
    data = bytearray(small_bag.read_bytes())
    for where, junk in damage:
        start = int(where * len(data))
        data[start : start + len(junk)] = junk
    damaged = small_bag.with_name("damaged")
    damaged.write_bytes(data[: int(kept * len(data))])
    with suppress(LocalizerError):
        assert read(damaged).measurements
