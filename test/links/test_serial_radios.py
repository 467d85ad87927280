"""Serial radios without ROS: their formats, the port, captures and `listen`."""

import errno
import termios
import threading
import time
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.flights import flight
from support.serial_radios import ENCODERS, SITE, Terminal, rounds_of, settings_for
from uwb_graph_localizer import LocalizerError, Range, load_config
from uwb_graph_localizer.links.radios import port as port_module
from uwb_graph_localizer.links.radios.decoder import Decoder
from uwb_graph_localizer.links.radios.frame import FrameReader
from uwb_graph_localizer.links.radios.port import RadioPort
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


@pytest.fixture
def terminal(tmp_path, monkeypatch):
    for name in ("_RETRY", "_LISTEN", "_LOST_AFTER"):
        monkeypatch.setattr(port_module, name, 0.2)
    with closing(Terminal(tmp_path / "radio")) as opened:
        yield opened


def port_on(terminal):
    return closing(RadioPort(load_config(None, {"radio.port": str(terminal.link)}).radio))


def until(condition, port, each=lambda: None):
    deadline = time.monotonic() + 30
    while not condition(port.read()):
        assert time.monotonic() < deadline, port.problem
        each()


@pytest.mark.parametrize(
    ("name", "answers", "commands"),
    [
        ("les", {b"\r\r": b"DWM1001 TWR Real Time Location System\r\n\r\ndwm> "}, b"\r\rles\r"),
        ("MaUWB with ids", {b"\r\r": b"ERROR\r\n"}, b"\r\rAT+SETRPT=1\r\n"),
        ("DWM3001", {}, b"\r\rAT+SETRPT=1\r\nINITF\r\n"),
    ],
)
def test_a_silent_radio_is_started_and_gets_nothing_else(terminal, name, answers, commands):
    heard = bytearray()

    def radio():
        heard.extend(data := terminal.read())
        terminal.write(ENCODERS[name](ROUNDS[0]) if heard == commands else answers.get(data, b""))

    with port_on(terminal) as port:
        until(bool, port, radio)
    assert heard + terminal.read() == commands


def test_the_baud_rate_is_found_and_a_stream_gets_no_commands(terminal):
    def radio():
        right = termios.tcgetattr(terminal.descriptor)[4] == termios.B460800
        terminal.write(ENCODERS["LinkTrack 5"](ROUNDS[0]) if right else bytes(range(128, 256)))

    with port_on(terminal) as port:
        port.open()
        radio()
        until(bool, port, radio)
        assert port.description.endswith("at 460800 baud")
    assert terminal.read() == b""


def test_a_known_radio_that_falls_silent_gets_no_other_radios_commands(terminal):
    with port_on(terminal) as port:
        port.open()
        terminal.write(ENCODERS["TREK1000"](ROUNDS[0]))
        until(bool, port)
        until(lambda _: "gives no ranges" in port.problem, port)
    assert terminal.read() == b""


def test_unknown_lines_are_shown_with_the_remedy(terminal):
    with port_on(terminal) as port:
        port.open()
        until(lambda _: "radio.pattern" in port.problem, port, lambda: terminal.write(b"dist 7 is 1.25\r\n"))
        assert "dist 7 is 1.25" in port.problem


def test_an_unplugged_radio_is_awaited(terminal):
    with port_on(terminal) as port:
        until(bool, port, lambda: terminal.write(ENCODERS["lec"](ROUNDS[0])))
        terminal.close()
        until(lambda _: "does not exist" in port.problem, port)
        with closing(Terminal(terminal.link)) as again:
            until(bool, port, lambda: again.write(ENCODERS["lec"](ROUNDS[0])))


def test_a_busy_port_gets_its_remedy(cli, terminal):
    with port_on(terminal) as port:
        port.open()
        assert "is busy; close the program" in cli.refuses("listen", terminal.link)


def test_a_missing_permission_gets_its_remedy(cli, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EACCES, "Permission denied")  # root, who may run the tests, is never refused

    monkeypatch.setattr("serial.serial_for_url", refuse)
    assert "usermod -aG dialout" in cli.refuses("listen", "radio")


@pytest.mark.parametrize("name", ["les", "LinkTrack 4"])
def test_listen_shows_the_anchors_and_saves_a_recording_and_a_site(cli, terminal, tmp_path, name):
    def radio():
        for round_ in ROUNDS:
            time.sleep(0.06)
            terminal.write(ENCODERS[name](round_))

    (thread := threading.Thread(target=radio)).start()
    said = cli("listen", terminal.link, "--seconds", 2.2, "--out", tmp_path / "walk")
    thread.join()
    recording = read_recording(tmp_path / "walk")
    assert "noise, m" in said
    assert len(recording.ranges.t) > 40
    if name == "les":
        assert recording.config.anchors["0001"].position == SITE["1"]
    else:
        assert '# "3": {x: , y: , z: }' in (tmp_path / "walk" / "params.yaml").read_text()
        assert "0, 1, 2, 3 have no position" in said
    assert "already exists" in cli.refuses("listen", terminal.link, "--out", tmp_path / "walk")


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
