from glob import glob

from setuptools import find_packages, setup

NAME = "uwb_graph_localizer"

setup(
    name=NAME,
    version="1.0.0",
    description="Locates a quadcopter from UWB ranges with a sliding-window graph optimizer.",
    license="Apache-2.0",
    maintainer="The uwb_graph_localizer maintainers",
    maintainer_email="maintainers@example.org",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "messages/presets.yaml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*")),
        (f"share/{NAME}/systemd", glob("systemd/*")),
    ],
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "PyYAML>=5.4",
        # Each only when its link is used.
        "pymavlink>=2.4.37",
        "pyserial>=3.5",
        "pymap3d>=2.5",
        # For bags and the flight recorder.
        "mcap>=1.6",
        "zstandard>=0.20",
        # Offline tools only: the node imports none of these.
        "matplotlib>=3.5",
        "openpyxl>=3.0",
        "rosbags>=0.11",
        "tqdm>=4.57",
    ],
    extras_require={"test": ["pytest", "hypothesis"]},
    entry_points={
        "console_scripts": [
            f"localizer_node = {NAME}.ros.main:main",
            f"uwb_localizer = {NAME}.cli.main:main",
        ]
    },
)
