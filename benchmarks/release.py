"""The last release, taken from git's history, to measure against."""

from __future__ import annotations

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from uwb_graph_localizer.config.schema import SETTINGS
from uwb_graph_localizer.config.values import to_flat
from uwb_graph_localizer.recordings.recording import Recording

from . import public_run
from .real import ROOT

COMMIT = "355d2bc"


@contextmanager
def checked_out() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def fly(recording: Recording, release: Path | None = None) -> public_run.Result:
    """As `public_run.fly`, by today's code or the release's."""
    flat = to_flat(recording.config)
    settings = {name: v for name, v in flat.items() if name not in SETTINGS or v != SETTINGS[name].default}
    rows = [(type(m).__name__, *(getattr(m, name) for name in m.__slots__)) for m in recording.measurements]
    if release is None:
        return public_run.fly(settings, rows)
    worker = _worker(release)
    pickle.dump((settings, rows), worker.stdin)
    worker.stdin.flush()
    return public_run.Result(*pickle.load(worker.stdout))


@cache
def _worker(release: Path) -> subprocess.Popen:
    """It ends when this process does, and its input closes."""
    command = [sys.executable, "-c", Path(public_run.__file__).read_text()]
    return subprocess.Popen(command, cwd=release, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
