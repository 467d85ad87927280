"""Stamped poses, and the TUM files that hold them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array, lengths
from ..errors import LocalizerError, quoted
from ..estimate import Estimate
from ..files.table import MAX_BYTES, in_seconds, read_table
from ..files.text import parse_number, read_text

MAX_GAP = 1.0  # s; positions are not interpolated across a longer gap
_TITLE_LINES = 10
_IDENTITY = (0.0, 0.0, 0.0, 1.0)


@dataclass
class Trajectory:
    t: Array
    positions: Array
    quaternions: Array  # x, y, z, w; the identity where unknown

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
    np.savetxt(path, rows, fmt=["%.6f"] * 4 + ["%.8f"] * 4)


def read_tum(path: Path) -> Trajectory:
    """Rows of t x y z [qx qy qz qw]; under a header that names them, in any order."""
    lines = read_text(path, MAX_BYTES).split("\n")
    if any(
        {"x", "y", "z"} <= set(re.split(r"\W+", line.lower()[:500]))
        for line in lines[:_TITLE_LINES]
        if line[:1] != "#"
    ):
        table = read_table(path, ["t", "x", "y", "z"], ["qx", "qy", "qz", "qw"])
        rows = np.column_stack([table.stamps(), table.vectors(["x", "y", "z", "qx", "qy", "qz", "qw"])])
    else:
        rows = _numeric_rows(lines, path)
        rows[:, 0] = in_seconds(rows[:, 0], str(path))
    trajectory = Trajectory.of_rows(rows)
    if len(trajectory.t) < 2:
        raise LocalizerError(f"{path}: fewer than two poses; expected rows of t x y z qx qy qz qw")
    return trajectory


def _numeric_rows(lines: list[str], path: Path) -> Array:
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
                continue
            raise LocalizerError(
                f"{path}, line {number}: expected t x y z qx qy qz qw, not {quoted(line)}"
            ) from None
        if row:
            rows.append(row if len(row) == 8 else [*row, *_IDENTITY])
    return np.array(rows).reshape(-1, 8)
