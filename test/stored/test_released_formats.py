"""Files that release 1.0 wrote. They must open in every later release, so never edit them."""

import json
from pathlib import Path

import pytest

from uwb_graph_localizer import load_config
from uwb_graph_localizer.config.files import read_parameters
from uwb_graph_localizer.config.values import to_flat
from uwb_graph_localizer.recordings.trajectory import read_tum

V1 = Path(__file__).with_name("v1")


def keys(tree, prefix=""):
    found = {prefix + key for key in tree}
    return found.union(
        *(keys(value, f"{prefix}{key}.") for key, value in tree.items() if isinstance(value, dict))
    )


@pytest.mark.parametrize("name", ["site.yaml", "params.yaml"])
def test_every_stored_setting_keeps_its_value(name):
    loaded = to_flat(load_config(V1 / name))
    for key, stored in read_parameters(V1 / name).items():
        value = loaded[key]
        if isinstance(value, tuple):
            assert [str(item) for item in value] == stored
        else:
            assert str(value).lower() == stored.lower(), key


def test_stored_poses_open_as_a_truth():
    assert len(read_tum(V1 / "live.tum").t) == len((V1 / "live.tum").read_text().splitlines())


def test_results_keep_their_keys_and_columns(cli, folder, tmp_path):
    assert keys(cli.replay(folder, tmp_path)) >= keys(json.loads((V1 / "report.json").read_text()))
    stored, written = ((place / "live.csv").read_text().splitlines()[0] for place in (V1, tmp_path))
    assert written.startswith(stored)
