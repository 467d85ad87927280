"""Field paths such as `nodes[].dis` or `data[1::2]`. They are parsed, never evaluated."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from typing import Any

from ..errors import LocalizerError, quoted

MAX_LENGTH = 200
_STEP = re.compile(r"([A-Za-z][A-Za-z0-9_]*)(?:\[(-?\d{1,6}|(?:-?\d{0,6})(?::-?\d{0,6}){0,2})\])?", re.ASCII)
_CONDITION = re.compile(r"(.+?)\s*(==|!=|<=|>=|<|>)\s*(.+)")
_COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}


class FieldError(LocalizerError):
    """A message does not have the shape that a field map describes."""


class FieldPath:
    """Gives one value, or a list with a value per range if it has `[]` or a slice. `?` makes it optional."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._optional = text.endswith("?")
        self._steps = [_step(part, text) for part in text.removesuffix("?").split(".")]
        self.many = any(isinstance(index, slice) for _, index in self._steps)
        if len(text) > MAX_LENGTH or sum(isinstance(index, slice) for _, index in self._steps) > 1:
            raise LocalizerError(f"field path {quoted(text)} is too long, or goes through two lists")

    def read(self, message: Any) -> Any:
        values = [message]
        try:
            for name, index in self._steps:
                values = [getattr(value, name) for value in values]
                if index is not None and any(isinstance(value, str) for value in values):
                    raise TypeError(name)
                if isinstance(index, slice):
                    values = list(values[0][index])
                elif index is not None:
                    values = [value[index] for value in values]
        except (AttributeError, TypeError, LookupError):
            if self._optional:
                return None
            raise FieldError(f"the message has no field {quoted(self.text)}") from None
        return values if self.many else values[0]

    def column(self, message: Any, count: int) -> list[Any]:
        """One value per range; None where there is none."""
        value = self.read(message)
        if value is None or not self.many:
            return [value] * count
        return value[:count] + [None] * (count - len(value))

    def numbers(self, message: Any, count: int) -> list[float | None]:
        return [None if value is None else self.number(value) for value in self.column(message, count)]

    def number(self, value: Any) -> float:
        if isinstance(value, bytes) and len(value) == 1:  # how rclpy gives a byte field
            return float(value[0])
        if isinstance(value, (str, bytes)) or not hasattr(value, "__float__") or hasattr(value, "__len__"):
            raise FieldError(f"field {quoted(self.text)} is not a number")
        return float(value)


def _step(part: str, text: str) -> tuple[str, int | slice | None]:
    try:
        if not (match := _STEP.fullmatch(part)):
            raise ValueError(part)
        name, index = match.groups()
        if index is None or (index and ":" not in index):
            return name, None if index is None else int(index)
        bounds = slice(*(int(bound) if bound else None for bound in (index or ":").split(":")))
        bounds.indices(1)  # refuses a step of 0
    except ValueError:
        raise LocalizerError(f"{quoted(text)} is not a field path such as range or nodes[].dis") from None
    return name, bounds


class Condition:
    """`path` (must be non-zero), `path OP number`, or `path OP path`, where a bound of 0 is unstated."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise LocalizerError(f"condition {quoted(text)} is too long")
        match = _CONDITION.fullmatch(text.strip())
        left, comparison, right = match.groups() if match else (text.strip(), "!=", "0")
        self._path, self._compare = FieldPath(left), _COMPARISONS[comparison]
        self._bound: float | FieldPath
        try:
            self._bound = float(right)
        except ValueError:
            self._bound = FieldPath(right)

    def column(self, message: Any, count: int) -> list[bool]:
        bounds: list[float | None]
        if isinstance(self._bound, FieldPath):
            bounds = [value or None for value in self._bound.numbers(message, count)]
        else:
            bounds = [self._bound] * count
        return [
            value is None or bound is None or self._compare(value, bound)
            for value, bound in zip(self._path.numbers(message, count), bounds)
        ]
