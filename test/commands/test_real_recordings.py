"""The figures that the project stands on. They skip where the recordings are absent."""

import csv

import numpy as np
import pytest
from support.real import real, real_errors, real_rmse

from uwb_graph_localizer import load_config
from uwb_graph_localizer.graph.lie import rigid_alignment
from uwb_graph_localizer.recordings.reading import read_recording

IN_PLANE = ("iului-squarebob", "hanyang-los-a-1", "starloc-loop-3d-s5")
INROL = "inrol-anchor-self-calibration1", "inrol-filtering-state-estimation1"


def poses(out, name="live"):
    return np.loadtxt(out / f"{name}.tum")


def test_the_paper_estimator_on_the_authors_bag(cli, tmp_path):
    figures = cli.replay(real("ntu-example") / "original.bag", tmp_path, "--set", "estimator=paper")
    assert real_rmse("ntu-example", poses(tmp_path)) <= 0.19
    assert figures["coverage"] >= 0.95
    assert figures["truth"]["clock_offset"] == pytest.approx(0.11, abs=0.02)


def test_the_linktrack_bag_needs_only_its_anchors(cli, tmp_path):
    folder = real("linktrack-hw1")
    anchors = {name: list(anchor.position) for name, anchor in read_recording(folder).config.anchors.items()}
    cli.replay(folder / "original.bag", tmp_path / "bag", "--set", f"anchors={anchors}")
    cli.replay(folder, tmp_path / "folder")
    from_bag, from_folder = (real_rmse("linktrack-hw1", poses(tmp_path / name)) for name in ("bag", "folder"))
    assert from_bag == pytest.approx(from_folder, rel=0.1)


def test_the_default_estimator_beats_the_best_baseline_everywhere(cli, tmp_path):
    ratios, gains, inside = [], [], []
    for row in csv.DictReader(real("baselines.csv").read_text().splitlines()):
        name = row["recording"]
        figures = cli.replay(real(name), tmp_path)
        live, smoothed = (
            real_rmse(name, poses(tmp_path, kind), 3 - (name in IN_PLANE)) for kind in ("live", "smoothed")
        )
        assert (figures["coverage"] >= 0.95, figures["resets"]) == (True, 0), name
        ratios.append(live / float(row["best"]))
        gains.append(smoothed / live)
        inside.append(figures["live"]["inside_95"])
    assert np.exp(np.mean(np.log(ratios))) < 0.72
    assert max(ratios) < 1
    assert np.mean(gains) < 1
    assert 0.85 < np.mean(inside) < 0.99


def test_half_a_flight_calibrates_the_other_half(cli, tmp_path):
    cli("calibrate", real("ntu-example"), "--end", 22.5, "--out", tmp_path / "site.yaml")
    cli.replay(real("ntu-example"), tmp_path, "--params", tmp_path / "site.yaml")
    errors = real_errors("ntu-example", poses(tmp_path), after=22.5)
    assert np.linalg.norm(errors, axis=1).mean() <= 0.040
    assert np.linalg.norm(errors[:, :2], axis=1).mean() <= 0.020


@pytest.mark.parametrize(("first", "second"), [INROL, ("crazyflie-sine-xyz", "crazyflie-circle-xy-fast")])
def test_one_flight_calibrates_another(cli, tmp_path, first, second):
    cli("calibrate", real(first), "--out", tmp_path / "site.yaml")
    cli.replay(real(second), tmp_path / "before")
    cli.replay(real(second), tmp_path / "after", "--params", tmp_path / "site.yaml")
    assert real_rmse(second, poses(tmp_path / "after")) < real_rmse(second, poses(tmp_path / "before"))


def test_a_survey_from_real_ranges_alone(cli, tmp_path):
    (tmp_path / "ranges.csv").symlink_to(real(INROL[0]) / "ranges.csv")
    cli("survey", tmp_path, "--out", tmp_path / "site.yaml")
    known, surveyed = (
        read_recording(real(INROL[0])).config.anchors,
        load_config(tmp_path / "site.yaml").anchors,
    )
    truth, found = (np.array([anchors[name].position for name in known]) for anchors in (known, surveyed))
    rotation, translation = rigid_alignment(found, truth, allow_mirror=True)
    assert np.sqrt(((found @ rotation.T + translation - truth) ** 2).sum(axis=1).mean()) < 0.25
