"""Finds a table's header, under any title and with any delimiter."""

from __future__ import annotations

import csv
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..errors import LocalizerError
from .columns import Heading, assign, heading, listed
from .text import parse_number
from .times import CLOCK

HEADER_WITHIN_LINES = 50
_DELIMITERS = ",;\t| "
COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0! or #NAME?


@dataclass
class Header:
    line: int  # 0: the file has none, and its columns go by number
    delimiter: str
    headings: list[Heading]
    found: dict[str, int]  # each name's column


def first_lines(text: str) -> list[str]:
    return [line[:20_000] for line in text[: 1 << 20].split("\n")[:HEADER_WITHIN_LINES]]


def find_sheet(
    sheets: Sequence[str],
    path: Path,
    required: Sequence[str],
    optional: Sequence[str],
    chosen: Mapping[str, str],
) -> tuple[str, Header]:
    """The first that has such a header."""
    for text in sheets if len(sheets) > 1 else ():
        with suppress(LocalizerError):
            return text, find_header(first_lines(text), path, required, optional, chosen)
    return sheets[0], find_header(first_lines(sheets[0]), path, required, optional, chosen)


def find_header(
    lines: Sequence[str],
    path: Path,
    required: Sequence[str],
    optional: Sequence[str],
    chosen: Mapping[str, str],
) -> Header:
    best, refusal = Header(0, ",", [], {}), None
    for number, line in enumerate(lines, 1):
        for delimiter in sorted(_DELIMITERS, key=lambda mark: mark not in line):
            cells = _cells(line.lstrip("#% ").rstrip(), delimiter)
            header = Header(number, delimiter, list(map(heading, cells)), {})
            try:
                header.found = assign(header.headings, [*required, *optional], chosen)
            except LocalizerError as error:
                if not chosen and len(cells) >= len(required):
                    raise LocalizerError(f"{path}, line {number}: {error}") from None
                refusal = refusal or error
                continue
            if header.found.keys() >= {*required} and not (chosen and COMMENT.match(line) and len(cells) < 2):
                header.line -= is_number(cells[header.found[required[0]]])  # a first row, and no header
                return header
            best = max(best, header, key=lambda h: (len(h.found), not best.headings and len(h.headings) > 1))
    if refusal:
        raise LocalizerError(f"{path}: {refusal}")
    missing = [name for name in required if name not in best.found]
    where = (
        f" in its first {HEADER_WITHIN_LINES} lines"
        if len(lines) >= HEADER_WITHIN_LINES and not best.found
        else ""
    )
    problem = f"no header with {', '.join(required)}{where} (missing: {', '.join(missing)})"
    option = ",".join(f"{name}=COLUMN" for name in missing)
    remedy = (
        f"; its columns are {listed(best.headings)}: give each by name or number, with --columns {option}"
    )
    raise LocalizerError(f"{path}: {problem}{remedy * bool(best.headings)}")


def _cells(line: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return []


def is_number(cell: str) -> bool:
    with suppress(ValueError):
        return bool(CLOCK.fullmatch(cell.strip())) or abs(parse_number(cell)) >= 0
    return False
