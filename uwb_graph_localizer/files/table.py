"""Delimited text tables, read by column name."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import LocalizerError, quoted
from .columns import UNITS, heading, is_guess, split_unit
from .formats import sheets_of
from .header import COMMENT, Header, find_sheet, is_number
from .text import parse_number
from .times import CLOCK, clock_seconds, in_seconds, past_midnight

MAX_BYTES = 512 << 20
_MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "null",
    "none",
    "-",
    "nan",
    "#div/0!",
    "#value!",
    "#ref!",
    "#num!",
    "#name?",
}
_SPECIAL_STARTS = ("=", "+", "-", "@", "\t", "\r", "#")  # of a formula, or of a comment


@dataclass
class Table:
    path: Path
    columns: dict[str, Sequence[str]]
    lines: Sequence[int]  # each row's line in the file
    units: dict[str, float]  # factors to seconds or metres, where the file states a unit
    option: str  # how a hint begins
    places: Mapping[str, int] = field(default_factory=dict)  # each name's column
    notes: list[str] = field(default_factory=list)  # of what was left out, or guessed

    def texts(self, name: str) -> list[str]:
        """A column as typed; empty text throughout if it is absent."""
        cells = self.columns.get(name) or [""] * len(self.lines)
        cleaned = {cell: _unguarded(cell.strip()) for cell in set(cells)}
        return list(map(cleaned.__getitem__, cells))

    def numbers(self, name: str, required: bool = False) -> Array:
        """A column of floats. Missing cells are NaN, or an error if `required`."""
        cells = self.columns.get(name) or [""] * len(self.lines)
        try:
            values = np.array(cells, dtype=float) if any(cells) else np.full(len(cells), np.nan)
        except ValueError:
            values = np.array([self._number(name, row, cell) for row, cell in enumerate(cells)])
        if required and not (np.abs(values) < 1e30).all():
            raise self._error(name, int(np.argmin(np.abs(values) < 1e30)), "is not a finite number")
        return values * self.units.get(name, 1.0)

    def vectors(self, names: Sequence[str], required: bool = False) -> Array:
        return np.column_stack([self.numbers(name, required) for name in names])

    def stamps(self, name: str = "t") -> Array:
        """In seconds."""
        cells = self.columns[name]
        if cells and CLOCK.fullmatch(cells[0].strip()):
            return past_midnight(np.array([self._date(name, row, cell) for row, cell in enumerate(cells)]))
        values = self.numbers(name, required=True)
        if name in self.units:
            return values
        return in_seconds(values, str(self.path), f"{self.option}{name}={self.places[name] + 1}")

    def _number(self, name: str, row: int, cell: str) -> float:
        if cell.strip().lower() in _MISSING:
            return float("nan")
        try:
            return parse_number(cell)
        except ValueError:
            raise self._error(name, row, "is not a number") from None

    def _date(self, name: str, row: int, cell: str) -> float:
        with suppress(ValueError, OverflowError):
            if match := CLOCK.fullmatch(cell.strip()):
                return clock_seconds(match)
        raise self._error(name, row, "is not an ISO date or a time of day")

    def _error(self, name: str, row: int, problem: str) -> LocalizerError:
        value = quoted(self.columns[name][row])
        return LocalizerError(f"{self.path}, line {self.lines[row]}: {name} {value} {problem}")


def read_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    chosen: Mapping[str, str] | None = None,
    kind: str = "",
    most_rows: int | None = None,
) -> Table:
    """Finds the header that has the `required` columns. `kind` is what --columns calls the file."""
    option = f"--columns {kind}:" if kind else "--columns "
    try:
        return _read(Table(path, {}, [], {}, option), required, optional, chosen or {}, most_rows)
    except LocalizerError as error:
        raise LocalizerError(str(error).replace("--columns ", option)) from None


def _read(
    table: Table,
    required: Sequence[str],
    optional: Sequence[str],
    chosen: Mapping[str, str],
    most_rows: int | None,
) -> Table:
    path = table.path
    if strangers := chosen.keys() - {*required, *optional}:
        names = ", ".join([*required, *optional])
        raise LocalizerError(f"--columns {min(strangers)[:40]}: {path.name}'s names are {names}")
    text, header = find_sheet(sheets_of(path, MAX_BYTES), path, required, optional, chosen)
    try:
        rows, table.lines, stated = _rows(text, header, required, table, most_rows)
    except csv.Error as error:
        raise LocalizerError(f"{path}: not a readable table: {error}") from None
    table.places = header.found
    for name, index in header.found.items():
        table.columns[name] = list(map(itemgetter(index), rows))
        if (
            factor := split_unit(chosen.get(name, ""))[1]
            or header.headings[index].factor
            or stated.get(index)
        ):
            table.units[name] = factor
    guesses = [
        f"{name} from {quoted(header.headings[k].typed or 'the first column')}"
        for name, k in header.found.items()
        if name not in chosen and is_guess(name, header.headings[k])
    ]
    if guesses:
        table.notes.append(f"{path.name}: guessed {', '.join(guesses)}")
    unused = [h.typed for k, h in enumerate(header.headings) if k not in header.found.values() and h.typed]
    if unused and header.line:
        table.notes.append(f"{path.name}: the columns {', '.join(map(quoted, unused[:12]))} are not used")
    return table


def _rows(
    text: str, header: Header, required: Sequence[str], table: Table, most_rows: int | None
) -> tuple[list[list[str]], list[int], dict[int, float]]:
    """The rows, their lines, and the units that a row of units gives by column."""
    lines = islice(io.StringIO(text), header.line, None)
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
    rows, numbers, units = list[list[str]](), list[int](), dict[int, float]()
    first, width, names = header.found[required[0]], len(header.headings), [h.name for h in header.headings]
    needed, broken = max(header.found[name] for name in required), list[tuple[int, str]]()
    for row in reader:
        number = header.line + reader.line_num
        if len(row) != width or not (rows and row[first][:1].isdigit()):  # the common row skips all this
            is_header_again = header.line and [heading(cell).name for cell in row] == names
            if not "".join(row).strip() or COMMENT.match(row[0]) or is_header_again:
                continue
            if "".join(row[width:]).strip():
                problem = f"{len(row)} cells under {width} columns; decimal commas need quotes or semicolons"
                raise LocalizerError(f"{table.path}, line {number}: {problem}")
            if not rows and (stated := _units_in(row)):
                units = stated
                table.notes.append(f"{table.path.name}: line {number} is read as the columns' units")
                continue
            if len(row) <= needed or (required[0] == "t" and row[first].strip().lower() in _MISSING):
                broken.append((number, "ends early" if len(row) <= needed else "has no stamp"))
                continue
            row = (row + [""] * width)[:width]
        rows.append(row)
        numbers.append(number)
        if most_rows and len(rows) > most_rows:
            raise LocalizerError(f"{table.path} has more rows than the limit of {most_rows}")
    if rows and rows[-1][0].strip().lower() in ("total", "sum"):
        del rows[-1], numbers[-1]
    elif required[0] == "t" and not text.endswith("\n") and _is_cut(rows):
        broken.append((numbers.pop(), "ends early"))
        del rows[-1]
    if broken:
        number, problem = broken[0]
        # A row of a site's table is an anchor, and must never go missing.
        if required[0] != "t" or len(broken) > 1 + len(rows) // 10:
            raise LocalizerError(f"{table.path}, line {number}: the row {problem}")
        more = f", with {len(broken) - 1} more broken ones" * (len(broken) > 1)
        table.notes.append(f"{table.path.name}: line {number} {problem}, and is left out{more}")
    return rows, numbers, units


def _units_in(row: list[str]) -> dict[int, float]:
    units = {k: UNITS[unit] for k, cell in enumerate(row) if (unit := cell.strip(" ([)]").lower()) in UNITS}
    return {} if any(map(is_number, row)) else units


def _is_cut(rows: list[list[str]]) -> bool:
    """Whether the last cell is shorter than those above it, as when a logger loses power."""
    return len(rows) > 10 and len(rows[-1][-1]) < min(len(row[-1]) for row in rows[-200:-1])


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
