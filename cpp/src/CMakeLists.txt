add_library(
  finrelax
  array.cpp
  bounds.cpp
  centroid.cpp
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
  dense.cpp
  dispatch.cpp
  divergence.cpp
  engine.cpp
  enzyme.cpp
  fluctuations.cpp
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
set_target_properties(finrelax PROPERTIES VERSION ${PROJECT_VERSION} WINDOWS_EXPORT_ALL_SYMBOLS ON)
target_compile_features(finrelax PUBLIC cxx_std_17)
target_include_directories(finrelax PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
                                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_include_directories(finrelax PRIVATE .)
set_source_files_properties(dispatch.cpp PROPERTIES COMPILE_DEFINITIONS
                                                    FINRELAX_VERSION="${PROJECT_VERSION}")

# Eigen lives in a namespace of our own. Otherwise the linker could merge our copies of its
# templates with those of a host that has another version or another alignment.
target_include_directories(finrelax SYSTEM PRIVATE ${FINRELAX_EIGEN_INCLUDE})
target_compile_definitions(finrelax PRIVATE Eigen=finrelax_eigen EIGEN_DONT_PARALLELIZE
                                            EIGEN_MPL2_ONLY)

find_package(Threads REQUIRED)
target_link_libraries(finrelax PRIVATE Threads::Threads)
if(FINRELAX_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(finrelax PRIVATE OpenMP::OpenMP_CXX)
  endif()
endif()

# The kernels are compiled once for each instruction set, and dispatch.cpp picks one at run time.
function(finrelax_add_kernels isa)
  set(target finrelax_kernels_${isa})
  add_library(${target} OBJECT kernels/kernels.cpp control/strips.cpp)
  finrelax_set_flags(${target})
  set_target_properties(${target} PROPERTIES INTERPROCEDURAL_OPTIMIZATION OFF)
  target_compile_definitions(${target} PRIVATE FINRELAX_BUILD_${isa})
  # The kernels view one workspace of doubles as registers of several widths.
  target_compile_options(${target} PRIVATE ${ARGN} $<$<NOT:$<BOOL:${MSVC}>>:-fno-strict-aliasing>)
  target_sources(finrelax PRIVATE $<TARGET_OBJECTS:${target}>)
endfunction()

include(CheckCXXSourceCompiles)
check_cxx_source_compiles(
  "#if !defined(__x86_64__) && !defined(_M_X64)
   #error
   #endif
   int main() {}"
  FINRELAX_X86_64)

finrelax_add_kernels(baseline)
if(FINRELAX_X86_64)
  target_compile_definitions(finrelax PRIVATE FINRELAX_X86_KERNELS)
  if(MSVC)
    finrelax_add_kernels(avx2 /arch:AVX2)
    finrelax_add_kernels(avx512 /arch:AVX512)
  else()
    finrelax_add_kernels(avx2 -mavx2 -mfma)
    finrelax_add_kernels(avx512 -mavx512f -mavx512dq -mfma)
  endif()
endif()
