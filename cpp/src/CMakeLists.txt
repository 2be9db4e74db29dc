# The library behind the public C++ API.
add_library(finrelax)
add_library(finrelax::finrelax ALIAS finrelax)
finrelax_set_flags(finrelax)
finrelax_use_eigen(finrelax)
finrelax_build_as_one_unit(finrelax)
set_target_properties(finrelax PROPERTIES VERSION ${PROJECT_VERSION} WINDOWS_EXPORT_ALL_SYMBOLS ON)
target_compile_definitions(finrelax PRIVATE FINRELAX_VERSION="${PROJECT_VERSION}")
target_include_directories(
  finrelax
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
  PRIVATE .)

# A host may enable only C or Fortran. CMake then knows no C++ standard, and links no C++ runtime.
set(FINRELAX_CXX_RUNTIME ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
list(FILTER FINRELAX_CXX_RUNTIME INCLUDE REGEX "^((std)?c[+][+](abi)?|m)$")
list(REMOVE_DUPLICATES FINRELAX_CXX_RUNTIME)
target_compile_features(finrelax INTERFACE $<$<BOOL:$<CXX_COMPILER_ID>>:cxx_std_17>)
foreach(runtime IN LISTS FINRELAX_CXX_RUNTIME)
  target_link_libraries(finrelax PRIVATE $<$<NOT:$<LINK_LANGUAGE:CXX>>:${runtime}>)
endforeach()

# An installed library gets these from finrelax-config.cmake, in whatever language its host has.
find_package(Threads REQUIRED)
target_link_libraries(finrelax PRIVATE $<BUILD_INTERFACE:Threads::Threads>)
set(FINRELAX_OPENMP_RUNTIME "")
if(FINRELAX_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(finrelax PRIVATE $<BUILD_INTERFACE:OpenMP::OpenMP_CXX>)
    set(FINRELAX_OPENMP_RUNTIME ${OpenMP_CXX_LIB_NAMES})
    list(FILTER FINRELAX_OPENMP_RUNTIME INCLUDE REGEX "omp")
  endif()
endif()
if(FINRELAX_INSTALL)
  include(${PROJECT_SOURCE_DIR}/cmake/install.cmake)
endif()

# What only the Python API exposes. A C++ host does not build it.
add_library(finrelax_models STATIC EXCLUDE_FROM_ALL)
finrelax_set_flags(finrelax_models)
finrelax_use_eigen(finrelax_models)
finrelax_build_as_one_unit(finrelax_models)
target_include_directories(finrelax_models PUBLIC .)
target_link_libraries(finrelax_models PUBLIC finrelax)

# A folder calls only those before it.
foreach(folder platform kernels input solver levels geometry models control timed simulation sweeps
               api api/c)
  add_subdirectory(${folder})
endforeach()
