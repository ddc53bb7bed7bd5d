"""Makes a wheel of the same CMake project that colcon builds. colcon does not read this file."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "airground_interfaces"


def ros_prefix() -> Path:
    """Where the build's ROS is. Under build isolation that is not `sys.prefix`."""
    import ament_package  # absent until the build requirements are installed

    return Path(ament_package.__file__).parents[4]


def install_with_cmake(work: Path) -> Path:
    shutil.rmtree(work, ignore_errors=True)  # an old cache names a build environment now gone
    prefix = work / "prefix"
    settings = {
        "BUILD_TESTING": "OFF",
        "CMAKE_INSTALL_PREFIX": prefix,
        "Python3_EXECUTABLE": sys.executable,
    }
    configure = ["cmake", "-G", "Ninja", "-S", ".", "-B", str(work)]
    configure += [f"-D{name}={value}" for name, value in settings.items()]
    ros = str(ros_prefix())
    environment = {**os.environ, "AMENT_PREFIX_PATH": ros, "CMAKE_PREFIX_PATH": ros}
    subprocess.run(configure, env=environment, check=True)
    subprocess.run(["cmake", "--build", work, "--target", "install"], env=environment, check=True)
    return prefix


class BuildInterfaces(build_ext):
    def run(self) -> None:
        prefix = install_with_cmake(Path(self.build_temp).resolve())
        modules = next(prefix.rglob(f"*-packages/{PACKAGE}"))
        no_caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(
            modules, f"{self.build_lib}/{PACKAGE}", ignore=no_caches, dirs_exist_ok=True
        )
        for pattern in ("lib/*.so", "include/**/*", "share/**/*"):
            for path in filter(Path.is_file, prefix.glob(pattern)):
                folder = path.parent.relative_to(prefix)
                self.distribution.data_files.append((str(folder), [str(path)]))


setup(
    name=PACKAGE,
    version="0.1.0",
    description="The messages, services and actions of airground_ros",
    license="Apache-2.0",
    packages=[],
    data_files=[(f"share/{PACKAGE}", ["package.xml"])],
    ext_modules=[Extension(PACKAGE, sources=[])],  # makes the wheel one for this platform
    cmdclass={"build_ext": BuildInterfaces},
    install_requires=["numpy>=2", "ros-geometry-msgs==5.5.*", "ros-rclpy[fastrtps]==9.1.2"],
)
