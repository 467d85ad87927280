from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from benchmarks.calibration import tour
from support.flights import BOX, CEILING, ROOT, edited, flight, resting_at
from uwb_graph_localizer import load_config
from uwb_graph_localizer.recordings.folders.writer import write_folder
from uwb_graph_localizer.site.error_map import expected_errors

OFFSETS = dict(zip(BOX, np.linspace(-0.2, -0.8, 8).tolist()))
CORNERS = np.array(list(BOX.values()), float)


def flown(path=tour, **scenario):
    return flight({"anchors": BOX}, path, **{"duration": 25, "range_rate": 80, "imu_rate": 0} | scenario)


def offset(recording, scale=1.0):
    return edited(recording, lambda r: replace(r, distance=scale * r.distance + OFFSETS[r.anchor]))


@pytest.fixture
def tool(cli, tmp_path):
    """Runs calibrate or survey. Returns the site that it wrote, and what it printed."""

    def tool(command, recording, *options):
        if not (tmp_path / "flight").exists():
            write_folder(tmp_path / "flight", recording)
        if command == "survey":
            (tmp_path / "flight" / "anchors.csv").unlink(missing_ok=True)
        printed = cli(command, tmp_path / "flight", "--out", tmp_path / "site.yaml", *options)
        return load_config(tmp_path / "site.yaml"), printed

    return tool


def biases(config):
    return {name: anchor.bias for name, anchor in config.anchors.items()}


def places(config):
    return np.array([config.anchors[name].position for name in BOX])


def test_calibration_removes_offsets_despite_outliers_and_a_late_truth(tool, cli, tmp_path):
    recording = offset(flown(outliers=0.05))
    config, printed = tool("calibrate", replace(recording, truth=recording.truth.shifted(0.2)))
    assert biases(config) == pytest.approx(OFFSETS, abs=0.015)
    assert printed.count("+-") == 8
    assert "clock offset is +0.2" in printed.replace("+0.19", "+0.2")
    options = "--shift-truth", 0.2, "--end", 8, "--params", tmp_path / "site.yaml"
    assert cli.replay(tmp_path / "flight", tmp_path / "out", *options)["live"]["E_RMSE"] < 0.12


def test_calibration_finds_a_scale(tool):
    config, _ = tool("calibrate", offset(flown(), 1.02), "--scale")
    assert config.range_scale == pytest.approx(1.02, abs=0.004)
    assert biases(config) == pytest.approx(OFFSETS, abs=0.03)


def test_a_resting_tag_gives_offsets_but_no_scale(tool):
    recording = replace(offset(flown(resting_at(1, 2, 1), duration=15, outliers=0.05)), truth=None)
    assert biases(tool("calibrate", recording, "--at", 1, 2, 1)[0]) == pytest.approx(OFFSETS, abs=0.02)
    assert "did not determine the scale" in tool("calibrate", recording, "--at", 1, 2, 1, "--scale")[1]


def test_the_ranges_alone_reveal_a_common_offset(tool):
    config, printed = tool("calibrate", flown(bias=-0.3), "--truth", "none")
    assert list(biases(config).values()) == pytest.approx([-0.3] * 8, abs=0.04)
    assert "the ranges alone" in printed


def test_a_hover_determines_no_offsets_and_says_so(tool):
    config, printed = tool("calibrate", flight(shape="hover", imu_rate=0), "--truth", "none")
    assert "the motion did not determine" in printed
    assert set(biases(config).values()) == {0}


def test_truth_in_another_frame_calibrates_nothing(cli, tmp_path):
    recording = flown(duration=10)
    recording.truth.positions[:, :2] = recording.truth.positions[:, 1::-1]
    write_folder(tmp_path / "flight", recording)
    assert "check the frame" in cli.refuses("calibrate", tmp_path / "flight", "--out", tmp_path / "site.yaml")
    assert not (tmp_path / "site.yaml").exists()


