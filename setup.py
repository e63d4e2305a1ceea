"""Builds the ROS messages with CMakeLists.txt where ROS wheels exist, and a pure Python package elsewhere."""

import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import Command, Distribution, setup
from setuptools.command.build import build
from setuptools.command.build_py import build_py

ROOT = Path(__file__).resolve().parent
SHIPPED_FOLDERS = ("config", "launch", "msg", "srv")


def can_build_messages() -> bool:
    has_ros_wheels = sys.platform == "linux" and platform.machine() == "x86_64" and sys.version_info < (3, 14)
    if not has_ros_wheels or os.environ.get("CODESIGN_ROS_PURE_PYTHON") == "1":
        return False
    has_compiler = shutil.which(os.environ.get("CXX", "c++").split()[0]) and shutil.which("make")
    if has_compiler and Path(sysconfig.get_path("include"), "Python.h").exists():
        return True
    print("codesign_ros: no C++ compiler, make or Python headers, so installing without ROS messages", file=sys.stderr)
    return False


def generator_requirements() -> list[str]:
    lines = (ROOT / "requirements" / "ros-generators.txt").read_text().splitlines()
    return [line for line in lines if not line.startswith("#")] + ([] if shutil.which("cmake") else ["cmake>=3.21"])


def ros_prefix() -> Path:
    """Where the generators' wheels were unpacked, which in an isolated build is not sys.prefix."""
    spec = importlib.util.find_spec("ament_package")
    for folder in Path(spec.origin).parents if spec and spec.origin else ():
        if (folder / "share" / "ament_cmake").is_dir():
            return folder
    raise SystemExit("The ROS message generators are missing: pip install -r requirements/ros-generators.txt")


def install_with_cmake(destination: Path) -> None:
    prefix = str(ros_prefix())
    environment = {**os.environ, "AMENT_PREFIX_PATH": prefix, "CMAKE_PREFIX_PATH": prefix}
    # A fresh folder each time: CMake would remember the paths of an isolated build, which do not last.
    with tempfile.TemporaryDirectory() as folder:
        configure = ["-S", str(ROOT), "-B", folder, "-Wno-dev", "-DBUILD_TESTING=OFF", "-DPYTHON_INSTALL_DIR=python"]
        configure += [f"-DPython3_EXECUTABLE={sys.executable}", f"-DCMAKE_INSTALL_PREFIX={destination}"]
        configure += ["-DCMAKE_UNITY_BUILD=ON", "-DCMAKE_UNITY_BUILD_BATCH_SIZE=0"]
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(os.cpu_count() or 1)
        for arguments in (configure, ["--build", folder, "--parallel", jobs], ["--install", folder, "--strip"]):
            subprocess.run(["cmake", *arguments], env=environment, check=True)


class BuildMessages(Command):
    """Adds the generated Python modules to the package, and their libraries to the environment's lib folder."""

    user_options = []
    editable_mode = False

    def initialize_options(self) -> None:
        pass

    def finalize_options(self) -> None:
        pass

    def run(self) -> None:
        paths = self.get_finalized_command("build")
        staged = Path(paths.build_temp, "messages").resolve()
        shutil.rmtree(staged, ignore_errors=True)
        install_with_cmake(staged)
        self.ship("lib", staged.glob("lib/*.so"))

        package = staged / "python" / "codesign_ros"
        for folder, pattern in (("", "*.so"), ("msg", "*.py"), ("srv", "*.py")):
            files = (package / folder).glob(pattern)
            if self.editable_mode:  # the checkout stays clean; codesign_ros/__init__.py looks here
                site_packages = os.path.relpath(sysconfig.get_path("platlib"), sysconfig.get_path("data"))
                self.ship(os.path.join(site_packages, "codesign_ros_generated", folder), files)
            else:
                target = Path(paths.build_lib, "codesign_ros", folder)
                target.mkdir(parents=True, exist_ok=True)
                for file in files:
                    shutil.copy(file, target)

    def ship(self, folder: str, files) -> None:
        self.distribution.data_files.append((folder, sorted(map(str, files))))


class BuildWithMessages(build):
    sub_commands = [*build.sub_commands, ("build_messages", None)]


class DistributionWithMessages(Distribution):
    def has_ext_modules(self) -> bool:  # tags the wheel with its platform
        return True

    def has_data(self) -> bool:  # an editable install leaves data files out otherwise
        return True


class BuildPythonAndResources(build_py):
    """Copies the shipped folders to where codesign_ros.resources looks for them."""

    def run(self) -> None:
        if not self.editable_mode:  # what an earlier build left would end up in the wheel
            shutil.rmtree(Path(self.build_lib, "codesign_ros"), ignore_errors=True)
        super().run()
        for name in () if self.editable_mode else SHIPPED_FOLDERS:
            copy = Path(self.build_lib, "codesign_ros", "share", name)
            shutil.copytree(ROOT / name, copy, ignore=shutil.ignore_patterns("__pycache__"))


if can_build_messages():
    setup(
        cmdclass={"build": BuildWithMessages, "build_messages": BuildMessages, "build_py": BuildPythonAndResources},
        data_files=[],
        distclass=DistributionWithMessages,
        setup_requires=generator_requirements(),
    )
else:
    setup(cmdclass={"build_py": BuildPythonAndResources})
