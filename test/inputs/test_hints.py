"""What the readers refuse, they name. Each option that they propose is pasted back, and must work."""

import re
import shlex
import zipfile

import numpy as np
import openpyxl
import pytest

from support.flights import flight
from uwb_graph_localizer import Imu, LocalizerError, load_config
from uwb_graph_localizer.files.table import read_table
from uwb_graph_localizer.recordings.reading import read_recording

SITE = {"1": (0, 0, 0.3), "2": (8, 0, 2.7), "3": (8, 6, 0.3), "4": (0, 6, 2.7)}
FLIGHT = flight({"anchors": SITE}, duration=4, imu_rate=0)
ROUNDS = [(k / 8, [round(m.distance, 3) for m in FLIGHT.measurements[4 * k : 4 * k + 4]]) for k in range(32)]
TRUTH = [(t, *FLIGHT.truth.positions_at(np.array([1000 + t]))[0].round(3)) for t, _ in ROUNDS]
RANGES = [(t, name, d) for t, distances in ROUNDS for name, d in zip(SITE, distances)]
ANCHORS = [(name, *place) for name, place in SITE.items()]


def text(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header.split(",")] * bool(header) + list(rows))


CLEAN = {"ranges.csv": text("t,anchor_id,range", RANGES), "anchors.csv": text("id,x,y,z", ANCHORS)}
IN_MILLISECONDS = [(round(1e3 * t), *rest) for t, *rest in TRUTH]
FORMS = {  # the files, and what a user would put for each COLUMN of a hint
    "unknown headings": ({"ranges.csv": text("when,who,far", RANGES)}, "when who far"),
    "two alike": ({"ranges.csv": text("t,anchor_id,range,range", [(*row, 9) for row in RANGES])}, ""),
    "milliseconds": ({"ranges.csv": text("anchor_id,t,range", [(a, 1e3 * t, d) for t, a, d in RANGES])}, ""),
    "numbered from 0": ({"ranges.csv": text("Time,0,1,2,3", [(t, *ds) for t, ds in ROUNDS])}, ""),
    "ArduPilot's beacons": (
        {
            "ranges.csv": text(
                "TimeUS,Health,D0,D1,D2,D3,PosX", [(round(1e6 * t), 1, *ds, 0) for t, ds in ROUNDS]
            )
        },
        "",
    ),
    "wide, with no header": (
        {"ranges.csv": text("", [(round(1e3 * t), 0, *(round(1e3 * d) for d in ds)) for t, ds in ROUNDS])},
        "",
    ),
    "the anchors' headings": ({"anchors.csv": text("id,east,north,up", ANCHORS)}, "east north up"),
    "the truth's milliseconds": ({"truth.csv": text("t,x,y,z", IN_MILLISECONDS)}, ""),
    "the same with no header": ({"truth.csv": text("", IN_MILLISECONDS)}, ""),
    "a truth of five columns": ({"truth.csv": text("", [(*row, 7) for row in TRUTH])}, ""),
    "a rangefinder's headings": ({"height.csv": text("t,down", [(0, "nan")])}, "down"),
}


def write(folder, files):
    folder.mkdir()
    for name, content in (CLEAN | files).items():
        (folder / name).write_text(content)
    return folder


def poses(cli, folder, *options):
    cli.replay(folder, folder / "out", *options)
    return np.loadtxt(folder / "out" / "live.tum")[:, 1:4]


@pytest.mark.parametrize("form", FORMS)
def test_following_the_hints_gives_the_poses_of_the_clean_copy(cli, tmp_path, form):
    files, columns = FORMS[form]
    folder, options, columns = write(tmp_path / "own", files), [], iter(columns.split())
    for _ in range(4):
        code, _, said = cli.run("replay", folder, "--out", tmp_path / "tried", "--no-html", *options)
        if code == 0:
            break
        if unit := re.search(r"set radio.unit: (\w+)", said):
            options += ["--set", f"radio.unit={unit[1]}"]
        else:
            hint = shlex.split(re.findall(r"--columns (\S+)", said)[-1].rstrip(",;"))[0]
            options += ["--columns", re.sub("COLUMN", lambda _: next(columns), hint)]
    assert options
    clean = poses(cli, write(tmp_path / "clean", {}))
    assert poses(cli, folder, *options) == pytest.approx(clean, abs=0.02 if "rangefinder" in form else 1e-4)


