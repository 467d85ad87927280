"""`plan`, what `check` knows of tags and floors, anchors in degrees, and which way is up."""

import re

import numpy as np
import pytest

from benchmarks import layouts, real, release
from support.flights import BOX, CEILING, ROOT, flight
from uwb_graph_localizer import LocalizerError, load_config
from uwb_graph_localizer.config.files import parameter_text
from uwb_graph_localizer.config.geodetic import in_degrees
from uwb_graph_localizer.recordings.folders.writer import write_folder
from uwb_graph_localizer.site import planning
from uwb_graph_localizer.site.calibration import calibrate
from uwb_graph_localizer.site.floors import floors_of

MID_WALLS = [(0, 0, 0.3), (8, 0, 2.7), (8, 6, 0.3), (0, 6, 2.7), (4, 0, 0.3), (4, 6, 2.7)]
IN_DEGREES = {
    "a": {"lat": 47.0, "lon": 8.0, "alt": 400.3},
    "b": {"lat": 47.0, "lon": 8.0001, "alt": 402.7, "bias": 0.1},
    "c": {"lat": 47.0001, "lon": 8.0001, "alt": 400.3},
}


def site(tmp_path, anchors, **settings):
    config = load_config(None, {"anchors": anchors} | settings)
    (tmp_path / "site.yaml").write_text(parameter_text(config, everything=False))
    return tmp_path / "site.yaml"


def test_a_proposed_corridor_beats_alternating_corners(cli, tmp_path):
    cli("plan", "--size", 14, 3, "--height", 2.7, "--count", 6, "--out", tmp_path / "site.yaml")
    proposed = np.array([anchor.position for anchor in load_config(tmp_path / "site.yaml").anchors.values()])
    room = planning.Room(np.array([(0, 0), (14, 0), (14, 3), (0, 3)], float), 2.7)
    ours, usual = (
        np.percentile(planning.figures(room, anchors)[2:], 95, axis=1)
        for anchors in (proposed, planning.alternating(room, 6))
    )
    assert (ours < usual).all()


def test_one_more_anchor_leaves_the_others_where_they_are(cli, tmp_path):
    said = cli(
        "plan", "--params", "indoor.yaml", "--height", 2.5, "--count", 5, "--out", tmp_path / "site.yaml"
    )
    before, after = (
        load_config(ROOT / "config" / "indoor.yaml").anchors,
        load_config(tmp_path / "site.yaml").anchors,
    )
    assert (before.items() < after.items(), len(after), "as it is now" in said) == (True, 5, True)


def test_a_wall_hides_the_other_wing():
    room = planning.Room(np.array(layouts.ROOMS["L, 12 x 12 m"][0], float), 3.0)
    seen = room.in_sight(np.array([[11.0, 2, 1]]), np.array([[2.0, 11, 1], [0.0, 0, 1]]))
    assert seen.tolist() == [[False, True]]
    assert not ((room.places[:, 0] > 5) & (room.places[:, 1] > 5)).any()


@pytest.mark.parametrize(
    "outline", ["0,0 1,1", "0,0 a,1 2,2", "0,0 5,0 10,0", "0,0,0 5,0,0 5,5,0", "0,0 nan,0 5,5"]
)
def test_an_outline_that_is_no_room_is_refused(cli, outline):
    assert re.search(
        "--outline|no space", cli.refuses("plan", "--outline", *outline.split(), "--height", 3, "--count", 6)
    )


def test_the_shipped_room_tracks_with_a_tag_that_picks_four_anchors(cli):
    anchors = np.array([a.position for a in load_config(ROOT / "config" / "room.yaml").anchors.values()])
    tour = layouts.flight(
        planning.Room(np.array([(0, 0), (6, 0), (6, 5), (0, 5)], float), 2.7), anchors, 0, nearest=4
    )
    poses = release.fly(tour).poses
    assert poses[:, 4].mean() > 0.95
    assert np.percentile(np.linalg.norm(real.errors_on(tour, poses), axis=1), 95) < 0.15
    assert "warning" not in cli("check", "room.yaml", "--set", "radio.nearest=4")


def test_check_knows_that_the_nearest_four_may_lie_in_a_plane(cli, tmp_path):
    file = site(tmp_path, dict(enumerate(MID_WALLS)))
    assert "nearest 4 anchors lie in one plane" in cli("check", file)
    assert "little room to fly" in cli("check", file, "--set", "radio.nearest=4")
    said = cli("check", file, "--set", "radio.nearest=6")
    assert ("warning" in said, "there is room to fly" in said) == (False, True)


