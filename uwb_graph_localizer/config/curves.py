"""Tables of numbers as one line of text, such as "30 -10 12, 50 -10 -4", which a ROS parameter can hold."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import LocalizerError, quoted

MAX_LENGTH, _LARGEST = 20_000, 10_000  # characters; any number


def parse_rows(name: str, text: str, width: int) -> Array:
    try:
        if len(text) > MAX_LENGTH:
            raise ValueError(text)
        rows = np.array([row.split() for row in text.split(",") if row.strip()], float)
        if len(rows) and (rows.shape[1] != width or not (abs(rows) < _LARGEST).all()):
            raise ValueError(text)
    except ValueError:
        raise LocalizerError(
            f"{name} is not as calibrate wrote it: {quoted(text)}; calibrate again"
        ) from None
    return rows.reshape(-1, width)


def rows_text(rows: Iterable[Iterable[Any]]) -> str:
    return ", ".join(" ".join(f"{value + 0.0:g}" for value in row) for row in rows)
