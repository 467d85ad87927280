"""What is said to a radio to make it range. No command here is kept in its flash.

A dialogue is a generator. It yields each step, and gets back what the radio said meanwhile.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import NamedTuple

from ...config import Config
from .frame import Frame

ANSWER_TIME = 1.0  # s
_POLL_TIME = 0.15  # s, after which an anchor is taken to be off
_LINE_ENDS = {"crlf": "\r\n", "cr": "\r", "lf": "\n"}
_LINE, _PROMPT = rb"[^\r\n]\r?\n", rb"dwm> *$"
_DWM_REFUSAL = b"\x40\x01\x01"  # of its binary interface
_DWM_RATES = re.compile(rb"upd_rate_norm=(\d{1,5}) upd_rate_stat=(\d{1,5})")
DWM3001_MOST = 8  # responders in a session
_POZYX_DONE, _POZYX_ERROR = 0x10, 0x01  # bits of its interrupt status
_POZYX_PATIENCE = 50  # looks at those bits


class Step(NamedTuple):
    command: bytes
    until: bytes = b"(?!)"  # a pattern that ends the answer; a frame does too
    seconds: float = 0.0  # that it may take; 0: ANSWER_TIME
    frame: Frame | None = None  # that the dialogue itself has read


Dialogue = Generator[Step, bytes, None]


@dataclass
class Learnt:
    """What a radio has said of itself."""

    name: str = ""
    period: float = 0.0  # s between rounds at its slowest
    is_polled: bool = False
    faults: dict[str, str] = field(default_factory=dict)  # by subject, each with its remedy


def starting(config: Config, learnt: Learnt) -> Dialogue:
    """For a silent port. Each radio's own commands go only to one that has answered as such."""
    settings, ids = config.radio, config.anchor_ids or list(config.radio.anchor_order)
    if settings.pattern:
        yield from _own(config, ids, learnt)
        return
    if learnt.name in ("", "DWM1001"):
        answer = yield Step(b"\r\r", _PROMPT)
        if _DWM_REFUSAL in answer or b"dwm>" in answer:
            yield from _dwm1001(answer, learnt)
            return
    if learnt.name in ("", "MaUWB"):
        answer = yield Step(b"AT+SETRPT=1\r\n")
        learnt.name = "RYUW122" if b"+ERR=" in answer else learnt.name
    if learnt.name in ("", "DWM3001"):
        yield from dwm3001(ids)
    if not learnt.name and b"D,43" in (yield Step(b"R,00,1\r", _LINE)):
        learnt.name = "Pozyx"
    if learnt.name in ("RYUW122", "Pozyx"):
        yield from _polled(ids, learnt)


def dwm3001(ids: Sequence[str]) -> Dialogue:
    """A bare INITF would range to one anchor, and a second one is refused until STOP."""
    addresses = _addresses(ids)[:DWM3001_MOST] or range(1, DWM3001_MOST + 1)
    yield Step(b"STOP\r\n", rb"(?i)ok\s", ANSWER_TIME / 2)
    yield Step(f"INITF -MULTI -ADDR=0 -PADDR=[{','.join(map(str, addresses))}]\r\n".encode())


def _dwm1001(answer: bytes, learnt: Learnt) -> Dialogue:
    learnt.name = "DWM1001"
    if b"dwm>" not in answer:  # in low-power mode the first carriage return only wakes it
        answer = yield Step(b"\r\r\r", _PROMPT)
    if b"dwm>" not in answer:
        return
    information = yield Step(b"si\r", rb"(?s)cfg:.*" + _PROMPT)
    if rates := _DWM_RATES.search(information):
        learnt.period = max(map(int, rates.groups())) / 10
    learnt.faults.pop("role", None)
    if b"mode: an" in information:
        learnt.faults["role"] = "it is an anchor; plug the tag in, or type `nmt` in its shell"
    # `les` toggles, so it may be on already, unless the shell has only just opened.
    if b"DWM1001" not in answer:
        yield Step(b"", seconds=ANSWER_TIME + learnt.period)
    yield Step(b"les\r", seconds=2 * (ANSWER_TIME + learnt.period))


def _polled(ids: Sequence[str], learnt: Learnt) -> Dialogue:
    if not (addresses := _addresses(ids) if learnt.name == "Pozyx" else ids):
        learnt.faults["ids"] = (
            "it must be told whom to ask; list the anchors, or set radio.anchor_order to their ids"
        )
        return
    learnt.is_polled = True
    for address in cycle(addresses):
        if isinstance(address, int):
            yield from _pozyx_range(address)
        elif b"+ERR=" in (yield Step(f"AT+ANCHOR_SEND={address},1,P\r\n".encode(), rb"\+ERR=", _POLL_TIME)):
            learnt.faults["role"] = (
                "it refuses to range; give the vehicle's module `AT+MODE=1`, and the anchors `AT+MODE=0`"
            )
            yield Step(b"")
        else:
            learnt.faults.pop("role", None)


def _pozyx_range(address: int) -> Dialogue:
    target = struct.pack("<H", address).hex()

    def ask(command: str) -> Generator[Step, bytes, bytes]:
        answer = re.search(
            rb"D,((?:[0-9A-Fa-f]{2})+)\r\n", (yield Step(f"{command}\r".encode(), _LINE, _POLL_TIME))
        )
        return bytes.fromhex(answer[1].decode()) if answer else b""

    yield from ask("R,05,1")  # reading the status clears it
    if (yield from ask(f"F,b5,{target},1")) != b"\1":
        return
    for _ in range(_POZYX_PATIENCE):
        status = yield from ask("R,05,1")
        if len(status) != 1 or status[0] & _POZYX_ERROR:
            return
        if status[0] & _POZYX_DONE:
            if len(result := (yield from ask(f"F,c7,{target},11"))) == 11 and result[0] == 1:
                millimetres = struct.unpack_from("<I", result, 5)[0]
                yield Step(b"", b"", frame=Frame([(f"{address:04X}", millimetres / 1000)]))
            return
        yield Step(b"", seconds=0.002)


def _own(config: Config, ids: Sequence[str], learnt: Learnt) -> Dialogue:
    settings, end = config.radio, _LINE_ENDS[config.radio.line_end]
    for line in settings.start:
        yield Step((line + end).encode(), seconds=ANSWER_TIME / 2)
    learnt.is_polled = bool(settings.poll)
    if "{anchor}" in settings.poll and not ids:
        learnt.faults["ids"] = (
            "radio.poll needs the anchors' ids; list the anchors, or set radio.anchor_order"
        )
    for name in cycle(ids if "{anchor}" in settings.poll else [""] * bool(settings.poll)):
        yield Step((settings.poll.replace("{anchor}", name) + end).encode(), seconds=_POLL_TIME)


def _addresses(ids: Sequence[str]) -> list[int]:
    return [int(name, 16) for name in ids if re.fullmatch(r"(0[xX])?[0-9A-Fa-f]{1,4}", name)]
