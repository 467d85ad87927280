"""Keeps linear algebra on one core: on matrices this small, extra BLAS threads only spin."""

import os


def use_one_blas_thread() -> None:
    """Takes effect only before NumPy is imported. A limit that the user set stays."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
