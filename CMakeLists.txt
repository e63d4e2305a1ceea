# colcon builds with this file, and so does setup.py.
cmake_minimum_required(VERSION 3.21)
project(codesign_ros)

set(message_dependencies builtin_interfaces diagnostic_msgs geometry_msgs std_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
foreach(dependency ${message_dependencies})
  find_package(${dependency} REQUIRED)
endforeach()

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${message_dependencies})

# -DCMAKE_UNITY_BUILD=ON shortens the build, but the files of these two targets do not compile as one.
foreach(part generator_c typesupport_introspection_cpp)
  if(TARGET ${PROJECT_NAME}__rosidl_${part})
    set_target_properties(${PROJECT_NAME}__rosidl_${part} PROPERTIES UNITY_BUILD OFF)
  endif()
endforeach()

# The ROS wheels name include folders of the machine that built them, which CMake refuses.
get_directory_property(imported_targets IMPORTED_TARGETS)
foreach(target ${imported_targets})
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(folders)
    foreach(folder ${folders})
      if(IS_ABSOLUTE "${folder}" AND NOT EXISTS "${folder}")
        list(REMOVE_ITEM folders "${folder}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
  endif()
endforeach()

# CMake also refuses to export numpy's include folder when it lies in a virtual environment inside the checkout.
get_target_property(folders ${PROJECT_NAME}__rosidl_generator_py INTERFACE_INCLUDE_DIRECTORIES)
if(folders)
  set_target_properties(${PROJECT_NAME}__rosidl_generator_py PROPERTIES
    INTERFACE_INCLUDE_DIRECTORIES "$<BUILD_INTERFACE:${folders}>")
endif()

# The generator installs a Python package of our name, with an empty __init__.py. Make that a copy of ours, so that
# it does not matter which of the two is installed last.
configure_file(${PROJECT_NAME}/__init__.py rosidl_generator_py/${PROJECT_NAME}/__init__.py COPYONLY)
set(python_package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${python_package}" PATTERN "__pycache__" EXCLUDE)
install(DIRECTORY config launch msg srv DESTINATION "${python_package}/share" PATTERN "__pycache__" EXCLUDE)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

# On PATH, and where `ros2 run` looks.
set(command "${PROJECT_BINARY_DIR}/codesign-ros")
file(GENERATE OUTPUT "${command}"
  CONTENT "#!${Python3_EXECUTABLE}\nimport sys\n\nfrom codesign_ros.cli.main import main\n\nif __name__ == '__main__':\n    sys.exit(main())\n"
  FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
install(PROGRAMS "${command}" DESTINATION bin)
install(PROGRAMS "${command}" DESTINATION lib/${PROJECT_NAME})

ament_export_dependencies(rosidl_default_runtime)
ament_package()