def test_the_hint_for_an_imu_s_columns_works(cli, tmp_path):
    folder = write(tmp_path / "own", {"imu.csv": "t,p,q,r,ax,ay,az,wx\n0,1,2,3,0,0,9.8,1\n"})
    notes = " ".join(cli.replay(folder, tmp_path / "out")["notes"])
    hint = re.search(r"--columns (imu:\S+)", notes)[1].replace("COLUMN", "q", 1).replace("COLUMN", "r")
    assert "not read" not in " ".join(cli.replay(folder, tmp_path / "out", "--columns", hint)["notes"])


def test_two_tags_in_files_for_each_anchor_stay_apart(tmp_path):
    folder = write(tmp_path / "own", {})
    (folder / "ranges.csv").unlink()
    for name in SITE:
        rows = [(0.1, 10, name, 3), (0.2, name, 11, 4)]
        (folder / f"range_{name}.csv").write_text(text("timestamp,from_id,to_id,range", rows))
    recording = read_recording(folder)
    assert {(m.anchor, m.tag, m.distance) for m in recording.measurements} == {
        (name, *end) for name in SITE for end in (("10", 3), ("11", 4))
    }
    assert "guessed the anchor" in " ".join(recording.notes)


def test_a_workbook_holds_the_ranges_and_the_site(cli, tmp_path):
    book = openpyxl.Workbook()
    for rows in ([["my flight"]], [["id", *"xyz"], *ANCHORS], [["t", "anchor", "range"], *RANGES]):
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "flight.xlsx")
    cli.replay(tmp_path / "flight.xlsx", tmp_path / "out", "--anchors", tmp_path / "flight.xlsx")
    assert np.loadtxt(tmp_path / "out" / "live.tum")[:, 1:4] == pytest.approx(
        poses(cli, write(tmp_path / "a", {}))
    )


def test_short_imu_names_and_a_truth_in_the_plane(cli, tmp_path):
    names = ",".join(f"{part}_{axis}" for part in ("ang_vel", "lin_acc") for axis in "xyz")
    truth = text("timestamp_ns,time_s,gt_pos_x,gt_pos_y", [(round(1e9 * t), t, x, y) for t, x, y, _ in TRUTH])
    folder = write(tmp_path / "own", {"imu.csv": f"t,{names}\n0,1,2,3,4,5,6\n", "ground_truth.csv": truth})
    assert read_recording(folder).measurements[0] == Imu(0, None, (1, 2, 3), (4, 5, 6))
    report = cli.replay(folder, tmp_path / "out")
    assert (report["live"]["E_RMSE"] < 0.2, "in the plane" in report["truth"]["label"]) == (True, True)


@pytest.mark.parametrize(
    "content", [text(",x,y,z", ANCHORS), text("id,x,y,z", [("-", "m", "m", "m"), *ANCHORS])]
)
def test_a_site_with_an_unnamed_id_or_a_row_of_units(tmp_path, content):
    (tmp_path / "site.csv").write_text(content)
    assert load_config(tmp_path / "site.csv").anchors == FLIGHT.config.anchors


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.mat", b"MATLAB 5.0 MAT-file\0\0\1", "a MATLAB file"),
        ("00000042.BIN", b"\xa3\x95\x80\x80YFMT\0\0", "an ArduPilot log"),
        ("a.ulg", b"ULog\x01\x12\x35\0", "a PX4 log"),
        ("a.dat", b"\x07\0\x01binary" * 50, "a binary file"),
        ("a.csv", b"title\n" * 60 + CLEAN["ranges.csv"].encode(), "in its first 50 lines"),
        ("a.jsonl", b'{"t": 1}\n{"t": oops\n{"t": 2}\n', "line 2: broken JSON"),
    ],
)
def test_what_is_not_read_is_named(cli, tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    for path in (tmp_path / name, tmp_path):
        assert words in cli.refuses("replay", path, "--out", tmp_path / "out")


def test_limits_are_named(tmp_path):
    (tmp_path / "site.csv").write_text(text("id,x,y,z", ((k, k, 0, 0) for k in range(200_000))))
    with pytest.raises(LocalizerError, match="limit of 256"):
        load_config(tmp_path / "site.csv")
    with zipfile.ZipFile(tmp_path / "site.xlsx", "w") as archive:
        archive.writestr("a", "b")
    with pytest.raises(LocalizerError, match="not a workbook"):
        load_config(tmp_path / "site.xlsx")


def test_a_broken_last_line_of_json_is_named(tmp_path):
    path = tmp_path / "a.jsonl"
    path.write_text('{"t": 1, "range": 2}\n{"t": 2, "range": 3}\n{"t": 3, "ran')
    table = read_table(path, ["t", "range"])
    assert table.columns["range"] == ["2", "3"] and "ends early, and is left out" in table.notes[0]
