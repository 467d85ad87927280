"""The radios that print lines. Each parser takes only whole records, and gives None if there are none."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

from ...errors import LocalizerError, quoted
from .frame import Frame

Parser = Callable[[str], Frame | None]
_HEX, _METRES = "[0-9A-Fa-f]", r"-?\d{1,5}\.\d\d"
_PLACE = rf"({_METRES}),({_METRES}),({_METRES})"
_LES = re.compile(rf"({_HEX}{{4}})\[{_PLACE}\]=({_METRES})(?!\S)")
_LEC = re.compile(rf"AN\d\d?,({_HEX}{{4}}),{_PLACE},({_METRES})(?=,|\s*$)")
_SLOTS = r"-?\d{1,7}(?:,-?\d{1,7}){7}"
_MAUWB = re.compile(rf"AT\+RANGE=tid:(\d{{1,5}}),mask:({_HEX}{{1,2}}),seq:\d+,range:\(({_SLOTS})\)(.*)")
_DW3000 = re.compile(rf"T(\d{{1,3}}),mask:({_HEX}{{1,2}}),seq:-?\d+,beacon:\d+,range:\(({_SLOTS})\)(.*)")
_MAUWB_IDS = re.compile(rf",ancid:\(({_SLOTS})\)")
_MAUWB_SKETCH = re.compile(rf'\{{"id":(\d{{1,5}}),"range":\[({_SLOTS})\]')
_TREK = re.compile(
    rf"mc ({_HEX}{{2}}) ((?:{_HEX}{{8}} ){{4}}|(?:{_HEX}{{8}} ){{8}}){_HEX}{{4}} {_HEX}{{2}} "
    rf"({_HEX}{{1,8}}) [ta](\d{{1,5}}):\d"
)
_QORVO_JSON = re.compile(rf'"Addr": ?"0x({_HEX}{{4}})", ?"Status": ?"Ok", ?"D_cm": ?(-?\d{{1,7}})[,}}]')
_QORVO = re.compile(rf'\[mac_address=0x({_HEX}{{4}}), status="SUCCESS", distance\[cm\]=(-?\d{{1,7}})[,\]]')
_QORVO_MISSED = re.compile(
    rf'(?:mac_address=|"Addr": ?")0x({_HEX}{{4}})(?:, status="[RT]X_|", ?"Status": ?"Err")'
)
_REYAX = re.compile(r"\+ANCHOR_RCV= ?([!-+\--~]{1,8}) *,\d{1,2},[^+]{0,12},(\d{1,7}) cm")
_LOCO = re.compile(r"distance (\d{1,3}): +(\d{1,7})mm")
_ESP32 = re.compile(rf"from: ({_HEX}{{1,4}})\s+Range: (-?\d{{1,5}}\.\d{{1,6}}) m")
_ESP32_LINKS = re.compile(rf'\{{"A": ?"({_HEX}{{1,4}})", ?"R": ?"(-?\d{{1,5}}\.\d{{1,6}})"\}}')
_FIELDS = {
    "anchor": r"(?<![\w])(?P<anchor>\w{1,32})(?!\w)",
    "tag": r"(?<![\w])(?P<tag>\w{1,32})(?!\w)",
    "range": r"(?<![\d.])(?P<range>-?\d{1,9}(?:\.\d{1,9})?)(?![\d.])",
    "skip": r"[^\s,;]{0,40}",
}
_MAX_PATTERN, _MAX_SKIPS = 200, 8


def _dwm1001(line: str) -> Frame | None:
    records = {record[0].upper(): record for record in _LES.findall(line) or _LEC.findall(line)}
    places = {name: (float(x), float(y), float(z)) for name, (_, x, y, z, _) in records.items()}
    return (
        Frame([(name, float(record[4])) for name, record in records.items()], places=places)
        if records
        else None
    )


def _mauwb(line: str) -> Frame | None:
    if match := _MAUWB.search(line):
        return _slotted(*match.groups())
    return _in_slots(match[1], 0xFF, match[2], range(8)) if (match := _MAUWB_SKETCH.search(line)) else None


def _dw3000(line: str) -> Frame | None:
    return _slotted(*match.groups()) if (match := _DW3000.search(line)) else None


def _slotted(tag: str, mask: str, slots: str, rest: str) -> Frame | None:
    if named := _MAUWB_IDS.search(rest):
        return _in_slots(tag, int(mask, 16), slots, map(int, named[1].split(",")))
    # A line that is cut short leaves the slots' anchors unknown.
    is_whole = rest.startswith(",rssi:(") and "anc" not in rest and rest.rstrip().endswith(")")
    return _in_slots(tag, int(mask, 16), slots, range(8)) if is_whole else None


def _in_slots(tag: str, mask: int, slots: str, ids: Iterable[int]) -> Frame:
    found = enumerate(zip(ids, map(int, slots.split(","))))
    return Frame([(str(k), cm / 100) for bit, (k, cm) in found if mask >> bit & 1 and cm > 0 and k >= 0], tag)


def _dwm3001(line: str) -> Frame | None:
    frame, missed = _records([_QORVO, _QORVO_JSON], 0.01)(line), _QORVO_MISSED.findall(line)
    if missed:
        frame = frame or Frame([])
        frame.missed = [name.upper() for name in missed]
    return frame


def _reyax(line: str) -> Frame | None:
    return Frame([(match[1], int(match[2]) / 100)]) if (match := _REYAX.search(line)) else None


def _trek1000(line: str) -> Frame | None:
    if not (match := _TREK.search(line)):
        return None
    slots = enumerate(int(word, 16) for word in match[2].split())
    ranges = [(str(k), mm / 1000) for k, mm in slots if int(match[1], 16) >> k & 1 and 0 < mm < 1 << 31]
    return Frame(ranges, match[4], clock=int(match[3], 16) / 1000)


def _records(expressions: list[re.Pattern[str]], metres: float) -> Parser:
    def parse(line: str) -> Frame | None:
        found = [record for expression in expressions for record in expression.findall(line)]
        return Frame([(name.upper(), float(value) * metres) for name, value in found]) if found else None

    return parse


AVERAGED = "Makerfabs ESP32 (averaged)"  # rounded and late, so it serves only where nothing else comes
PARSERS: dict[str, Parser] = {
    "DWM1001": _dwm1001,
    "MaUWB": _mauwb,
    "TREK1000": _trek1000,
    "DWM3001": _dwm3001,
    "Makerfabs DW3000": _dw3000,
    "RYUW122": _reyax,
    "Loco node": _records([_LOCO], 0.001),
    "Makerfabs ESP32": _records([_ESP32], 1.0),
    AVERAGED: _records([_ESP32_LINKS], 1.0),
}


def pattern_parser(pattern: str, metres: float) -> Parser:
    """For radio.pattern. Its text stands for itself, and it may match several times in a line."""
    parts = re.split(r"\{(anchor|tag|range|skip)\}", pattern)
    fields = parts[1::2]
    if (fields.count("anchor"), fields.count("range")) != (1, 1) or fields.count("tag") > 1:
        raise LocalizerError(f"radio.pattern {quoted(pattern)} needs one {{anchor}} and one {{range}}")
    if len(pattern) > _MAX_PATTERN or fields.count("skip") > _MAX_SKIPS or not all(parts[2:-1:2]):
        limits = f"{_MAX_PATTERN} characters and {_MAX_SKIPS} skips"
        raise LocalizerError(f"radio.pattern takes {limits}, with text between its fields")
    pieces = []
    for index, part in enumerate(parts):
        piece = _FIELDS[part] if index % 2 else r"\s+".join(map(re.escape, re.split(r"\s+", part)))
        if index % 2 and part == "skip" and parts[index + 1]:  # it ends where the next text begins
            piece = piece.replace("[^", "[^" + re.escape(parts[index + 1][0]))
        elif index % 2:  # the text beside a field bounds it, even if that is a letter
            piece = re.sub(r"^\(\?<!.*?\)", "", piece) if parts[index - 1] else piece
            piece = re.sub(r"\(\?!.*?\)$", "", piece) if parts[index + 1] else piece
        pieces.append(piece)
    expression = re.compile("".join(pieces))

    def parse(line: str) -> Frame | None:
        found = [match.groupdict() for match in expression.finditer(line)]
        ranges = [(record["anchor"], float(record["range"]) * metres) for record in found]
        return Frame(ranges, found[0].get("tag", "")) if found else None

    return parse
