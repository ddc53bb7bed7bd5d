cmake_minimum_required(VERSION 3.20)
project(airground_interfaces)

set(needed action_msgs builtin_interfaces geometry_msgs std_msgs)
foreach(package IN ITEMS ament_cmake rosidl_default_generators service_msgs ${needed})
  find_package(${package} REQUIRED)
endforeach()

# ROS wheels name include folders of the machine that built them, and CMake refuses a missing one.
get_directory_property(targets IMPORTED_TARGETS)
foreach(target IN LISTS targets)
  if(target MATCHES "__rosidl_generator_py$")
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set(present "")
    foreach(folder IN LISTS folders)
      if(EXISTS "${folder}" OR folder MATCHES "^\\$<")
        list(APPEND present "${folder}")
      endif()
    endforeach()
    set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES ${present})
  endif()
endforeach()

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
  msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${needed})

# The generated C++ spends its time on the same headers. Two libraries can be compiled as one file
# each; the others specialise templates out of order, and share precompiled headers instead.
set(support ${PROJECT_NAME}__rosidl_typesupport)
foreach(library IN ITEMS ${support}_fastrtps_c ${support}_fastrtps_cpp)
  if(TARGET ${library})
    set_target_properties(${library} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
endforeach()
foreach(library IN ITEMS ${support}_cpp ${support}_introspection_cpp)
  if(TARGET ${library})
    target_precompile_headers(${library} PRIVATE <algorithm> <array> <memory> <string> <vector>)
  endif()
endforeach()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
