"""Ranges and differences from tables: a row for each, a column for each anchor, or a file for each."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...config import Config
from ...config.schema import METRES
from ...errors import LocalizerError, quoted
from ...files.columns import BY_NUMBER
from ...files.table import Table, read_table
from ...measurements import Range, Tdoa
from ...messages.ids import Ids
from .contents import COLUMNS, header_of
from .ends import find_ends

_EACH = "@"  # before an anchor's id, as the name of its column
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
        """Each row's anchor is in a column, or else in the file's name."""
        chosen = self._columns.get("ranges", {})
        if any(name.startswith(_EACH) for name in chosen):
            return self.wide(path)
        has_ids = "anchor_id" in chosen or header_of(path, COLUMNS["ranges"], chosen)
        if not has_ids and (ranges := self._by_guessed_ids(path, chosen)):
            return ranges
        try:
            table = self._read(path, COLUMNS["ranges"], ["tag_id", "variance"], chosen)
        except LocalizerError as error:
            raise LocalizerError(
                f"{error}{self._wide_hint(path) if 'missing: ' in str(error) else ''}"
            ) from None
        return self._ranges(table, _ids(table, "anchor_id", self._anchors), _ids(table, "tag_id", self._tags))

    def _ranges(self, table: Table, anchors: list[str], tags: list[str]) -> list[Range]:
        stamps, distances = table.stamps(), self._metres(table, "range").tolist()
        ranges = list(map(Range, stamps.tolist(), anchors, distances, tags, _variances(table)))
        if _was_sorted(stamps, anchors):
            ranges.sort(key=lambda measured: measured.t)
        return ranges

    def _by_guessed_ids(self, path: Path, chosen: Mapping[str, str]) -> list[Range]:
        if not (header := header_of(path, COLUMNS["one anchor"], chosen, ["variance", "tag_id"])):
            return []
        spare = {k: found for k, found in enumerate(header.headings) if k not in header.found.values()}
        every = {**chosen, **{str(k): f"{BY_NUMBER}{k}" for k in spare}}
        table = read_table(path, COLUMNS["one anchor"], ["variance", "tag_id", *map(str, spare)], every)
        ends = find_ends({k: (found.name, table.texts(str(k))) for k, found in spare.items()}, self._anchors)
        tags = _ids(table, "tag_id", self._tags)
        if ends:
            anchors, guess = (
                _ids(table, str(ends.anchor), self._anchors),
                f"from {quoted(spare[ends.anchor].typed)}",
            )
            if ends.tag is not None and "tag_id" not in table.columns:
                anchors, tags = self._either_way(anchors, table.texts(str(ends.tag)))
                guess += f", and the tag from {quoted(spare[ends.tag].typed)}, whichever way round"
        elif (name := self._id_in(path.stem)) in self._anchors.known or not self._anchors.known:
            anchors, guess = [name] * len(tags), f"from the file's name: {name}"
        else:
            return []
        self._notes += [*table.notes, f"{path.name}: guessed the anchor {guess}"]
        return self._ranges(table, anchors, tags)

    def _either_way(self, anchors: list[str], others: list[str]) -> tuple[list[str], list[str]]:
        known, pairs = self._anchors.known, {}
        for anchor, other in set(zip(anchors, others)):
            is_swapped = anchor not in known and self._anchors.of_cell(other) in known
            first, second = (other, anchor) if is_swapped else (anchor, other)
            pairs[anchor, other] = self._anchors.of_cell(first), self._tags.of_cell(second)
        ends = [pairs[pair] for pair in zip(anchors, others)]
        return [anchor for anchor, _ in ends], [tag for _, tag in ends]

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

    def wide(self, path: Path) -> list[Range]:
        """A column for each anchor."""
        chosen = dict(self._columns.get("ranges", {}))
        if not any(name.startswith(_EACH) for name in chosen):
            if not (places := self._anchor_columns(path, chosen)):
                return self.rows(path)  # says what the table lacks
            chosen |= {_EACH + name: f"{BY_NUMBER}{k}" for name, k in places.items()}
        names = [name for name in chosen if name.startswith(_EACH)]
        table = self._read(path, ["t"], names, chosen)
        anchors = [self._anchors.of_cell(name[1:]) for name in names]
        distances = np.column_stack([self._metres(table, name) for name in names]).tolist()
        return [
            Range(t, anchor, distance)
            for t, row in zip(table.stamps().tolist(), distances)
            for anchor, distance in zip(anchors, row)
            if distance == distance
        ]

    def _anchor_columns(self, path: Path, chosen: Mapping[str, str]) -> dict[str, int]:
        """By the ids in the headings, or by radio.anchor_order. Empty unless that is beyond doubt."""
        if not (header := header_of(path, ["t"], chosen)) or (not header.line and chosen.keys() - {"t"}):
            return {}
        typed = {k: found.typed for k, found in enumerate(header.headings) if k != header.found["t"]}
        order, known, series = self._config.radio.anchor_order, self._anchors.known, _series(typed)
        if order and len(order) <= len(typed):
            return dict(zip(order, series if len(series) == len(order) else typed))
        ids = {k: self._id_in(text) for k, text in typed.items() if header.line}
        if not known:
            ids = {k: name for k, name in ids.items() if name != typed[k] or re.search(r"\d", name)}
        elif known - {*ids.values()} and any(ids.get(k) not in known for k in series):
            return {}  # numbered from 0 for a site that is numbered from 1, or the like
        else:
            ids = {k: name for k, name in ids.items() if name in known}
        return {name: k for k, name in ids.items()} if len({*ids.values()}) >= max(len(ids), 2) else {}

    def _wide_hint(self, path: Path) -> str:
        names, header = self._config.anchor_ids, header_of(path, ["t"]) or header_of(path, ["t"], {"t": "1"})
        if not header or not 2 < len(names) < len(header.headings):
            return ""
        series = _series({k: found.typed for k, found in enumerate(header.headings)}) if header.line else []
        places = series if len(series) == len(names) else range(len(header.headings))[-len(names) :]
        # By its heading where that is a number, since a heading wins over a place.
        cells = [header.headings[k].typed if header.line and series else str(k + 1) for k in places]
        pairs = ["t=1"] * (not header_of(path, ["t"])) + [f"{_EACH}{n}={c}" for n, c in zip(names, cells)]
        return f"; or, with a column for each anchor, perhaps --columns {shlex.quote(','.join(pairs))}"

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
        table = read_table(path, required, optional, chosen, "tdoa" if "difference" in required else "")
        self._notes += table.notes
        return table

    def _metres(self, table: Table, name: str) -> Array:
        return table.numbers(name) * (1.0 if name in table.units else METRES[self._config.radio.unit])


def _series(headings: Mapping[int, str]) -> list[int]:
    """The columns of the largest family of headings that differ only in a number, as D0, D1 and D2."""
    families: dict[str, list[int]] = {}
    for k, text in headings.items():
        if re.search(r"\d", text):
            families.setdefault(re.sub(r"\d+", "#", text), []).append(k)
    return max(families.values(), key=len, default=[])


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
