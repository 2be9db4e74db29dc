cmake_minimum_required(VERSION 3.21...4.0)
project(
  finrelax
  VERSION 0.3.0
  DESCRIPTION "Finite relaxation protocols with minimal dissipation"
  LANGUAGES CXX)

option(FINRELAX_OPENMP "Use OpenMP if the compiler has it, and otherwise standard threads" ON)
option(FINRELAX_INSTALL "Make install rules for the C++ library" ${PROJECT_IS_TOP_LEVEL})
option(FINRELAX_PYTHON "Build the Python extension" OFF)
option(FINRELAX_TESTS "Build the C++ tests and examples" OFF)
option(FINRELAX_WERROR "Treat warnings as errors" OFF)
option(FINRELAX_UNITY "Compile each target as one unit, which is faster from scratch" ON)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
endif()

include(GNUInstallDirs)
include(cmake/eigen.cmake)
include(cmake/flags.cmake)
include(cmake/kernels.cmake)

add_subdirectory(cpp/src)
if(FINRELAX_PYTHON)
  add_subdirectory(cpp/bindings)
endif()
if(FINRELAX_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
  add_subdirectory(tests/c)
  add_subdirectory(examples)
endif()
