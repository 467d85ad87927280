"""Stamps as people write them."""

from __future__ import annotations

import re
from datetime import datetime

import numpy as np

from ..arrays import Array
from ..errors import LocalizerError

# A time of day, with or without a date and a zone.
CLOCK = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T _])?(\d\d?):(\d\d):(\d\d)(?:[.,:](\d+))? ?(Z|UTC|[+-]\d\d:?\d\d)?"
)
_DAY = 86400.0
_SLOWEST_STEP, _NANOSECOND_STEP = 1.5, 4e5  # s between rows; 2 rows a second in us, or 2,000 in ns


def clock_seconds(match: re.Match[str]) -> float:
    """Raises ValueError for a date that does not exist."""
    year, month, day, hours, minutes, seconds, fraction, zone = match.groups()
    t = 3600 * int(hours) + 60 * int(minutes) + int(seconds) + float(f"0.{fraction or 0}")
    if year:
        offset = "+0000" if zone in (None, "Z", "UTC") else zone
        t += datetime.strptime(f"{year}-{month}-{day}{offset}", "%Y-%m-%d%z").timestamp()
    return t


def past_midnight(stamps: Array) -> Array:
    wraps = (np.diff(stamps, prepend=stamps[:1]) < -0.9 * _DAY) & (stamps < _DAY)
    return stamps + _DAY * np.cumsum(wraps)


def in_seconds(stamps: Array, source: str, option: str) -> Array:
    """From seconds, from Unix time in ms, us or ns, or from ns since some start. `option` maps them."""
    finite = stamps[np.abs(stamps) < 1e30]
    if not len(finite):
        return stamps
    typical, spread = np.median(np.abs(finite)), np.ptp(np.percentile(finite, [10, 90]))
    for per_second in (1e9, 1e6, 1e3):
        if 1e9 <= typical / per_second < 1e10:
            return stamps / per_second
    step = spread / len(np.unique(finite))
    # Rounds of ranges that share a stamp are seldom over 200 a second, so their step tells less.
    if spread / len(finite) > _NANOSECOND_STEP:
        return stamps / 1e9
    if len(finite) > 10 and (spread / len(finite) > _SLOWEST_STEP or step > 4 * _SLOWEST_STEP):
        unit = "ms" if spread / len(finite) < 1e3 * _SLOWEST_STEP else "us"
        raise LocalizerError(
            f"{source}: the stamps are not in seconds; name their column t_ms, t_us or t_ns, "
            f"or give the unit, perhaps with {option}:{unit}"
        )
    return stamps
