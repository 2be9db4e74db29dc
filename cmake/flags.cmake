# The settings of every target that finrelax compiles. None of them reaches a host's targets.
function(finrelax_set_flags target)
  target_compile_features(${target} PRIVATE cxx_std_17)
  set_target_properties(
    ${target} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_EXTENSIONS OFF
                         COMPILE_WARNING_AS_ERROR ${FINRELAX_WERROR})
  if(MSVC)
    # A unity build nears the limit of 65,279 sections. And MSVC's old reading of lambdas wants
    # constants captured, which the standard does not.
    target_compile_options(${target} PRIVATE /W3 /fp:precise /utf-8 /bigobj
                                             $<$<CXX_COMPILER_ID:MSVC>:/Zc:lambda>)
  else()
    if(WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
      target_compile_options(${target} PRIVATE -Wa,-mbig-obj)
    endif()
    # The compensated sums and the checks for NaN need IEEE arithmetic, whatever flags a host sets.
    target_compile_options(
      ${target} PRIVATE -Wall -Wextra -Wshadow -fno-fast-math -ffp-contract=off -fno-math-errno)
    target_link_options(${target} PRIVATE -fno-fast-math)
    # Unoptimised code calls functions such as std::isnan, of which the linker keeps one copy: the
    # host's, perhaps, which -ffast-math has reduced to "false". So even a debug build inlines them.
    if(NOT CMAKE_CXX_FLAGS MATCHES "(^| )-O[^0]" OR CMAKE_CXX_FLAGS MATCHES "-O0")
      target_compile_options(${target} PRIVATE $<$<CONFIG:Debug>:-O1>
                                               $<$<NOT:$<CONFIG:Debug,Release,MinSizeRel>>:-O3>)
    endif()
  endif()
endfunction()

# Parsing Eigen, pybind11 and the standard library once, not once a file, cuts the build to a third.
function(finrelax_build_as_one_unit target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${FINRELAX_UNITY} UNITY_BUILD_BATCH_SIZE 0)
endfunction()

# Eigen lives in a namespace of our own. Otherwise the linker could merge our copies of its
# templates with those of a host that has another version or another alignment.
function(finrelax_use_eigen target)
  target_include_directories(${target} SYSTEM PRIVATE ${FINRELAX_EIGEN_INCLUDE})
  target_compile_definitions(${target} PRIVATE Eigen=finrelax_eigen EIGEN_DONT_PARALLELIZE
                                               EIGEN_MPL2_ONLY)
  # Its default is two buffers of 128 kB, on what may be a worker's stack of 32 kB.
  target_compile_definitions(${target} PRIVATE EIGEN_STACK_ALLOCATION_LIMIT=8192)
endfunction()
