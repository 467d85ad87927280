"""Matches the ids in messages and topic names with the ids that the user typed."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

_HEX = re.compile(r"(?:0[xX])?([0-9A-Fa-f]{1,16})")
_PLACEHOLDER = re.compile(r"\\\{(anchor|tag|index)\\\}")


class Ids:
    """Integer 6699 is the id typed as 6699 or 0x1A2B. Text 1a2b is the id typed as 1A2B or 0x1A2B."""

    def __init__(self, known: Iterable[str], hexadecimal: bool) -> None:
        self.known = set(known)
        self._hexadecimal = hexadecimal
        by_number: dict[int, list[str]] = {}
        by_digits: dict[str, list[str]] = {}
        for name in self.known:
            if match := _HEX.fullmatch(name):
                base = 10 if name.isdigit() and not hexadecimal else 16
                by_number.setdefault(int(name, base), []).append(name)
                by_digits.setdefault(_digits(match), []).append(name)
        self._by_number = {number: names[0] for number, names in by_number.items() if len(names) == 1}
        self._by_digits = {digits: names[0] for digits, names in by_digits.items() if len(names) == 1}

    def of_text(self, text: str) -> str:
        text = text.strip()
        if text not in self.known and (match := _HEX.fullmatch(text)):
            return self._by_digits.get(_digits(match), text)
        return text

    def of_cell(self, text: str) -> str:
        """A table's cell may be either. A data frame with one empty cell writes the id 100 as 100.0."""
        name = self.of_text(text)
        if name not in self.known and re.fullmatch(r"[0-9]{1,18}(\.0)?", text):
            return self._by_number.get(int(text.partition(".")[0]), name)
        return name

    def of_number(self, number: Any) -> str:
        if not float(number).is_integer():
            return str(number)
        whole = int(number)
        return self._by_number.get(whole) or (f"{whole:04X}" if self._hexadecimal else str(whole))


def _digits(match: re.Match[str]) -> str:
    return match[1].upper().lstrip("0")


def match_topic(pattern: str, topic: str) -> dict[str, str] | None:
    """The ids that {anchor}, {tag} and {index} stand for. A relative pattern matches in any namespace."""
    parts = _PLACEHOLDER.split(re.escape(pattern.lstrip("/")))
    if len(parts) > 5:
        return None
    expression = "([^/]+)".join(parts[::2])
    match = re.fullmatch(("/?" if pattern.startswith("/") else "(?:.*/)?") + expression, topic)
    return None if match is None else dict(zip(parts[1::2], match.groups()))
