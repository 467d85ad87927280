"""The recorder's folder: a numbered folder for each flight, and a bound on them all."""

from __future__ import annotations

import fcntl
import re
import shutil
import time
from contextlib import suppress
from pathlib import Path

MESSAGES_FILE = "flight.mcap"
INDEX_FILE = "metadata.yaml"
SITE_FILE = "params.yaml"
DRAFT_FILE = ".metadata.yaml"
_OWN_FILES = MESSAGES_FILE, INDEX_FILE, SITE_FILE, DRAFT_FILE
_NAME = re.compile(r"flight-(\d{5,})-\d{8}-\d{6}")  # numbered, since a board's clock may be wrong at boot
_RESERVE = 20e6  # bytes that are left free on the disk
_SPARED = 3  # the newest flights, which a disk that others fill does not cost


class Shelf:
    def __init__(self, folder: Path, max_bytes: float) -> None:
        self._folder, self._max_bytes = folder, max_bytes

    def new_flight(self) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True)
        numbers = (int(found[1]) for entry in self._folder.iterdir() if (found := _NAME.match(entry.name)))
        flight = self._folder / f"flight-{max(numbers, default=0) + 1:05d}-{time.strftime('%Y%m%d-%H%M%S')}"
        flight.mkdir()
        return flight

    def make_room(self, wanted: float) -> None:
        """For so many more bytes. A flight that was renamed, or is being written, stays."""
        sizes = {flight: size for flight in self._flights() if (size := _size(flight))}
        total, left = sum(sizes.values()), len(sizes)
        for flight, size in sizes.items():
            is_disk_full = left > _SPARED and shutil.disk_usage(self._folder).free < wanted + _RESERVE
            if total + wanted <= self._max_bytes and not is_disk_full:
                break
            if not _is_being_written(flight):
                remove(flight)
                total, left = total - size, left - 1

    def _flights(self) -> list[Path]:
        """The oldest first."""
        entries = self._folder.iterdir() if self._folder.is_dir() else ()
        numbered = [(int(found[1]), entry) for entry in entries if (found := _NAME.fullmatch(entry.name))]
        return [entry for _, entry in sorted(numbered) if entry.is_dir() and not entry.is_symlink()]


def remove(flight: Path) -> None:
    """Whatever else was put into its folder stays."""
    for name in _OWN_FILES:
        (flight / name).unlink(missing_ok=True)
    with suppress(OSError):
        flight.rmdir()


def _size(flight: Path) -> int:
    return sum((flight / name).stat().st_size for name in _OWN_FILES if (flight / name).is_file())


def _is_being_written(flight: Path) -> bool:
    try:
        with (flight / MESSAGES_FILE).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
