"""Builds the few interfaces of Nav2, TF, MAVROS and the Create 3 that the profiles use. None of them has a wheel.

All go into one package, since most of the time is spent per package. The others only lend their names.
"""

import fcntl
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from codesign_ros.caches import cache_dir

FILES = {
    "action/FollowPath.action": """
nav_msgs/Path path
string controller_id
string goal_checker_id
string progress_checker_id
---
std_msgs/Empty result
uint16 error_code
string error_msg
---
float32 distance_to_goal
float32 speed
""",
    "action/Dock.action": "---\nbool is_docked\n---\nbool sees_dock\n",
    "msg/DockStatus.msg": "std_msgs/Header header\nbool dock_visible\nbool is_docked\n",
    "msg/SpeedLimit.msg": "std_msgs/Header header\nbool percentage\nfloat64 speed_limit\n",
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "msg/State.msg": """
std_msgs/Header header
bool connected
bool armed
bool guided
bool manual_input
string mode
uint8 system_status
""",
    "package.xml": """<package format="3">
<name>nav2_msgs</name><version>0.0.0</version><description>A stand-in</description><license>Apache-2.0</license>
<maintainer email="nobody@example.org">Nobody</maintainer><member_of_group>rosidl_interface_packages</member_of_group>
</package>
""",
    "CMakeLists.txt": """
cmake_minimum_required(VERSION 3.21)
project(nav2_msgs)
foreach(package ament_cmake rosidl_default_generators nav_msgs)
  find_package(${package} REQUIRED)
endforeach()
file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" msg/* action/*)
rosidl_generate_interfaces(nav2_msgs ${interfaces} DEPENDENCIES nav_msgs)
# The wheels name include folders of the machine that built them.
get_directory_property(targets IMPORTED_TARGETS)
foreach(target ${targets})
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  foreach(folder ${folders})
    if(IS_ABSOLUTE "${folder}" AND NOT EXISTS "${folder}")
      list(REMOVE_ITEM folders "${folder}")
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
    endif()
  endforeach()
endforeach()
""",
}
TARGETS = ("nav2_msgs_s__rosidl_typesupport_c", "nav2_msgs__rosidl_typesupport_fastrtps_c")
BORROWERS = {
    "tf2_msgs/msg": "TFMessage",
    "mavros_msgs/msg": "State",
    "irobot_create_msgs/msg": "DockStatus",
    "irobot_create_msgs/action": "Dock, Dock as Undock",  # they differ only in their feedback
}


def environment():
    """What lets a new process import them. They are built once for each version of ROS and Python."""
    key = hashlib.sha256((Path(__file__).read_text() + sys.version + version("rclpy")).encode()).hexdigest()[:16]
    folder = cache_dir("stand_in_messages") / key
    with open(folder.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
                build(Path(scratch)).rename(folder)
    return {
        "PYTHONPATH": os.pathsep.join([str(folder), *sys.path]),
        "LD_LIBRARY_PATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("LD_LIBRARY_PATH")])),
    }


def build(scratch):
    source, built, result = scratch / "source", scratch / "build", scratch / "result"
    for name, text in FILES.items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(text.lstrip())
    parents = Path(importlib.util.find_spec("ament_package").origin).parents
    prefix = str(next(folder for folder in parents if (folder / "share" / "ament_cmake").is_dir()))
    variables = {**os.environ, "AMENT_PREFIX_PATH": prefix, "CMAKE_PREFIX_PATH": prefix}
    configure = ["-S", source, "-B", built, "-Wno-dev", "-DBUILD_TESTING=OFF"]
    configure += [f"-DPython3_EXECUTABLE={sys.executable}", "-DCMAKE_SKIP_RPATH=ON"]
    for arguments in (configure, ["--build", built, "--parallel", "2", "--target", *TARGETS]):
        done = subprocess.run(["cmake", *arguments], env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    shutil.copytree(built / "rosidl_generator_py" / "nav2_msgs", result / "nav2_msgs")
    for library in built.glob("*.so"):
        shutil.copy(library, result)
    for module, names in BORROWERS.items():
        package, kind = module.split("/")
        (result / package).mkdir(exist_ok=True)
        (result / package / "__init__.py").touch()
        (result / package / f"{kind}.py").write_text(f"from nav2_msgs.{kind} import {names}\n")
    return result
