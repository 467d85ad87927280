"""The real recordings, for tests that skip without them."""

import pytest

from benchmarks.real import folder_of


def real(name):
    if not folder_of(name).exists():
        pytest.skip(f"the real recording {name} is absent; set UWB_RECORDINGS")
    return folder_of(name)
