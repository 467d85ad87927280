import os
import shutil
from contextlib import ExitStack
from importlib.util import find_spec

import pytest


@pytest.fixture(scope="session")
def ros():
    rclpy = pytest.importorskip("rclpy")
    # A domain for each worker, away from the default one, where a real autopilot may listen.
    os.environ["ROS_DOMAIN_ID"] = str(60 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 40)
    rclpy.init(signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    yield
    rclpy.try_shutdown()


@pytest.fixture
def new_bench(ros, tmp_path):
    from support.bench import Bench

    def new_bench():
        bench = Bench(tmp_path)
        cleanup.callback(bench.close)
        return bench

    with ExitStack() as cleanup:
        yield new_bench


@pytest.fixture
def bench(new_bench):
    return new_bench()


@pytest.fixture(scope="session")
def built_types(ros, tmp_path_factory):
    """The environment of a process that has a radio driver's types, TF's and PX4's."""
    if not (find_spec("colcon") and shutil.which("cmake") and shutil.which("c++")):
        pytest.skip("building message types needs colcon, CMake and a C++ compiler")
    from support.ros_types import provide

    base = tmp_path_factory.getbasetemp()
    return provide((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "types")
