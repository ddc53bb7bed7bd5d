"""Builds the package for pip and, as an ament_python package, for colcon."""

import sys
from pathlib import Path

from setuptools import find_packages, setup

PACKAGE = "airground_ros"


def shared(folder: str) -> list[tuple[str, list[str]]]:
    files = [path for path in sorted(Path(folder).rglob("*.*")) if path.suffix != ".pyc"]
    return [(f"share/{PACKAGE}/{path.parent}", [str(path)]) for path in files]


setup(
    python_requires=">=3.11",  # colcon cannot read this one from setup.cfg
    packages=[*find_packages(include=[PACKAGE, f"{PACKAGE}.*"]), f"{PACKAGE}.config"],
    package_dir={f"{PACKAGE}.config": "config"},
    package_data={"": ["py.typed", "static/**", "templates/**"], f"{PACKAGE}.config": ["**"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        *shared("launch"),
        *shared("config"),
        *shared("sim_worlds"),
        # A wheel ignores install_scripts, so `ros2 run` needs a way from lib/ to bin/.
        *([(f"lib/{PACKAGE}", ["libexec/airground"])] if "bdist_wheel" in sys.argv else []),
    ],
    entry_points={"console_scripts": [f"airground={PACKAGE}.cli.main:main"]},
)
