find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(
  _core
  NO_EXTRAS
  arguments.cpp
  control.cpp
  enzyme.cpp
  fluctuations.cpp
  geometry.cpp
  module.cpp
  schedule.cpp
  solve.cpp
  special.cpp)
finrelax_set_flags(_core)
target_compile_definitions(_core PRIVATE FINRELAX_VERSION="${PROJECT_VERSION}")
finrelax_build_as_one_unit(_core)
target_link_libraries(_core PRIVATE finrelax_models)
install(TARGETS _core DESTINATION .)
if(SKBUILD_METADATA_DIR)
  include(${PROJECT_SOURCE_DIR}/cmake/licenses.cmake)
endif()
