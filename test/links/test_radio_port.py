"""The port and `listen`, against radios on a pseudo-terminal, as they ship and as the manual leaves them."""

import errno
import math
import re
import termios
import threading
import time
from contextlib import closing, contextmanager, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.flights import BOX, flight, resting_at
from support.serial_radios import ENCODERS, SITE, Terminal, rounds_of
from uwb_graph_localizer import load_config
from uwb_graph_localizer.config.files import parameter_text
from uwb_graph_localizer.links.radios import dialogues
from uwb_graph_localizer.links.radios import port as port_module
from uwb_graph_localizer.links.radios.port import RadioPort
from uwb_graph_localizer.recordings.reading import read_recording
from uwb_graph_localizer.recordings.serial_player import play
from uwb_graph_localizer.recordings.simulated_radios import RADIOS

ROUNDS = rounds_of(flight({"anchors": SITE}, duration=4, range_rate=40, imu_rate=0, shape="circle"))
SIX = {str(k + 1): place for k, place in enumerate(list(BOX.values())[:6])}
SPOT = 1.0, 2.0, 1.0
AT_REST = flight({"anchors": SIX}, resting_at(*SPOT), duration=60, range_rate=120, imu_rate=0, noise=0.01)
STORING = rb"SAVE|aurs|nmt|SETCFG|SETCAP|MODE=|SETAPP|RESTORE|W,"


@pytest.fixture
def terminal(tmp_path, monkeypatch):
    for name in ("_RETRY", "_LISTEN"):
        monkeypatch.setattr(port_module, name, 0.2)
    monkeypatch.setattr(port_module, "_LOST_AFTER", 0.8)
    monkeypatch.setattr(dialogues, "ANSWER_TIME", 0.3)
    with closing(Terminal(tmp_path / "radio")) as opened:
        yield opened


def port_on(terminal, **settings):
    return closing(RadioPort(load_config(None, {"radio.port": str(terminal.link)} | settings)))


def until(condition, port, each=lambda: None):
    deadline = time.monotonic() + 30
    while not condition(port.read()):
        assert time.monotonic() < deadline, port.finding
        each()


@contextmanager
def simulated(terminal, model, factory=False, **state):
    radio, stop, heard = RADIOS[model](SIX, factory), threading.Event(), bytearray()
    hear = radio.hear
    vars(radio).update(state, hear=lambda data, ranges: heard.extend(data) or hear(data, ranges))
    (thread := threading.Thread(target=play, args=(AT_REST, radio, terminal.radio_end, stop.is_set))).start()
    try:
        yield heard
    finally:
        stop.set()
        thread.join()
    assert not re.search(STORING, heard)


@pytest.mark.parametrize(
    ("model", "anchors", "warning"),
    [
        ("dwm1001", 4, "set radio.nearest: 4"),
        ("mauwb", 6, ""),
        ("dw3000", 6, ""),
        ("trek1000", 3, "4 anchors at most"),  # it has no anchor 0 here, and none past 3
        ("esp32", 4, "4 anchors at most"),
        ("dwm3001", 6, ""),
        ("ryuw122", 6, ""),
        ("pozyx", 6, ""),
    ],
)
def test_a_radio_that_is_set_up_gives_its_anchors(terminal, model, anchors, warning):
    found = []
    with simulated(terminal, model), port_on(terminal, anchors=SIX) as port:
        until(lambda frames: found.extend(r for f in frames for r in f.ranges) or len(found) > 30, port)
        until(lambda _: warning in port.finding.text and port.finding.level == bool(warning), port)
    assert len(dict(found)) == anchors
    for name, metres in found:
        assert metres == pytest.approx(math.dist(SPOT, SIX[name.lstrip("0")]), abs=0.06)


@pytest.mark.parametrize(
    ("model", "remedies"),
    [
        ("dwm1001", ["a round takes 10 s", "`aurs 1 1`"]),
        ("mauwb", ["UWB_TAG_COUNT to 5", "end AT+SETCFG with 0"]),
        ("dw3000", ["TDMA_FRAME_MS to 200"]),
        ("trek1000", ["switch S1-2"]),
        ("dwm3001", ["RESPF -MULTI -ADDR=n -PADDR=0"]),
        ("ryuw122", ["AT+MODE=1"]),
    ],
)
def test_each_factory_setting_that_spoils_a_flight_gets_its_remedy(terminal, model, remedies):
    with simulated(terminal, model, factory=True), port_on(terminal, anchors=SIX) as port:
        until(lambda _: all(remedy in port.finding.text for remedy in remedies), port)
    assert port.finding.level == 2
    assert "radio.pattern" not in port.finding.text


