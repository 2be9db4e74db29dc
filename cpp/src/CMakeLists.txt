# The library behind the public C++ API.
add_library(
  finrelax
  array.cpp
  dense.cpp
  dispatch.cpp
  divergence.cpp
  engine.cpp
  geometry.cpp
  histogram.cpp
  host.cpp
  memory.cpp
  pairs.cpp
  reader.cpp
  route_binned.cpp
  route_direct.cpp
  route_lanes.cpp
  routes.cpp
  schedule/fit.cpp
  schedule/schedule.cpp
  schedule/shooting.cpp
  schedule/table.cpp
  solve.cpp
  special.cpp
  threads.cpp)
add_library(finrelax::finrelax ALIAS finrelax)
finrelax_set_flags(finrelax)
finrelax_use_eigen(finrelax)
finrelax_build_as_one_unit(finrelax)
finrelax_add_kernels(finrelax kernels kernels/kernels.cpp)
# It includes the system's headers, whose macros must not reach other files.
set_source_files_properties(host.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
set_target_properties(finrelax PROPERTIES VERSION ${PROJECT_VERSION} WINDOWS_EXPORT_ALL_SYMBOLS ON)
target_compile_definitions(finrelax PRIVATE FINRELAX_VERSION="${PROJECT_VERSION}")
target_compile_features(finrelax PUBLIC cxx_std_17)
target_include_directories(
  finrelax
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
  PRIVATE .)

find_package(Threads REQUIRED)
target_link_libraries(finrelax PRIVATE Threads::Threads)
if(FINRELAX_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(finrelax PRIVATE OpenMP::OpenMP_CXX)
  endif()
endif()

# What only the Python API exposes. A C++ host does not build it.
add_library(
  finrelax_models STATIC EXCLUDE_FROM_ALL
  control/controlled.cpp
  control/descent.cpp
  control/ends.cpp
  control/family.cpp
  control/menu.cpp
  control/objective.cpp
  control/quadratic.cpp
  control/search.cpp
  control/shortest_path.cpp
  control/starts.cpp
  models/bounds.cpp
  models/centroid.cpp
  models/enzyme.cpp
  models/fluctuations.cpp)
finrelax_set_flags(finrelax_models)
finrelax_use_eigen(finrelax_models)
finrelax_build_as_one_unit(finrelax_models)
finrelax_add_kernels(finrelax_models strips control/strips.cpp)
target_include_directories(finrelax_models PUBLIC .)
target_link_libraries(finrelax_models PUBLIC finrelax)
