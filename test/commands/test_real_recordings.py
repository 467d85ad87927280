"""The figures that the project stands on. They skip where the recordings are absent."""

import numpy as np
import pytest

from benchmarks.real import (
    CRAZYFLIE,
    FURTHER,
    IN_PLANE,
    INROL,
    errors,
    geometric_mean,
    reference_scores,
    score,
    survey_error,
)
from support.real import real
from uwb_graph_localizer import load_config
from uwb_graph_localizer.recordings.reading import read_recording


def poses(out, name="live"):
    return np.loadtxt(out / f"{name}.tum")


def test_the_paper_estimator_on_the_authors_bag(cli, tmp_path):
    figures = cli.replay(real("ntu-example") / "original.bag", tmp_path, "--set", "estimator=paper")
    assert score("ntu-example", poses(tmp_path)) <= 0.19
    assert figures["coverage"] >= 0.95
    assert figures["truth"]["clock_offset"] == pytest.approx(0.11, abs=0.02)


def test_the_linktrack_bag_needs_only_its_anchors(cli, tmp_path):
    folder = real("linktrack-hw1")
    anchors = {name: list(anchor.position) for name, anchor in read_recording(folder).config.anchors.items()}
    cli.replay(folder / "original.bag", tmp_path / "bag", "--set", f"anchors={anchors}")
    cli.replay(folder, tmp_path / "folder")
    from_bag, from_folder = (score("linktrack-hw1", poses(tmp_path / name)) for name in ("bag", "folder"))
    assert from_bag == pytest.approx(from_folder, rel=0.1)


def test_the_default_estimator_beats_the_best_baseline_everywhere(cli, tmp_path):
    ratios, gains, inside = [], [], []
    real("baselines.csv")
    for name, reference in reference_scores().items():
        figures = cli.replay(real(name), tmp_path, "--refine")
        live, refined = (score(name, poses(tmp_path, kind)) for kind in ("live", "refined"))
        assert (figures["coverage"] >= 0.95, figures["resets"]) == (True, 0), name
        assert name in IN_PLANE or figures["statuses"]["tracking"] > 0.93 * figures["poses"], name
        ratios.append(live / reference)
        gains.append(refined / live)
        inside.append(figures["live"]["inside_95"])
    assert geometric_mean(ratios) < 0.63
    assert max(ratios) < 1
    assert geometric_mean(gains) < 0.88
    assert (min(inside) > 0.88, np.mean(inside) < 0.99) == (True, True)


@pytest.mark.parametrize(("name", "limit"), list(zip(FURTHER, (0.29, 0.27, 0.55, 0.15))))
def test_differences_moving_anchors_and_sparse_ranges(cli, tmp_path, name, limit):
    options = [f"--set={key}={value}" for key, value in FURTHER[name].items()]
    assert cli.replay(real(name), tmp_path, *options)["coverage"] > 0.9
    assert score(name, poses(tmp_path)) < limit


def test_half_a_flight_calibrates_the_other_half(cli, tmp_path):
    cli("calibrate", real("ntu-example"), "--end", 22.5, "--out", tmp_path / "site.yaml")
    cli.replay(real("ntu-example"), tmp_path, "--params", tmp_path / "site.yaml")
    missed = errors("ntu-example", poses(tmp_path), after=22.5)
    assert np.linalg.norm(missed, axis=1).mean() <= 0.030
    assert np.linalg.norm(missed[:, :2], axis=1).mean() <= 0.020


@pytest.mark.parametrize(("first", "second"), [INROL, CRAZYFLIE])
def test_one_flight_calibrates_another(cli, tmp_path, first, second):
    cli("calibrate", real(first), "--out", tmp_path / "site.yaml")
    cli.replay(real(second), tmp_path / "before")
    cli.replay(real(second), tmp_path / "after", "--params", tmp_path / "site.yaml")
    assert score(second, poses(tmp_path / "after")) < score(second, poses(tmp_path / "before"))


def test_offsets_that_real_ranges_alone_leave_in_doubt_are_not_stored(cli, tmp_path):
    printed = cli("calibrate", real(CRAZYFLIE[0]), "--truth", "none", "--out", tmp_path / "site.yaml")
    assert "all are left unchanged" in printed
    assert {anchor.bias for anchor in load_config(tmp_path / "site.yaml").anchors.values()} == {0}


def test_a_survey_from_real_ranges_alone(cli, tmp_path):
    (tmp_path / "ranges.csv").symlink_to(real(INROL[0]) / "ranges.csv")
    cli("survey", tmp_path, "--out", tmp_path / "site.yaml")
    assert survey_error(INROL[0], load_config(tmp_path / "site.yaml")) < 0.25
