import os

import pytest
from hypothesis import HealthCheck, settings

from uwb_graph_localizer.ros.isolation import keep_dds_local
from uwb_graph_localizer.threads import use_one_blas_thread

use_one_blas_thread()
keep_dds_local()
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support")


@pytest.fixture
def cli(capsys):
    from support.command import Command

    return Command(capsys)


@pytest.fixture
def folder(tmp_path):
    """A short simulated flight as CSV files."""
    from support.flights import flight
    from uwb_graph_localizer.recordings.folders.writer import write_folder

    write_folder(tmp_path / "flight", flight(duration=5, imu_rate=20))
    return tmp_path / "flight"
