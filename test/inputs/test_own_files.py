"""Recordings under people's own names and headings. Each must read as its clean copy does."""

import numpy as np
import pytest

from support.flights import flight
from uwb_graph_localizer import Imu, LocalizerError
from uwb_graph_localizer.recordings.reading import read_recording
from uwb_graph_localizer.recordings.recording import UserSettings
from uwb_graph_localizer.recordings.trajectory import read_tum

SITE = {"5E10": (3, -3, 0.5), "1A2B": (3, 3, 2), "00C1": (-3, 3, 0.5), "D4": (-3, -3, 2)}
MEASURED = flight({"anchors": SITE}, duration=4, imu_rate=0).measurements
ROWS = [(k // 4 / 8, m.anchor, round(m.distance, 3)) for k, m in enumerate(MEASURED)]
ANCHORS = "name,x,y,z\n" + "".join(f"{name},{x},{y},{z}\n" for name, (x, y, z) in SITE.items())


def long(header="t,anchor_id,range", row="{t},{a},{d}", rows=ROWS):
    cells = (
        {"t": t, "ms": round(1e3 * t), "a": a, "low": a.lower(), "d": d, "mm": round(1e3 * d)}
        for t, a, d in rows
    )
    return header + "\n" * bool(header) + "".join(row.format(**named) + "\n" for named in cells)


def wide(heading):
    rows = (
        ",".join([str(ROWS[k][0]), *(str(row[2]) for row in ROWS[k : k + 4])]) for k in range(0, len(ROWS), 4)
    )
    return ",".join(["time", *map(heading.format, SITE)]) + "\n" + "\n".join(rows) + "\n"


FORMS = {
    "any name": ({"log 3.csv": long()}, []),
    "seconds": ({"a.csv": long("timestamp_sec,module_id,range_m")}, []),
    "address": ({"a.txt": long("Time,Address,Range")}, []),
    "nanoseconds": ({"a.csv": long("timestamp_ns,mac_address,distance", "{ms}000000,{a},{d}")}, []),
    "millis": ({"a.csv": long("millis,anchor,dist", "{ms},{a},{d}")}, []),
    "a row number too": ({"a.csv": long("id,time,address,distance_mm,rssi", "{ms},{t},{a},{mm},-80")}, []),
    "mapped": (
        {"a.csv": long("when,who,far", "{ms},{a},{mm}")},
        ["--columns", "t=when:ms,anchor_id=who,range=3:mm"],
    ),
    "no header": ({"a.csv": long("")}, ["--columns", "t=1,anchor_id=2,range=3"]),
    "a column each": ({"a.csv": wide("{}")}, []),
    "a named column each": ({"a.csv": wide("dist_{} (m)")}, []),
    "a file each": (
        {f"{k}_anchor_{a}.csv": long("t,range", "{t},{d}", ROWS[k::4]) for k, a in enumerate(SITE)},
        [],
    ),
    "a cut last line": ({"ranges.csv": long() + "4.0,5E"}, []),
    "a cut last number": ({"ranges.csv": long(row="{t},{a},{d:.3f}") + "4.0,5E10,3"}, []),
    "a row of units": ({"ranges.csv": long("t,anchor_id,range\nms,,mm", "{ms},{a},{mm}")}, []),
    "a row without a stamp": ({"ranges.csv": long("t,anchor_id,range\n,5E10,9")}, []),
    "time of day": ({"ranges.csv": long(row="10:35:{t:06.3f},{a},{d}")}, []),
    "a stamp that is a spreadsheet's error": ({"ranges.csv": long("t,anchor_id,range\n#DIV/0!,5E10,9")}, []),
    "a digit in the name": ({"D4_log.csv": long("t,range_raw,UWB_ID1,UWB_ID2", "{t},{d},0,{a}")}, []),
    "from and to": ({"a.csv": long("timestamp,from_id,to_id,range", "{t},8,{a},{d}")}, []),
    "to and from": ({"a.csv": long("timestamp,from_id,to_id,range", "{t},{a},8,{d}")}, []),
    "an unknown heading over the ids": ({"a.csv": long("t,ok,wer,range", "{t},1,{a},{d}")}, []),
    "JSON lines": ({"a.jsonl": long("", '{{"t": {t}, "m": 1, "anchor": "{a}", "range": {d}}}')}, []),
    "a JSON list": (
        {"a.json": "[" + long("", '{{"t": {t}, "anchor": "{a}", "range": {d}}},')[:-2] + "]"},
        [],
    ),
    "rostopic's files, and another": (
        {
            f"A{k}.csv": long("%time,field.stamp,field.id,field.distanceFromTag", "9,{t},{a},{d}", ROWS[k::4])
            for k, a in enumerate(SITE)
        }
        | {"gnss.csv": "%time,field.frame_id,field.latitude,field.longitude\n1,gps,47,8\n"},
        [],
    ),
    "other hex": ({"ranges.csv": long(row="{t},0x{low},{d}")}, []),
}


def poses(cli, folder, files, *options, named=""):
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    report = cli.replay(folder / named, folder / "out", *options)
    return np.loadtxt(folder / "out" / "live.tum")[:, 1:4], report["notes"]


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_poses_of_its_clean_copy(cli, tmp_path, form):
    files, options = FORMS[form]
    clean, _ = poses(cli, tmp_path / "clean", {"ranges.csv": long(), "anchors.csv": ANCHORS})
    found, notes = poses(cli, tmp_path / "own", files | {"my site.csv": ANCHORS}, *options)
    assert found == pytest.approx(clean, abs=1e-4)
    assert (": line" in " ".join(notes)) == form.startswith(("a cut", "a row of", "a row without", "a stamp"))
    if len(files) == 1:
        (tmp_path / "site.csv").write_text(ANCHORS)
        for option in ("--anchors", "--params"):
            alone = poses(
                cli, tmp_path / option, files, *options, option, tmp_path / "site.csv", named=min(files)
            )
            assert alone[0] == pytest.approx(clean, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (long("when,who,far"), ["1 'when', 2 'who', 3 'far'", "--columns t=COLUMN"]),
        (long(""), ["2 '5E10'", "--columns"]),
        (long(row="{ms}000,{a},{d}", rows=[(k / 6, a, d) for k, (_, a, d) in enumerate(ROWS)]), ["t_us"]),
        (wide("far").replace("far", "x", 1), ["--columns", "a column for each anchor"]),
    ],
    ids=range(4),
)
def test_what_cannot_be_guessed_names_the_option_that_mends_it(cli, tmp_path, text, words):
    (tmp_path / "log.csv").write_text(text)
    (tmp_path / "anchors.csv").write_text(ANCHORS)
    for path in (tmp_path, tmp_path / "log.csv"):
        said = cli.refuses("replay", path, "--out", tmp_path / "out")
        assert all(word in said for word in words), said


@pytest.mark.parametrize(
    "header",
    [
        "t x y z qw qx qy qz",
        "# t x y z qw qx qy qz",
        "#timestamp [s],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []",
        "%time,field.pose.position.x,field.pose.position.y,field.pose.position.z,"
        + ",".join(f"field.pose.orientation.{axis}" for axis in "wxyz"),
    ],
)
def test_a_truth_is_read_by_its_header(tmp_path, header):
    rows = "1 1 2 3 0.8 0.6 0 0\n2 1 2 3 0.8 0.6 0 0\n"
    (tmp_path / "gt.txt").write_text(f"{header}\n{rows.replace(' ', ',') if ',' in header else rows}")
    truth = read_tum(tmp_path / "gt.txt")
    assert [*truth.positions[0], *truth.quaternions[0]] == pytest.approx([1, 2, 3, 0.6, 0, 0, 0.8])


def folder_with(tmp_path, **files):
    for name, text in ({"ranges_csv": long(), "anchors_csv": ANCHORS} | files).items():
        (tmp_path / name.replace("_", ".")).write_text(text)
    return read_recording(tmp_path)


def test_a_truth_and_settings_in_the_folder_are_used_and_the_rest_is_named(tmp_path):
    recording = folder_with(
        tmp_path,
        truth_csv="t,x,y,z\n0,1,2,3\n1,1,2,3\n",
        params_yaml="lost_after: 3",
        old_csv=long(),
        b_xlsx="",
    )
    assert (recording.truth.positions[0, 2], recording.config.lost_after) == (3, 3)
    assert "not used: b.xlsx, old.csv" in " ".join(recording.notes)
    assert read_recording(tmp_path, UserSettings({"lost_after": 2})).config.lost_after == 2


@pytest.mark.parametrize(
    "header",
    [
        "time,gyro_x,gyro_y,gyro_z,acc_x,acc_y,acc_z",
        "stamp," + ",".join(f"{p}.{a}" for p in ("angular_velocity", "linear_acceleration") for a in "xyz"),
    ],
)
def test_imu_columns(tmp_path, header):
    quaternion = ",".join(f"orientation.{axis}" for axis in "xyzw")
    recording = folder_with(tmp_path, sensor_csv=f"{header},{quaternion}\n0,1,2,3,4,5,6,0,0,0,1\n")
    assert recording.measurements[0] == Imu(0, (0, 0, 0, 1), (1, 2, 3), (4, 5, 6))


def test_imu_columns_that_are_not_read_are_named(tmp_path):
    notes = " ".join(folder_with(tmp_path, imu_csv="t,spin1,spin2\n0,1,2\n").notes)
    assert "'spin1', 'spin2' are not used" in notes
    assert "--columns imu:wx=COLUMN" in notes


def test_two_flights_in_one_folder_are_not_mixed(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(long())
    with pytest.raises(LocalizerError, match="name the one file"):
        read_recording(tmp_path)


def test_a_section_for_another_node_is_said_not_to_apply(cli, tmp_path):
    anchors = {name: list(place) for name, place in SITE.items()}
    text = f"/**: {{ros__parameters: {{anchors: {anchors}}}}}\n"
    text += "localizer_node: {ros__parameters: {dimensions: 2}}"
    (tmp_path / "site.yaml").write_text(text)
    assert "'localizer_node' does not apply" in cli("check", tmp_path / "site.yaml")


def test_what_trips_a_newcomer(cli, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "indoor.yaml is valid" in cli("check", "indoor.yaml")
    assert not list(tmp_path.glob("*.png"))
    assert "error:" not in cli("replay", folder, "--out", "out", "--no-html")
    monkeypatch.setattr("uwb_graph_localizer.packages.find_spec", lambda name: None)
    said = cli.refuses("replay", folder, "--out", "out")
    assert all(word in said for word in ("python3-tqdm", "rosbags", "pymavlink", "PIP_BREAK_SYSTEM_PACKAGES"))
