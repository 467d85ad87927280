"""Measurements of accuracy, speed and memory. Run each as `python -m benchmarks.NAME`."""

from uwb_graph_localizer.threads import use_one_blas_thread

use_one_blas_thread()
