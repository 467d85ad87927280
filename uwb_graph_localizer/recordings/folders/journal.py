"""Saves measurements as they come, so that a pulled plug loses a second at most."""

from __future__ import annotations

import csv
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

from ...measurements import Measurement
from ...tracking.sources import kind_of


class Journal:
    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self._folder, self._cleanup = folder, cleanup
        self._files: dict[str, tuple[TextIO, Any]] = {}

    def add(self, measurement: Measurement) -> None:
        kind = kind_of(measurement)
        name, header, row = kind.file, kind.columns, kind.row(measurement)
        if name not in self._files:
            self._folder.mkdir(parents=True, exist_ok=True)
            file = self._cleanup.enter_context((self._folder / name).open("x", newline="", encoding="utf-8"))
            self._files[name] = file, csv.writer(file, lineterminator="\n")
            self._files[name][1].writerow(header)
        self._files[name][1].writerow(row)  # a radio's ids are letters and digits, so none is a formula

    def flush(self) -> None:
        for file, _ in self._files.values():
            file.flush()
