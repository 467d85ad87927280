"""Which columns of a table of ranges name its two ends, where the headings do not say."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...messages.ids import Ids

_ID_HEADING = re.compile(r"id\d?$|addr|^(from|to|src|dst|source|dest|target|initiator|responder)($|_)")
_LISTED = 0.8  # the least share of a column's cells that are listed anchors


class Ends(NamedTuple):
    anchor: int
    tag: int | None


def find_ends(columns: Mapping[int, tuple[str, Sequence[str]]], anchors: Ids) -> Ends | None:
    """`columns` are those that are not used otherwise: each one's heading and cells."""
    named = [k for k, (heading, _) in columns.items() if _ID_HEADING.search(heading)]
    ids = {k: [anchors.of_cell(cell) for cell in cells[:2000]] for k, (_, cells) in columns.items()}
    listed = {
        k: [name for name in names if name in anchors.known or not anchors.known] for k, names in ids.items()
    }
    # Without such a heading only several ids count, since a flag may well equal one.
    likely = [k for k in named if listed[k]] or [
        k
        for k in columns
        if anchors.known and len(set(listed[k])) > 2 and len(listed[k]) > _LISTED * len(ids[k])
    ]
    if not likely:
        return None
    anchor = max(likely, key=lambda k: (len(set(listed[k])), len(listed[k]), k))
    others = [k for k in named if k != anchor]
    return Ends(anchor, others[0] if len(others) == 1 and anchor in named else None)