def test_a_survey_from_ranges_alone_gives_the_shape_and_warns_of_the_mirror(tool, cli, tmp_path):
    config, printed = tool("survey", flown(outliers=0.02))
    np.testing.assert_allclose(pdist(places(config)), pdist(CORNERS), atol=0.12)
    assert "mirror image" in printed
    assert places(config)[0, :2] == pytest.approx([0, 0], abs=1e-3)
    assert (
        cli.replay(tmp_path / "flight", tmp_path / "out", "--params", tmp_path / "site.yaml", "--end", 3)[
            "coverage"
        ]
        > 0.8
    )


def test_pins_fix_the_frame_and_the_mirror(tool):
    pins = [word for name in "0124" for word in ("--pin", f"{name}={','.join(map(str, BOX[name]))}")]
    config, printed = tool("survey", flown(), *pins)
    np.testing.assert_allclose(places(config), CORNERS, atol=0.12)
    assert "mirror image" not in printed


def test_a_survey_with_known_poses_is_in_their_frame(tool):
    config, _ = tool("survey", flown(outliers=0.05), "--truth", "auto")
    np.testing.assert_allclose(places(config), CORNERS, atol=0.06)


def test_a_level_flight_does_not_determine_heights_and_says_so(tool):
    assert "warning: the" in tool("survey", flown(None, shape="circle", duration=15), "--truth", "auto")[1]


def test_a_survey_from_distances_with_known_heights(cli, tmp_path):
    pairs = list(zip(combinations(BOX, 2), pdist(CORNERS)))[1:]  # one could not be measured
    (tmp_path / "tape.csv").write_text(
        "From;To;Range\n" + "".join(f"{a};{b};{d:.2f}\n".replace(".", ",") for (a, b), d in pairs)
    )
    heights = [word for name in "0127" for word in ("--pin", f"{name}=,,{BOX[name][2]}")]
    found = []
    for flag in ([], ["--mirror"]):
        cli("survey", tmp_path / "tape.csv", "--out", tmp_path / "site.yaml", *heights, *flag)
        found.append(places(load_config(tmp_path / "site.yaml")))
        np.testing.assert_allclose(pdist(found[-1]), pdist(CORNERS), atol=0.02)
        np.testing.assert_allclose(found[-1][:, 2], CORNERS[:, 2], atol=0.03)
    assert np.prod([np.linalg.det(anchors[[1, 2, 4]] - anchors[0]) for anchors in found]) < 0


def test_a_mistyped_distance_is_pointed_out(cli, tmp_path):
    distances = pdist(CORNERS) + np.eye(28)[5]
    rows = "".join(f"{a},{b},{d}\n" for (a, b), d in zip(combinations(BOX, 2), distances))
    (tmp_path / "tape.csv").write_text("from,to,range\n" + rows)
    assert "0 to 6 is +1.00 m off" in cli("survey", tmp_path / "tape.csv", "--out", tmp_path / "site.yaml")


def test_expected_errors_against_a_worked_value():
    """Six anchors on the axes measure each axis twice."""
    assert expected_errors(np.vstack([np.eye(3), -np.eye(3)]), np.zeros(3), 3)[:2] == pytest.approx(
        (0.1, 0.1 / 2**0.5), rel=1e-4
    )


def test_check_validates_warns_and_plots(cli, tmp_path):
    plot, site = tmp_path / "error.png", tmp_path / "site.yaml"
    assert "warning" not in cli("check", ROOT / "config" / "outdoor.yaml", "--out", plot)
    assert plot.read_bytes().startswith(b"\x89PNG")
    site.write_text("anchors: " + str({name: list(position) for name, position in CEILING.items()}))
    printed = cli("check", site, "--out", plot)
    assert "coplanar" in printed
    assert "weak geometry: the vertical error" in printed
    assert "radio.preset" in cli.refuses("check", site, "--set", "radio.preset=nooploop", "--out", plot)
