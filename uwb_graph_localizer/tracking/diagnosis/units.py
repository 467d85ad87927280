"""What to say when the ranges and the anchors' coordinates are in different units."""

from __future__ import annotations

import math

_UNITS = {1000.0: ("millimetres", "mm"), 100.0: ("centimetres", "cm"), 1 / 0.3048: ("feet", "ft")}
SCALES = [*_UNITS, *(1 / per_metre for per_metre in _UNITS)]  # of the ranges against the coordinates


def unit_advice(scale: float) -> str:
    """For the unit nearest to that scale."""
    name, symbol = _UNITS[min(_UNITS, key=lambda per_metre: abs(math.log(per_metre) - abs(math.log(scale))))]
    if scale > 1:
        return f"the ranges look like {name} read as metres; set radio.unit: {symbol}"
    return f"the anchors' coordinates look like {name}; list them in metres"
