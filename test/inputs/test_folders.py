"""CSV and TUM files as people save them."""

from contextlib import suppress
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from uwb_graph_localizer import LocalizerError
from uwb_graph_localizer.recordings.reading import read_recording
from uwb_graph_localizer.recordings.trajectory import read_tum

IDS = ["0123", "0E10", "0x1A2B", "S\xfcd"]
ROWS = [(1.7e9 + k / 8, IDS[k % 4], 2 + k / 64) for k in range(40)]
ANCHORS = "id,x,y,z\n" + "".join(f"{name},{k}.5,{k * k},1\n" for k, name in enumerate(IDS))


def table(header="t,anchor_id,range", row=lambda t, anchor, distance: f"{t},{anchor},{distance}", rows=ROWS):
    return header + "\n" + "".join(row(*cells) + "\n" for cells in rows)


def iso(t, hours=0):
    return datetime.fromtimestamp(t, timezone(timedelta(hours=hours))).isoformat()


@pytest.fixture
def read(tmp_path):
    def read(ranges, anchors=ANCHORS, encoding="utf-8"):
        (tmp_path / "Ranges.CSV").write_bytes(ranges.encode(encoding))
        (tmp_path / "anchors.csv").write_bytes(anchors.encode(encoding))
        return read_recording(tmp_path)

    return read


def assert_clean(recording):
    assert {name: anchor.position[0] for name, anchor in recording.config.anchors.items()} == {
        name: k + 0.5 for k, name in enumerate(IDS)
    }
    assert recording.ranges.anchors.tolist() == [row[1] for row in ROWS]
    np.testing.assert_allclose(recording.ranges.t, [row[0] for row in ROWS], rtol=0, atol=1e-6)
    np.testing.assert_allclose(recording.ranges.distances, [row[2] for row in ROWS])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(read, encoding):
    assert_clean(read(table(), encoding=encoding))


DIALECTS = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " , "),
    "only spaces": lambda text: text.replace(",", "  "),
    "quotes": lambda text: (
        '"' + text.strip().replace(",", '","').replace("\n", '"\n"').replace(".", ",") + '"'
    ),
    "upper case": lambda text: text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2],
    "blank rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "title": lambda text: "Flight 3, hall\n\nsep=,\n" + text,
    "comments and a total": lambda text: (
        text.replace("\n", "\n# checked\n") + "Total" + ",9" * text.split()[0].count(",")
    ),
    "extra column": lambda text: text.replace("\n", ",note\n"),
    "reordered": lambda text: "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines()),
}


@pytest.mark.parametrize("dialect", DIALECTS.values(), ids=DIALECTS)
def test_dialects(read, dialect):
    assert_clean(read(dialect(table()), dialect(ANCHORS)))


STAMPS_AND_UNITS = {
    "nanoseconds": table(row=lambda t, a, d: f"{t * 1e9:.0f},{a},{d}"),
    "milliseconds": table(row=lambda t, a, d: f"{t * 1e3:.0f},{a},{d}"),
    "ISO": table(row=lambda t, a, d: f"{iso(t)},{a},{d}"),
    "ISO in a zone": table(row=lambda t, a, d: f"{iso(t, 2)},{a},{d}"),
    "units in the header": table("Time (s),Anchor ID,Range [mm]", lambda t, a, d: f"{t},{a},{1000 * d}"),
    "sorted by anchor": table(rows=sorted(ROWS, key=lambda row: row[1])),
    "newest first": table(rows=ROWS[::-1]),
}


@pytest.mark.parametrize("text", STAMPS_AND_UNITS.values(), ids=STAMPS_AND_UNITS)
def test_stamps_units_and_order(read, text):
    assert_clean(read(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table().replace(".", ","), "line 2.*decimal commas"),
        (table().replace("2.03125", "far"), "line 4: range 'far' is not a number"),
        (table("t,anchor_id,rssi"), "missing: range"),
        (
            table("t,anchor_id,range,distance", lambda t, a, d: f"{t},{a},{d},{d}"),
            "two columns are named range",
        ),
        (table(row=lambda t, a, d: f"{(t - 1.7e9) * 1e3},{a},{d}"), "t_ms"),
        (table() + "1700000009,01\n" * 9, "line 42: the row ends early"),
        (table() + "#DIV/0!,0123,2\n" * 9, "line 42: the row has no stamp"),
        (table(rows=[]), "no ranges"),
        ("", "no header"),
        ("PK\3\4\0\0\1\2 workbook", "a zip archive"),
    ],
    ids=range(10),
)
def test_what_is_ambiguous_or_broken_is_named(read, text, cause):
    with pytest.raises(LocalizerError, match=cause):
        read(text)


def test_whole_ids_written_as_floats(read):
    assert read("t,anchor_id,range\n1,7.0,2\n", "id,x,y,z\n7,0,0,0\n").measurements[0].anchor == "7"
    assert list(read("t,anchor_id,range\n1,7,2\n", "id,x,y,z\n7.0,0,0,0\n").config.anchors) == ["7"]


def test_an_anchor_listed_twice_is_refused(read):
    with pytest.raises(LocalizerError, match=r"'0123'.*twice"):
        read(table(), ANCHORS + "0123,9,9,9\n")


TUM = "1700000000.5 1.5 2 3 0 0 1 0\n1700000001.5 2.5 2 3 0 0 1 0\n"


@pytest.mark.parametrize(
    "text",
    [
        "# timestamp tx ty tz qx qy qz qw\n" + TUM,
        TUM.replace(" ", ","),
        TUM.replace(" ", ";").replace(".", ","),
        "Vicon\n" + TUM.replace(" ", "\t").replace("\n", "\r\n\r\n"),
        TUM.replace(".5 ", "500000000 ", 1).replace("1.5 2.5", "1500000000 2.5"),
        "qw,qx,qy,qz,x,y,z,time\n0,0,0,1,2.5,2,3,1700000001.5\n0,0,0,1,1.5,2,3,1700000000.5\n",
        TUM + "1700000002 nan nan nan 0 0 0 1\n",
    ],
    ids=range(7),
)
def test_tum_files(tmp_path, text):
    (tmp_path / "truth.tum").write_text(text, "utf-16")
    truth = read_tum(tmp_path / "truth.tum")
    rows = np.column_stack([truth.t, truth.positions, truth.quaternions])
    np.testing.assert_allclose(rows, np.loadtxt(TUM.splitlines()), rtol=0, atol=1e-6)


CELLS = st.sampled_from(
    ["1", "2.5", "-1e400", "nan", "", "a", '"', "1,5", "2026-13-01T00:00:00", "1e18", "\0", "#"]
)
BODIES = st.lists(st.lists(CELLS, max_size=8).map(",".join), max_size=4).map("\n".join)
HEADERS = {
    "ranges.csv": table(),
    "anchors.csv": ANCHORS,
    "tags.csv": "id,x,y,z\n",
    "imu.csv": "t,qx,qy,qz,qw\n",
    "height.csv": "t,range\n",
    "truth.tum": "",
    "odometry.tum": TUM,
}


@pytest.mark.parametrize("name", HEADERS)
@given(body=BODIES.map(str.encode) | st.binary(max_size=20))
def test_any_file_gives_a_recording_or_our_error(tmp_path_factory, name, body):
    folder = tmp_path_factory.mktemp("any")
    (folder / "ranges.csv").write_text(table(), "utf-8")
    (folder / name).write_bytes(HEADERS[name].encode() + body)
    with suppress(LocalizerError):
        assert len(read_recording(folder).ranges.t) >= len(ROWS)