def test_a_sleeping_dwm1001_is_woken_and_not_taken_for_a_wrong_baud_rate(terminal):
    with simulated(terminal, "dwm1001", True, is_asleep=True) as heard, port_on(terminal) as port:
        until(lambda _: b"les" in heard, port)
    assert (heard, port.baud) == (b"\r\r\r\r\rsi\rles\r", 115200)


def test_a_slow_dwm1001_that_lists_already_is_not_switched_off(terminal):
    rounds = []
    with simulated(terminal, "dwm1001", _resting=20) as heard, port_on(terminal) as port:
        until(lambda frames: rounds.extend(frames) or len(rounds) > 2, port)
    assert b"les" not in heard


def test_a_dwm3001_after_a_bare_initf_is_restarted_for_all_anchors(terminal):
    with simulated(terminal, "dwm3001", _peers=(1,)) as heard, port_on(terminal, anchors=SIX) as port:
        until(lambda frames: any(frame.ranges[0][0] == "0006" for frame in frames), port)
    assert heard == b"STOP\r\nINITF -MULTI -ADDR=0 -PADDR=[1,2,3,4,5,6]\r\n"


def test_a_polled_radio_without_ids_asks_for_them(terminal):
    with simulated(terminal, "ryuw122"), port_on(terminal) as port:
        until(lambda _: "radio.anchor_order" in port.finding.text, port)


def test_an_esp32_that_restarts_is_left_in_peace(terminal):
    with port_on(terminal) as port:
        port.open()
        terminal.write(b"ESP-ROM:esp32s3\r\nHello! ESP32-S3\r\nAT?\r\nOK\r\n")
        until(lambda _: "is starting" in port.problem, port)
        for _ in range(20):
            port.read()
    assert terminal.read() == b""


def test_a_radio_of_one_s_own_is_started_and_polled(terminal):
    settings = {
        "pattern": "{anchor} is {range} m",
        "start": ["wake", "mode 2"],
        "poll": "ask {anchor}",
        "line_end": "lf",
    }
    heard, found = bytearray(), {}

    def radio():
        heard.extend(data := terminal.read())
        for name in re.findall(rb"ask (\w)\n", data):
            terminal.write(name + b" is 2.5 m\n" if name != b"2" else b"")

    with port_on(terminal, anchors=SITE, radio=settings) as port:
        until(
            lambda frames: found.update(r for f in frames for r in f.ranges) or len(found) == 3, port, radio
        )
    assert heard.startswith(b"wake\nmode 2\nask 0\nask 1\nask 2\nask 3\n")


ANSWERS = [
    b"dwm> ",
    b"\x40\x01\x01",
    b"+ERR=4\r\n",
    b"D,43\r\n",
    b"D,01\r\n",
    b"D,10\r\n",
    b"D,01" + b"ff" * 10 + b"\r\n",
]


@given(st.lists(st.one_of(st.sampled_from(ANSWERS), st.binary(max_size=20)), max_size=30))
def test_whatever_a_radio_answers_nothing_is_stored_in_it(answers):
    dialogue = dialogues.starting(AT_REST.config, dialogues.Learnt())
    steps = [next(dialogue)]
    with suppress(StopIteration):
        for answer in answers:
            steps.append(dialogue.send(answer))
    assert not any(re.search(STORING, step.command) for step in steps)


def test_listen_guides_a_calibration_to_its_spot(cli, terminal, tmp_path):
    (tmp_path / "site.yaml").write_text(parameter_text(AT_REST.config, everything=False))
    options = "--params", tmp_path / "site.yaml", "--out", tmp_path / "spots", "--at", *SPOT, "--seconds", 30
    with simulated(terminal, "mauwb"):
        said = cli("listen", terminal.link, *options)
    assert "0 of 1 spots are done. Rest the antenna at 1 2 1" in said
    assert f"now run `uwb_localizer calibrate {tmp_path / 'spots'} --out site.yaml --at 1 2 1`" in said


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
        port.read()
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
