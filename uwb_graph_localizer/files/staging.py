"""Writes output beside its destination first, so that a failed run leaves earlier output whole."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import LocalizerError


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yields a scratch folder whose entries move into `folder` if the block succeeds."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as scratch:
            yield Path(scratch)
            entries = list(Path(scratch).iterdir())
            for entry in entries:
                if entry.is_file() and (folder / entry.name).is_dir():
                    raise LocalizerError(f"cannot write {folder / entry.name}: it is a folder")
            for entry in entries:
                os.replace(entry, folder / entry.name)
    except OSError as error:
        raise LocalizerError(f"cannot write to {folder}: {error.strerror or error}") from None


def write_text(path: Path, text: str) -> None:
    with staged(path.parent) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Yields a path to create, which becomes `path` on success. Never replaces a recording."""
    refuse_existing(path)
    with staged(path.resolve().parent) as scratch:
        yield scratch / path.resolve().name


def refuse_existing(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise LocalizerError(f"{folder} already exists; name a new folder")
