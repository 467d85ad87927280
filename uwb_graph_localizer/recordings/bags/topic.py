"""A topic as a bag describes it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Topic:
    name: str
    type: str  # package/msg/Name
    definition: str  # empty in old sqlite3 bags
    ros1: bool = False


RawMessage = tuple[Topic, int, bytes]  # with the time of receipt, ns
