from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.flights import ROOT
from uwb_graph_localizer import Config, Localizer, LocalizerError, load_config
from uwb_graph_localizer.config.files import parameter_text, read_parameters
from uwb_graph_localizer.config.schema import SETTINGS

CLEAN = """/**:
  ros__parameters:
    # Halle S\xfcd
    estimator: paper
    max_range: 50
    anchors:
      0123: {x: 0, y: 0, z: 2.5}
      0E10: [4, 0, 0.5]
      0x1A2B: {x: 4, y: 3, z: 2, bias: 0.11}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "site.yaml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "site.yaml")

    return load


def test_ids_stay_as_typed_and_whole_numbers_and_lists_are_taken(load):
    config = load(CLEAN)
    assert list(config.anchors) == ["0123", "0E10", "0x1A2B"]
    assert (config.max_range, config.anchors["0E10"].position) == (50.0, (4.0, 0.0, 0.5))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850"])
def test_encodings_and_line_ends(load, encoding):
    assert load(CLEAN.replace("\n", "\r\n"), encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("estimator: paper", "Estimator :   PAPER  "),
        ("{x: 0, y: 0, z: 2.5}", '{Z: "2,5", X: 0, Y: 0}'),
        ("\n      ", "\n\n\t"),
        ("/**:", "---\nuwb_localizer:"),
        ("/**:", "/drone/renamed:"),
        ("/**:", "camera:\n  ros__parameters: {fps: 30}\nuwb_localizer:"),
        ("max_range: 50", "max_range: 5e1\n    use_sim_time: true"),
    ],
)
def test_other_ways_to_write_the_same(load, old, new):
    assert load(CLEAN.replace(old, new)) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("estimator", "estimater", "nearest valid name is 'estimator'"),
        ("max_range", "v_max", "nearest valid name is 'paper.v_max'"),
        ("bias", "bais", r"0x1A2B\.bias"),
        ("paper", "kalman", "one of adaptive, paper"),
        ("50", "fifty", "max_range must be a number"),
        ("50", ".nan", "max_range must be a number"),
        ("50", "-1", "between 1 and"),
        (", z: 2.5", "", "'0123' has no z"),
        ("z: 2.5", "z: 2,5", "decimal comma"),
        ("[4, 0, 0.5]", "[4, 0, 0,5]", r"\[x, y, z\]"),
        ("[4, 0, 0.5]", "[4, 0, 0.5", "line 9: broken YAML"),
        ("0E10", "0123", "line 8.*given twice"),
        ("max_range: 50", "format_version: 2", "later release"),
        ("\n    anchors", "\n  anchors", "indented under"),
    ],
)
def test_mistakes_are_named(load, old, new, cause):
    with pytest.raises(LocalizerError, match=cause):
        load(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        "a: " + "[" * 5000,
        "#" * (2 << 20),
        "a0: &a0 [x, x]\n"
        + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}, *a{k}, *a{k}]\n" for k in range(12)),
        "a: &a [*a]",
        "anchors:\n" + "".join(f"  a{k}: [{k}, 0, 0]\n" for k in range(257)),
    ],
    ids=["nesting", "size", "aliases", "cycle", "anchors"],
)
def test_limits_are_stated(load, text):
    with pytest.raises(LocalizerError, match="limit of"):
        load(text)


def test_each_vehicle_gets_its_own_section(tmp_path):
    sections = {
        "/**": "{max_range: 9, lost_after: 2}",
        "/a/*": "{max_range: 7}",
        "/b/uwb_localizer": "{max_range: 8}",
    }
    (tmp_path / "p.yaml").write_text(
        "".join(f"{name}:\n  ros__parameters: {body}\n" for name, body in sections.items())
    )
    assert read_parameters(tmp_path / "p.yaml", "/a/uwb_localizer") == {"max_range": "7", "lost_after": "2"}
    assert read_parameters(tmp_path / "p.yaml", "/b/uwb_localizer")["max_range"] == "8"


def test_the_shipped_files_hold_the_defaults_and_usable_sites():
    assert load_config(ROOT / "config" / "default.yaml") == Config()
    for name in ("indoor", "outdoor"):
        assert Localizer(load_config(ROOT / "config" / f"{name}.yaml")).status == "initialising"


@given(
    st.text(min_size=1, max_size=8).filter(lambda text: text == text.strip()),
    st.floats(-1e8, 1e8),
    st.booleans(),
)
def test_what_is_written_reads_back(tmp_path_factory, name, x, everything):
    config = load_config(
        None, {"anchors": {name: (x, 1e-7, 0)}, "tags": {name: (0, 1, 0)}, "radio.anchor_order": [name]}
    )
    path = tmp_path_factory.getbasetemp() / "written.yaml"
    path.write_text(parameter_text(config, everything=everything), "utf-8")
    assert load_config(path) == config


PIECES = [
    *list(SETTINGS)[:14],
    "anchors",
    "tags",
    "imu",
    "ros__parameters",
    "x",
    "1",
    ": ",
    "\n",
    "  ",
    *"{}[],.*&!?-\"'",
]


@given(
    st.binary(max_size=30)
    | st.lists(st.sampled_from(PIECES), max_size=20).map(lambda parts: "".join(parts).encode())
)
def test_any_file_gives_settings_or_our_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_bytes(data)
    with suppress(LocalizerError):
        assert isinstance(load_config(path), Config)
