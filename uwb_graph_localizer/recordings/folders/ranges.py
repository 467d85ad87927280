"""Ranges and differences from tables: a row for each, a column for each anchor, or a file for each."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...config import Config
from ...config.schema import METRES
from ...errors import LocalizerError
from ...files.table import Table, read_table
from ...measurements import Range, Tdoa
from ...messages.ids import Ids
from .contents import COLUMNS, header_of

_LEAD = re.compile(
    r"^(?:uwb|ranges?|distances?|dist|to|anchor|anc|an|beacon|[_\s-])+|^[adr][_\s-]?(?=\d)", re.I
)
_TRAIL = re.compile(r"(?:[_\s-](?:ranges?|distances?|dist|[cm]?m|ft)|\s*[(\[]\D*[)\]])+$", re.I)


class RangeTables:
    def __init__(self, config: Config, columns: Mapping[str, Mapping[str, str]], notes: list[str]) -> None:
        self._config, self._columns, self._notes = config, columns, notes
        hexadecimal = config.radio.id_format == "hex"
        self._anchors, self._tags = Ids(config.anchor_ids, hexadecimal), Ids(config.tags, hexadecimal)

    def rows(self, path: Path) -> list[Range]:
        table = self._read(path, COLUMNS["ranges"], ["tag_id", "variance"], self._columns.get("ranges"))
        stamps, anchors = table.stamps(), _ids(table, "anchor_id", self._anchors)
        values = self._metres(table, "range").tolist(), _ids(table, "tag_id", self._tags), _variances(table)
        ranges = list(map(Range, stamps.tolist(), anchors, *values))
        if _was_sorted(stamps, anchors):
            ranges.sort(key=lambda measured: measured.t)
        return ranges

    def differences(self, path: Path) -> list[Tdoa]:
        table = self._read(path, COLUMNS["tdoa"], ["tag_id", "variance"], self._columns.get("tdoa"))
        stamps, (a, b) = table.stamps(), (_ids(table, end, self._anchors) for end in ("anchor_a", "anchor_b"))
        values = (
            self._metres(table, "difference").tolist(),
            _ids(table, "tag_id", self._tags),
            _variances(table),
        )
        differences = list(map(Tdoa, stamps.tolist(), a, b, *values))
        if _was_sorted(stamps, a):
            differences.sort(key=lambda measured: measured.t)
        return differences

    def of_one_anchor(self, path: Path) -> list[Range]:
        """The file's name has the anchor's id."""
        table, anchor = self._read(path, COLUMNS["one anchor"], ["variance"]), self._id_in(path.stem)
        if self._anchors.known and anchor not in self._anchors.known:
            self.rows(path)  # says what the table lacks
        stamps, distances = table.stamps().tolist(), self._metres(table, "range").tolist()
        return [Range(t, anchor, d, "", v) for t, d, v in zip(stamps, distances, _variances(table))]

    def wide(self, path: Path) -> list[Range]:
        """Each column's heading has an anchor's id."""
        header = header_of(path, ["t"])
        headings = {str(k): h.typed for k, h in enumerate(header.headings, 1)} if header else {}
        ids = {
            k: self._id_in(typed)
            for k, typed in headings.items()
            if header and int(k) != header.found["t"] + 1
        }
        order = self._config.radio.anchor_order
        if order and len(order) <= len(ids):
            ids = dict(zip(ids, order))
        elif self._anchors.known:
            ids = {k: name for k, name in ids.items() if name in self._anchors.known}
        else:
            ids = {k: name for k, name in ids.items() if name != headings[k] or re.search(r"\d", name)}
        if len(set(ids.values())) < max(len(ids), 2):
            try:
                return self.rows(path)
            except LocalizerError as error:
                wide = "or, with a column for each anchor, head each with its id or set radio.anchor_order"
                raise LocalizerError(f"{error}; {wide}") from None
        chosen = {f"range to {name}": headings[k] for k, name in ids.items()}
        table = self._read(path, ["t"], list(chosen), chosen)
        distances = np.column_stack([self._metres(table, name) for name in chosen]).tolist()
        return [
            Range(t, anchor, distance)
            for t, row in zip(table.stamps().tolist(), distances)
            for anchor, distance in zip(ids.values(), row)
            if distance == distance
        ]

    def _id_in(self, text: str) -> str:
        bare = _LEAD.sub("", _TRAIL.sub("", text.strip())) or text
        tried = (
            text,
            _TRAIL.sub("", text),
            bare,
            *(w[k:] for w in re.split(r"[\W_]+", text)[::-1] for k in (0, 1)),
        )
        by_case = {name.lower(): name for name in self._anchors.known}
        names = (by_case.get(word.lower()) or self._anchors.of_cell(word) for word in tried if word)
        return next((name for name in names if name in self._anchors.known), bare)

    def _read(
        self,
        path: Path,
        required: list[str],
        optional: Sequence[str],
        chosen: Mapping[str, str] | None = None,
    ) -> Table:
        table = read_table(path, required, optional, chosen)
        self._notes += table.notes
        return table

    def _metres(self, table: Table, name: str) -> Array:
        return table.numbers(name) * (1.0 if name in table.units else METRES[self._config.radio.unit])


def _ids(table: Table, name: str, listed: Ids) -> list[str]:
    cells = table.texts(name)
    names = {cell: listed.of_cell(cell) for cell in set(cells)}
    return list(map(names.__getitem__, cells))


def _variances(table: Table) -> list[float | None]:
    return table.numbers("variance").tolist() if "variance" in table.columns else [None] * len(table.lines)


def _was_sorted(stamps: Array, anchors: list[str]) -> bool:
    """By anchor or newest first, in a spreadsheet; so that its rows are not in order of arrival."""
    by_anchor = sum(map(str.__ne__, anchors, anchors[1:])) < 3 * len(set(anchors))
    return by_anchor or (np.diff(stamps) < 0).sum() > 0.4 * np.count_nonzero(np.diff(stamps))
