"""Serial radios without ROS: their formats, and captures."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.flights import flight
from support.serial_radios import ENCODERS, SITE, rounds_of, settings_for
from uwb_graph_localizer import LocalizerError, Range, load_config
from uwb_graph_localizer.links.radios.decoder import Decoder
from uwb_graph_localizer.links.radios.frame import FrameReader
from uwb_graph_localizer.recordings.reading import read_recording

FLIGHT = flight({"anchors": SITE}, duration=4, range_rate=40, imu_rate=0, shape="circle")
ROUNDS = rounds_of(FLIGHT)


def decoded(name, chunks):
    config = load_config(None, {"anchors": SITE} | settings_for(name))
    decoder, reader = Decoder(config.radio.pattern, config.radio.unit), FrameReader(config)
    found = [m for chunk in chunks for frame in decoder.feed(chunk) for m in reader.measurements(frame, 0)]
    return sorted((m.anchor, round(m.distance, 3)) for m in found if isinstance(m, Range))


def expected(rounds):
    return sorted((m.anchor, m.distance) for round_ in rounds for m in round_)


@pytest.mark.parametrize("name", ENCODERS)
@given(noise=st.lists(st.binary(max_size=30), min_size=3, max_size=3), size=st.integers(1, 200))
def test_ranges_survive_any_split_and_noise_between_frames(name, noise, size):
    data = b"".join(junk + ENCODERS[name](round_) for junk, round_ in zip(noise, ROUNDS)) + bytes(300)
    assert decoded(name, [data[k : k + size] for k in range(0, len(data), size)]) == expected(ROUNDS[:3])


@pytest.mark.parametrize("name", ENCODERS)
def test_a_frame_cut_anywhere_gives_no_wrong_range(name):
    whole, after = ENCODERS[name](ROUNDS[0]), ENCODERS[name](ROUNDS[20])
    for cut in range(len(whole)):
        for glue in (b"", b"\r\n"):
            found = decoded(name, [whole[:cut] + glue + after + bytes(300)])
            assert set(found) <= set(expected([ROUNDS[0], ROUNDS[20]])), cut


@pytest.mark.parametrize("filler", [b"7", b"\x55\x04", b"CD37[", b"\x55"])
def test_an_endless_line_takes_bounded_memory(filler):
    decoder = Decoder()
    tracemalloc.start()
    assert not any(decoder.feed(filler * 200) for _ in range(300))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 20_000
    assert decoder.feed(b"\r\n" + ENCODERS["les"](ROUNDS[0]))


def test_a_linktrack_frame_has_the_imu_and_its_clock():
    (frame,) = Decoder().feed(ENCODERS["LinkTrack 4"](ROUNDS[1]))
    assert np.ravel(frame.inertial) == pytest.approx([0.01, 0.02, 0.03, 0.1, 0.2, 9.8])
    assert (frame.tag, frame.clock) == ("9", pytest.approx(ROUNDS[1][0].t))


def test_a_trek1000_gives_only_corrected_valid_ranges():
    line = " 07 000004b0 ffffffec 00000bb8 00001000 0958 c0 00000010 t0:0\r\n"
    (frame,) = Decoder().feed(f"mr{line}mc{line}ma{line}".encode())
    assert frame.ranges == [("0", 1.2), ("2", 3.0)]


def test_the_averaged_esp32_line_serves_where_nothing_else_comes():
    assert [f.ranges for f in Decoder().feed(b'{"links":[{"A":"1786","R":"1.2"}]}\n' * 2)] == [
        [("1786", 1.2)]
    ]


@pytest.mark.parametrize("pattern", ["{range}", "{anchor}{range}", "{anchor} {range}" + " {skip}" * 9])
def test_an_unusable_pattern_is_refused(pattern):
    with pytest.raises(LocalizerError, match=r"radio\.pattern"):
        Decoder(pattern)


def test_a_pattern_is_text_and_no_expression():
    (frame,) = Decoder("(.*) {skip},{tag},{anchor}: {range}").feed(b"(.*)  77,T1,north: 2.5\nx 7,T1,a: 1\n")
    assert (frame.tag, frame.ranges) == ("T1", [("north", 2.5)])


@pytest.mark.parametrize("name", ENCODERS)
def test_a_raw_capture_replays(cli, tmp_path, name):
    (tmp_path / "putty.log").write_bytes(b"=~= PuTTY log =~=\r\n" + b"".join(map(ENCODERS[name], ROUNDS)))
    settings = settings_for(name) | (
        {} if name in ("les", "lec") else {"anchors": {k: list(p) for k, p in SITE.items()}}
    )
    cli.replay(tmp_path / "putty.log", tmp_path / "out", *(f"--set={key}={v}" for key, v in settings.items()))
    last = np.loadtxt(tmp_path / "out" / "live.tum")[-1]
    assert last[0] % 1000 == pytest.approx(ROUNDS[-1][0].t % 1000)
    assert last[1:4] == pytest.approx(FLIGHT.truth.positions[-4], abs=0.3)


def test_a_capture_keeps_the_terminals_times(tmp_path):
    lines = (f"10:35:{k / 4:06.3f} -> ".encode() + ENCODERS["les"](r) for k, r in enumerate(ROUNDS))
    (tmp_path / "arduino.txt").write_bytes(b"\xff\xfe" + b"".join(lines).decode().strip().encode("utf-16-le"))
    assert np.ptp(read_recording(tmp_path / "arduino.txt").ranges.t) == pytest.approx((len(ROUNDS) - 1) / 4)
