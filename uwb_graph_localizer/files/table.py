"""Delimited text tables, read by column name."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import LocalizerError, quoted
from .text import parse_number, read_text

MAX_BYTES = 512 << 20
HEADER_WITHIN_LINES = 50
_DELIMITERS = ",;\t| "
_ALIASES = {
    "time": "t",
    "stamp": "t",
    "timestamp": "t",
    "distance": "range",
    "anchor": "anchor_id",
    "tag": "tag_id",
    "anchorid": "anchor_id",
    "tagid": "tag_id",
}
_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "m": 1.0, "cm": 1e-2, "mm": 1e-3}
_NAME_AND_UNIT = re.compile(r"(.+?)[\s_(\[]+(s|ms|us|ns|m|cm|mm)[)\]]?")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_ISO_DATE = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:[.,](\d+))? ?(Z|UTC|[+-]\d\d:?\d\d)?")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0! or #NAME?
_SPECIAL_STARTS = ("=", "+", "-", "@", "\t", "\r", "#")  # of a formula, or of a comment


@dataclass
class Table:
    path: Path
    columns: dict[str, Sequence[str]]
    lines: Sequence[int]  # each row's line in the file
    units: dict[str, float]  # factors to seconds or metres, where the header states a unit

    def texts(self, name: str) -> list[str]:
        """A column as typed; empty text throughout if it is absent."""
        cells = self.columns.get(name) or [""] * len(self.lines)
        cleaned = {cell: _unguarded(cell.strip()) for cell in set(cells)}
        return [cleaned[cell] for cell in cells]

    def numbers(self, name: str, required: bool = False) -> Array:
        """A column of floats. Missing cells are NaN, or an error if `required`."""
        cells = self.columns.get(name) or ["nan"] * len(self.lines)
        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            values = np.array([self._number(name, row, cell) for row, cell in enumerate(cells)])
        if required and not (np.abs(values) < 1e30).all():
            raise self._error(name, int(np.argmin(np.abs(values) < 1e30)), "is not a finite number")
        return values * self.units.get(name, 1.0)

    def vectors(self, names: Sequence[str], required: bool = False) -> Array:
        return np.column_stack([self.numbers(name, required) for name in names])

    def stamps(self, name: str = "t") -> Array:
        """Seconds, from seconds, from Unix time in ms, us or ns, or from ISO dates."""
        cells = self.columns[name]
        if cells and _ISO_DATE.fullmatch(cells[0].strip()):
            return np.array([self._date(name, row, cell) for row, cell in enumerate(cells)])
        values = self.numbers(name, required=True)
        return values if name in self.units else in_seconds(values, str(self.path))

    def _number(self, name: str, row: int, cell: str) -> float:
        if cell.strip().lower() in _MISSING:
            return float("nan")
        try:
            return parse_number(cell)
        except ValueError:
            raise self._error(name, row, "is not a number") from None

    def _date(self, name: str, row: int, cell: str) -> float:
        try:
            if not (match := _ISO_DATE.fullmatch(cell.strip())):
                raise ValueError(cell)
            day, time, fraction, zone = match.groups()
            offset = "+0000" if zone in (None, "Z", "UTC") else zone
            moment = datetime.strptime(f"{day} {time}{offset}", "%Y-%m-%d %H:%M:%S%z")
            return moment.astimezone(timezone.utc).timestamp() + float(f"0.{fraction or 0}")
        except (ValueError, OverflowError):
            raise self._error(name, row, "is not an ISO date") from None

    def _error(self, name: str, row: int, problem: str) -> LocalizerError:
        value = quoted(self.columns[name][row])
        return LocalizerError(f"{self.path}, line {self.lines[row]}: {name} {value} {problem}")


def in_seconds(stamps: Array, source: str) -> Array:
    finite = stamps[np.abs(stamps) < 1e30]
    if not len(finite):
        return stamps
    typical, step = np.median(np.abs(finite)), np.ptp(np.percentile(finite, [10, 90])) / len(finite)
    for per_second in (1e9, 1e6, 1e3):
        if 1e9 <= typical / per_second < 1e10:
            return stamps / per_second
    if step > 1e5:  # a day between rows: nanoseconds since some start
        return stamps / 1e9
    if len(finite) > 10 and step > 1.5:
        raise LocalizerError(f"{source}: the stamps are not in seconds; name their column t_ms, t_us or t_ns")
    return stamps


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Finds the header that has the `required` columns, under any title and with any delimiter."""
    stream = io.StringIO(read_text(path, MAX_BYTES))
    try:
        header_line, delimiter, header = _find_header(stream, path, required)
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
        rows, lines = [], []
        first = header.index(next(column for column in header if column[0] == required[0]))
        for row in reader:
            if len(row) != len(header) or not row[first][:1].isdigit():  # the common row skips all this
                if not "".join(row).strip() or _COMMENT.match(row[0]) or _names(row) == header:
                    continue
                row = _fit_row(row, header, required, f"{path}, line {header_line + reader.line_num}")
            rows.append(row)
            lines.append(header_line + reader.line_num)
    except csv.Error as error:
        raise LocalizerError(f"{path}: not a readable table: {error}") from None
    if rows and rows[-1][0].strip().lower() in ("total", "sum"):
        del rows[-1], lines[-1]
    table = Table(path, {}, lines, {})
    for index, (name, unit) in enumerate(header):
        if name in required or name in optional:
            if name in table.columns:
                raise LocalizerError(f"{path}, line {header_line}: two columns are named {name}")
            table.columns[name] = [row[index] for row in rows]
            if unit:
                table.units[name] = _UNITS[unit]
    return table


_Header = list[tuple[str, str]]  # each column's name and unit


def _find_header(stream: io.StringIO, path: Path, required: Sequence[str]) -> tuple[int, str, _Header]:
    missing = list(required)
    for number in range(1, HEADER_WITHIN_LINES + 1):
        line = stream.readline().lstrip("#% ").rstrip(" \n")
        for delimiter in _DELIMITERS:
            header = _names(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
            absent = [name for name in required if name not in dict(header)]
            if not absent:
                return number, delimiter, header
            missing = min(missing, absent, key=len)
    raise LocalizerError(f"{path}: no header with {', '.join(required)} (missing: {', '.join(missing)})")


def _names(cells: Sequence[str]) -> _Header:
    header = []
    for cell in cells:
        name, unit = cell.strip().lower()[:100], ""
        if match := _NAME_AND_UNIT.fullmatch(name):
            name, unit = match.groups()
        name = re.sub(r"[\s-]+", "_", name)
        header.append((_ALIASES.get(name, name), unit))
    return header


def _fit_row(row: list[str], header: _Header, required: Sequence[str], where: str) -> list[str]:
    if "".join(row[len(header) :]).strip():
        raise LocalizerError(
            f"{where}: {len(row)} cells under {len(header)} columns; decimal commas need quotes or semicolons"
        )
    if cut := [name for name, _ in header[len(row) :] if name in required]:
        raise LocalizerError(f"{where}: the row ends before its {cut[0]}")
    return (row + [""] * len(header))[: len(header)]


def guarded(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text and never runs as a formula."""
    return "'" + text if text.lstrip("'").startswith(_SPECIAL_STARTS) else text


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and text.lstrip("'").startswith(_SPECIAL_STARTS) else text


def write_table(path: Path, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
