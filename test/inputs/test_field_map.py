import math
from contextlib import suppress
from types import SimpleNamespace as Message

import pytest
from hypothesis import given
from hypothesis import strategies as st

from uwb_graph_localizer import LocalizerError, load_config
from uwb_graph_localizer.messages.radio import Radio, presets


def radio(anchors=("1", "2"), **settings):
    return Radio(load_config(None, {"radio": settings}).radio, anchors, ())


def read(message, anchors=("1", "2"), **settings):
    return radio(anchors, **settings).ranges(message, 50.0, {})


def stamped(seconds, **fields):
    return Message(
        header=Message(stamp=Message(sec=int(seconds), nanosec=round(seconds % 1 * 1e9))), **fields
    )


@pytest.mark.parametrize(
    ("typed", "sent", "id_format"),
    [
        ("0x1A2B", 6699, "decimal"),
        ("6699", 6699, "decimal"),
        ("1A2B", "1a2b", "decimal"),
        ("0123", 123, "decimal"),
        ("0123", 0x123, "hex"),
        ("0E10", "0E10", "decimal"),
        ("0E10", 0x0E10, "hex"),
        ("7", 7.0, "decimal"),
        (str(2**63 + 1), 2**63 + 1, "decimal"),
    ],
)
def test_an_id_matches_the_way_it_was_typed(typed, sent, id_format):
    assert (
        read(Message(d=1.0, a=sent), [typed], distance="d", anchor="a", id_format=id_format)[0].anchor
        == typed
    )


def test_sigma_and_variance_follow_the_unit_and_zero_is_unknown():
    message = Message(d=[2000, 3000], spread=[100, 0])
    common = {"distance": "d[]", "anchor": "$index", "unit": "mm", "anchor_order": ["1", "2"]}
    assert [(r.anchor, r.distance, r.variance) for r in read(message, sigma="spread[]", **common)] == [
        ("1", 2.0, pytest.approx(0.01)),
        ("2", 3.0, None),
    ]
    assert read(message, variance="spread[]", **common)[0].variance == pytest.approx(1e-4)


def test_flags_and_masks_make_a_range_invalid():
    message = Message(
        d=[1.0, 2.0, 3.0, 4.0], ok=[True, False, True, True], rssi=[-60, -60, -99, -60], mask=0b0111
    )
    ranges = read(message, distance="d[]", anchor="$index", valid="ok[], rssi[] > -90", valid_bits="mask")
    assert [math.isnan(r.distance) for r in ranges] == [False, True, True, True]


def test_the_anchor_may_be_at_either_end_and_pairs_of_anchors_are_left_out():
    def ends(a, b):
        ranges = read(Message(d=1.0, a=a, b=b), distance="d", anchor="a", tag="b", either_end=True)
        return [(r.anchor, r.tag) for r in ranges]

    assert ends(1, 9) == ends(9, 1) == [("1", "9")]
    assert ends(1, 2) == []


@pytest.mark.parametrize(
    ("stamp", "used", "complaint"),
    [
        (lambda t: t - 0.01, lambda t: t - 0.01, ""),
        (lambda t: 0, lambda t: t, "using the time of receipt"),
        (lambda t: 12, lambda t: t, "using the time of receipt"),
        (lambda t: t - 990, lambda t: t - 990, "+990 s behind"),
        (lambda t: t + 0.5, lambda t: t + 0.5, "-0.5 s behind"),
    ],
    ids=["right", "zero", "stuck", "uptime", "half a second off"],
)
def test_doubtful_stamps_give_the_time_of_receipt_or_a_warning(stamp, used, complaint):
    stream = radio(distance="d", anchor="a")
    for t in range(1000, 1010):
        (measured,) = stream.ranges(stamped(stamp(t), d=1.0, a=1), t, {})
    assert measured.t == pytest.approx(used(1009))
    assert complaint in stream.stamper.complaint
    assert bool(complaint) == bool(stream.stamper.complaint)


@pytest.mark.parametrize(
    "path",
    ["__class__", "d.__class__", "__import__('os')", "d()", "d[1+1]", "d[::0]", "a[].b[]", "d;e", "d" * 300],
)
def test_a_path_is_never_code(path):
    with pytest.raises(LocalizerError, match="field path"):
        radio(distance=path, anchor="a")


def test_mistakes_are_named():
    with pytest.raises(LocalizerError, match="no field 'dist'"):
        read(Message(d=1.0, a=1), distance="dist", anchor="a")
    with pytest.raises(LocalizerError, match="'linktrack_tag'"):
        radio(preset="linktrak_tag")
    with pytest.raises(LocalizerError, match="no radio preset fits"):
        read(Message(temperature=3.0))
    with pytest.raises(LocalizerError, match="limit of 1024"):
        read(Message(d=[1.0] * 2000), distance="d[]", anchor="$index")


NAMES = [
    "range",
    "ranges",
    "distance",
    "id",
    "data",
    "header",
    "stamp",
    "frame_id",
    "valid",
    "layout",
    "sec",
    "nanosec",
]
VALUES = st.recursive(
    st.floats() | st.integers(-(2**63), 2**64) | st.booleans() | st.text(max_size=4) | st.binary(max_size=2),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(NAMES), inner).map(lambda d: Message(**d))
    ),
    max_leaves=12,
)
PATHS = st.lists(
    st.tuples(st.sampled_from(NAMES), st.sampled_from(["", "", "[]", "[0]", "[1::2]", "[-9]"])).map("".join),
    min_size=1,
    max_size=2,
).map(".".join) | st.text(max_size=6)
MESSAGES = st.fixed_dictionaries(dict.fromkeys(NAMES, VALUES)).map(lambda fields: Message(**fields))


@given(
    MESSAGES,
    st.dictionaries(st.sampled_from(["distance", "anchor", "tag", "stamp", "sigma", "valid"]), PATHS),
    st.sampled_from(["auto", *presets()]),
)
def test_any_map_on_any_message_gives_ranges_or_our_error(message, paths, preset):
    with suppress(LocalizerError):
        for measured in read(message, preset=preset, **paths):
            assert (type(measured.t), type(measured.anchor), type(measured.distance)) == (float, str, float)