def test_check_judges_each_floor_and_room(cli, tmp_path):
    file = site(tmp_path, CEILING | {name.upper(): (x, y, z + 3) for name, (x, y, z) in CEILING.items()})
    assert "if only A,B,C,D are heard on their floor: the anchors are coplanar" in cli("check", file)
    assert "where a,b are heard: 2 anchors are too few" in cli("check", file, "--room", "a,b")
    assert "'e' is not among" in cli.refuses("check", file, "--room", "a,e")


@pytest.mark.parametrize(
    ("heights", "floors"), [((0.3, 2.7), 0), ((0.8, 5), 0), ((2.7, 5.7), 2), ((0.3, 2.6, 3.3, 5.6), 2)]
)
def test_floors_are_told_from_a_tall_room(heights, floors):
    anchors = {f"{name}{z}": (x, y, z) for z in heights for name, (x, y, _) in CEILING.items()}
    assert (
        len(
            floors_of(
                load_config(None, {"anchors": {k.replace(".", ""): p for k, p in anchors.items()}}).anchors
            )
        )
        == floors
    )


def test_anchors_in_degrees_become_metres_east_and_north(tmp_path):
    config = load_config(site(tmp_path, IN_DEGREES))
    assert (config.mavlink.origin, config.output.navsat) == ((47, 8, 400), True)
    assert config.anchors["c"].position == pytest.approx((7.606, 11.118, 0.3), abs=2e-3)  # by WGS 84's radii
    assert config.anchors["b"].bias == 0.1
    assert in_degrees(config.anchors["b"].position, (47, 8, 400)) == pytest.approx(
        (47, 8.0001, 402.7), abs=1e-4
    )
    floored = load_config(None, {"anchors": IN_DEGREES, "mavlink.origin": [47, 8, 399]})
    assert floored.anchors["a"].position == pytest.approx((0, 0, 1.3))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"anchors.d": [1, 2, 3]}, "all need lat, lon and alt"),
        ({"output.yaw_to_north": 1}, "remove output.yaw_to_north"),
        ({"mavlink.origin": [8, 47, 400]}, "km from the origin"),
    ],
)
def test_degrees_that_contradict_the_rest_are_refused(settings, words):
    with pytest.raises(LocalizerError, match=words):
        load_config(None, {"anchors": IN_DEGREES} | settings)


def test_degrees_under_x_and_y_are_named(cli, tmp_path):
    anchors = {name: [keys["lon"], keys["lat"], keys["alt"]] for name, keys in IN_DEGREES.items()}
    assert "look like degrees" in cli.refuses("check", site(tmp_path, anchors))


def from_the_top(t):
    return np.column_stack([3 * np.sin(0.5 * t), 3 * np.sin(0.37 * t + 1), 1.6 + 1.1 * np.cos(0.9 * t)])


@pytest.mark.parametrize("imu_rate", [50, 0])
def test_a_walk_that_begins_high_gives_no_room_upside_down_unawares(cli, tmp_path, imu_rate):
    write_folder(
        tmp_path / "walk",
        flight({"anchors": BOX}, from_the_top, duration=40, range_rate=64, imu_rate=imu_rate),
    )
    said = cli("survey", tmp_path / "walk", "--out", tmp_path / "site.yaml")
    assert ("the IMU shows which way is up" in said) == bool(imu_rate)
    if not imu_rate:
        hint = re.search(r"rerun with (--higher \w \w)", said)[1]
        assert "is a guess" not in cli(
            "survey", tmp_path / "walk", "--out", tmp_path / "site.yaml", *hint.split()
        )
    anchors = load_config(tmp_path / "site.yaml").anchors
    assert anchors["4"].position[2] - anchors["0"].position[2] == pytest.approx(2.8, abs=0.3)


@pytest.mark.parametrize("seconds", [3, 20, 70])
def test_spots_are_found_however_slow_the_walk_between_them(seconds):
    spots = [(-2, -2, 0.3), (2, -2, 1), (2, 2, 0.3), (-2, 2, 1.5)]
    times = np.ravel([(k * (seconds + 8), k * (seconds + 8) + 8) for k in range(4)])

    def path(t):
        return np.column_stack([np.interp(t, times, axis) for axis in np.repeat(spots, 2, axis=0).T])

    walk = flight({"anchors": BOX}, path, duration=times[-1], range_rate=80, imu_rate=0, bias=0.2)
    assert [a.bias for a in calibrate(walk, spots).config.anchors.values()] == pytest.approx(
        [0.2] * 8, abs=0.025
    )
