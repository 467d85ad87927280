"""The real recordings, for tests that skip without them."""

import pytest

from benchmarks.real import FOLDER


def real(name):
    if not (FOLDER / name).exists():
        pytest.skip(f"the real recording {name} is absent; set UWB_RECORDINGS")
    return FOLDER / name
