"""Results as Markdown tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence


def table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]], digits: int = 3) -> None:
    print(f"\n{title}\n")
    _row(header, digits)
    _row(["---"] * len(header), digits)
    for row in rows:
        _row(row, digits)


def _row(cells: Sequence[object], digits: int) -> None:
    print("| " + " | ".join(_text(cell, digits) for cell in cells) + " |", flush=True)


def _text(cell: object, digits: int) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return "-" if math.isnan(cell) else f"{cell:.{digits}f}"
