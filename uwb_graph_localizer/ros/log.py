"""Writes to the node's log, and does not repeat itself."""

from __future__ import annotations

import math
import re
import time

from rclpy.node import Node

from ..finding import Level

_REPEAT = 60.0  # s after which a lasting complaint is made again
_LEAST_PAUSE = 5.0  # s between other words on the same subject
_FIGURES = re.compile(r"[-+]?\d+\.?\d*")


class Log:
    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._told: dict[str, tuple[float, Level, str]] = {}

    def tell(self, level: Level, text: str) -> None:
        if level is Level.ERROR:  # rclpy allows one severity for each call site
            self._logger.error(text)
        elif level is Level.WARN:
            self._logger.warning(text)
        else:
            self._logger.info(text)

    def follow(self, subject: str, level: Level, text: str) -> None:
        """Tells of a change of level, and of a complaint that has changed in more than its figures."""
        when, told_level, told = self._told.get(subject, (-math.inf, None, ""))
        gist, age = _FIGURES.sub("", text), time.monotonic() - when
        if level is not told_level or (
            level is not Level.OK and age > (_REPEAT if gist == told else _LEAST_PAUSE)
        ):
            self._told[subject] = time.monotonic(), level, gist
            self.tell(level, text)
