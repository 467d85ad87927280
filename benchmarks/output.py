"""Results as Markdown tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


def table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]], digits: int = 3) -> None:
    print(f"\n{title}\n")
    _row(header, digits)
    _row(["---"] * len(header), digits)
    for row in rows:
        _row(row, digits)


def _row(cells: Sequence[object], digits: int) -> None:
    texts = (f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(texts) + " |", flush=True)
