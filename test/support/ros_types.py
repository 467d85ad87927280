"""Builds the message types that the wheels lack, in a folder where no colcon workspace finds them."""

import ctypes
import fcntl
import os
import re
import subprocess
import sys
import sysconfig
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np

PACKAGES = {
    "acme_radio": {
        "Node": "uint8 role; uint8 id; float32 dis",
        "Frame": "uint8 id; uint32 local_time; Node[] nodes",
    },
    "tf2_msgs": {"TFMessage": "geometry_msgs/TransformStamped[] transforms"},
    "px4_msgs": {
        "VehicleOdometry": "uint64 timestamp; uint64 timestamp_sample; uint8 pose_frame; "
        "float32[3] position; float32[4] q; uint8 velocity_frame; float32[3] velocity; "
        "float32[3] angular_velocity; float32[3] position_variance; float32[3] orientation_variance; "
        "float32[3] velocity_variance; uint8 reset_counter; int8 quality",
        "VehicleAttitude": "uint32 MESSAGE_VERSION = 1; uint64 timestamp; float32[4] q",
        "SensorCombined": "uint64 timestamp; float32[3] gyro_rad; float32[3] accelerometer_m_s2",
    },
}
MANIFEST = """<package format="3"><name>{name}</name><version>0.0.0</version>
<description>For tests</description>
<maintainer email="maintainers@example.org">The maintainers</maintainer>
<license>Apache-2.0</license>
<member_of_group>rosidl_interface_packages</member_of_group>
<export><build_type>ament_cmake</build_type></export>
</package>"""
RECIPE = """cmake_minimum_required(VERSION 3.15)
project({name})
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces({name} {files} DEPENDENCIES geometry_msgs)
ament_package()"""


def provide(workspace):
    """Makes the types importable here. Returns the environment in which another process finds them."""
    workspace.mkdir(exist_ok=True)
    with (workspace / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # parallel test workers share one build
        if not (workspace / "built").exists():
            _build(workspace)
            (workspace / "built").touch()
    libraries, modules = (
        workspace / "install" / "lib",
        next((workspace / "install").rglob("acme_radio/__init__.py")).parents[1],
    )
    sys.path.append(str(modules))
    # The loader's path is fixed once a process runs, so load by file, round after round, until all resolve.
    for library in 4 * sorted(libraries.glob("*.so")):
        with suppress(OSError):
            ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    added = {"PYTHONPATH": modules, "LD_LIBRARY_PATH": libraries}
    return {
        name: os.pathsep.join(filter(None, [os.environ.get(name), str(path)])) for name, path in added.items()
    }


def _build(workspace):
    for name, messages in PACKAGES.items():
        if not find_spec(name):
            package = workspace / "src" / name
            (package / "msg").mkdir(parents=True, exist_ok=True)
            for message, fields in messages.items():
                (package / "msg" / f"{message}.msg").write_text(fields.replace("; ", "\n"))
            (package / "package.xml").write_text(MANIFEST.format(name=name))
            files = " ".join(f"msg/{message}.msg" for message in messages)
            (package / "CMakeLists.txt").write_text(RECIPE.format(name=name, files=files))
    _mend_wheels()
    environment = {"AMENT_PREFIX_PATH": sys.prefix, **os.environ}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    command = [
        sys.executable,
        "-m",
        "colcon",
        "build",
        "--merge-install",
        "--cmake-args",
        "-DBUILD_TESTING=OFF",
    ]
    built = subprocess.run(command, cwd=workspace, env=environment, capture_output=True, text=True)
    assert built.returncode == 0, built.stdout + built.stderr


def _mend_wheels():
    """They name the include folders of the machine that built them."""
    for export in Path(sys.prefix).glob("share/*/cmake/export_*__rosidl_generator_pyExport.cmake"):
        text = export.read_text()
        if '"/opt/python/cp3' in text:
            includes = f'"{sysconfig.get_paths()["include"]};{np.get_include()}"'
            export.write_text(re.sub(r'"/opt/python/cp3[^"]*"', includes, text))
