"""Stamped poses, and the TUM files that hold them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Array, lengths
from ..errors import LocalizerError, quoted
from ..estimate import Estimate
from ..files.formats import sheets_of
from ..files.header import find_header
from ..files.table import MAX_BYTES, read_table
from ..files.text import parse_number
from ..files.times import in_seconds

MAX_GAP = 1.0  # s; positions are not interpolated across a longer gap
_TITLE_LINES = 10
_COLUMNS = ["t", "x", "y", "z", "qx", "qy", "qz", "qw"]
_IDENTITY = (0.0, 0.0, 0.0, 1.0)


@dataclass
class Trajectory:
    t: Array
    positions: Array
    quaternions: Array  # x, y, z, w; the identity where unknown
    has_height: bool = True  # else z is 0

    @classmethod
    def of_rows(cls, rows: Array) -> Trajectory:
        """From t, x, y, z, qx, qy, qz, qw in any order. Rows without a position are a tracker's dropouts."""
        rows = rows.reshape(-1, 8)
        rows = rows[(np.abs(rows[:, :4]) < 1e12).all(axis=1)]
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        norms = lengths(rows[:, 4:].clip(-1e3, 1e3))[:, None]
        return cls(
            rows[:, 0],
            rows[:, 1:4],
            np.where(abs(norms - 1) < 0.5, rows[:, 4:] / (norms + 1e-300), _IDENTITY),
        )

    @classmethod
    def of_estimates(cls, estimates: Sequence[Estimate]) -> Trajectory:
        rows = np.array(
            [(e.t, *e.position.tolist(), *(e.orientation or _IDENTITY)) for e in estimates]
        ).reshape(-1, 8)
        return cls(rows[:, 0], rows[:, 1:4], rows[:, 4:])

    @property
    def has_orientation(self) -> bool:
        return bool(np.any(self.quaternions[:, :3]))

    def covers(self, t: Array) -> Array:
        if len(self.t) < 2:
            return np.zeros(len(t), bool)
        after = self.t.searchsorted(t).clip(1, len(self.t) - 1)
        return (t >= self.t[0]) & (t <= self.t[-1]) & (self.t[after] - self.t[after - 1] <= MAX_GAP)

    def positions_at(self, t: Array) -> Array:
        return np.column_stack([np.interp(t, self.t, axis) for axis in self.positions.T])

    def quaternions_at(self, t: Array) -> Array:
        """The nearest sample's."""
        return self.quaternions[np.interp(t, self.t, np.arange(len(self.t))).round().astype(int)]

    def shifted(self, seconds: float) -> Trajectory:
        return Trajectory(self.t + seconds, self.positions, self.quaternions)


def write_tum(path: Path, trajectory: Trajectory) -> None:
    rows = np.column_stack([trajectory.t, trajectory.positions, trajectory.quaternions])
    line = "%.6f %.6f %.6f %.6f %.8f %.8f %.8f %.8f\n"
    path.write_text(line * len(rows) % tuple(rows.ravel().tolist()), encoding="ascii")


def read_tum(
    path: Path, notes: list[str] | None = None, chosen: Mapping[str, str] | None = None, kind: str = "truth"
) -> Trajectory:
    """Rows of t x y z [qx qy qz qw]; under a header that names them, in any order."""
    text, notes = sheets_of(path, MAX_BYTES)[0], [] if notes is None else notes
    title = text[:20_000].split("\n")[:_TITLE_LINES]
    try:
        header = find_header(title, path, _COLUMNS[:3], _COLUMNS[3:], {})
    except LocalizerError:
        header = None
    # A comment that names the usual order may be delimited in another way than the rows.
    usual = (
        header
        and title[header.line - 1].startswith("#")
        and all(header.found.get(name, k) == k for k, name in enumerate(_COLUMNS))
        and len(header.headings) <= len(_COLUMNS)
    )
    if chosen or (header and not usual):
        table = read_table(path, _COLUMNS[:3], _COLUMNS[3:], chosen, kind)
        rows = np.column_stack([table.stamps(), table.vectors(_COLUMNS[1:])])
        notes += table.notes
        if not (has_height := "z" in table.columns):
            rows[:, 3] = 0.0
    else:
        rows, has_height = _numeric_rows(text.split("\n"), path, notes, kind), True
        rows[:, 0] = in_seconds(rows[:, 0], str(path), f"--columns {kind}:x=2,y=3,z=4,t=1")
    trajectory = replace(Trajectory.of_rows(rows), has_height=has_height)
    if len(trajectory.t) < 2:
        raise LocalizerError(f"{path}: fewer than two poses; expected rows of t x y z qx qy qz qw")
    return trajectory


def _numeric_rows(lines: list[str], path: Path, notes: list[str], kind: str) -> Array:
    with suppress(ValueError), warnings.catch_warnings():  # a clean file, at a quarter of the cost
        warnings.simplefilter("ignore")  # of an empty one
        if (clean := np.loadtxt(lines, ndmin=2)).shape[1] == len(_COLUMNS):
            return clean
    rows: list[list[float]] = []
    for number, line in enumerate(lines, 1):
        cells = line.partition("#")[0].replace(";", " ").replace('"', " ").split()
        if len(cells) < 4 or cells[0].endswith(","):
            cells = " ".join(cells).replace(",", " ").split()
        try:
            try:
                row = list(map(float, cells))
            except ValueError:
                row = list(map(parse_number, cells))
            if len(row) not in (0, 4, 8):
                raise ValueError(line)
        except ValueError:
            if not rows and number <= _TITLE_LINES and not line.lstrip()[:1].isdigit():
                if len(cells) >= 4:
                    notes.append(f"{path.name}: its heading {quoted(line)} is unknown, so it is read as TUM")
                continue
            if number == len(lines) and len(rows) > 1:
                notes.append(f"{path.name}: line {number} ends early, and is left out")
                break
            expected = f"expected t x y z qx qy qz qw, not {quoted(line)}"
            remedy = f"name the columns, as in --columns {kind}:t=1,x=2,y=3,z=4"
            raise LocalizerError(f"{path}, line {number}: {expected}; {remedy}") from None
        if row:
            rows.append(row if len(row) == 8 else [*row, *_IDENTITY])
    return np.array(rows).reshape(-1, 8)
