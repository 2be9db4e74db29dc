# Finds the headers of Eigen 3.4 or later, or fetches them, and sets FINRELAX_EIGEN_INCLUDE.
#
# It makes no target, so a host project's own Eigen3::Eigen is left alone. pip's build gets the
# headers from the cmeel-eigen package.

# Sets `fault` to why the headers in `folder` will not do, or to nothing.
function(finrelax_judge_eigen folder fault)
  set(lines "")
  # Eigen 5 keeps its version in a file of its own, and counts as 3.5.
  foreach(header Eigen/Version Eigen/src/Core/util/Macros.h)
    if(NOT lines AND EXISTS "${folder}/${header}")
      file(STRINGS "${folder}/${header}" lines REGEX "^#define EIGEN_(WORLD|MAJOR|MINOR)_VERSION ")
    endif()
  endforeach()
  string(REGEX MATCHALL "[0-9]+" version "${lines}")
  list(JOIN version . version)
  if(version STREQUAL "")
    set(${fault} "${folder} holds no Eigen/Core" PARENT_SCOPE)
  elseif(version VERSION_LESS 3.4)
    set(${fault} "${folder} holds Eigen ${version}" PARENT_SCOPE)
  else()
    set(${fault} "" PARENT_SCOPE)
  endif()
endfunction()

function(finrelax_find_eigen)
  if(FINRELAX_EIGEN_INCLUDE)
    finrelax_judge_eigen("${FINRELAX_EIGEN_INCLUDE}" fault)
    if(fault)
      message(FATAL_ERROR "finrelax needs Eigen 3.4 or later, but ${fault}. Name another folder \
in FINRELAX_EIGEN_INCLUDE, or pass -UFINRELAX_EIGEN_INCLUDE to have one found or fetched.")
    endif()
    return()
  endif()
  # An old copy may stand before a good one.
  while(TRUE)
    find_path(
      FINRELAX_EIGEN_INCLUDE Eigen/Cholesky
      HINTS "${Eigen3_DIR}/../../../include"
      PATH_SUFFIXES cmeel.prefix/include/eigen3 include/eigen3 eigen3
      DOC "The folder that holds Eigen/Core, of Eigen 3.4 or later")
    set(folder "${FINRELAX_EIGEN_INCLUDE}")
    finrelax_judge_eigen("${folder}" fault)
    if(NOT fault)
      return()
    endif()
    unset(FINRELAX_EIGEN_INCLUDE CACHE)
    if(NOT folder OR folder IN_LIST CMAKE_IGNORE_PATH)
      return()
    endif()
    message(STATUS "finrelax needs Eigen 3.4 or later, and passes over a copy: ${fault}")
    list(APPEND CMAKE_IGNORE_PATH "${folder}")
  endwhile()
endfunction()

finrelax_find_eigen()
if(NOT FINRELAX_EIGEN_INCLUDE)
  include(FetchContent)
  FetchContent_Declare(
    finrelax_eigen
    URL https://gitlab.com/libeigen/eigen/-/archive/3.4.0/eigen-3.4.0.tar.gz
    URL_HASH SHA256=8586084f71f9bde545ee7fa6d00288b264a2b7ac3607b974e54d13e7162c1c72
    SOURCE_SUBDIR headers-only)
  FetchContent_MakeAvailable(finrelax_eigen)
  set(FINRELAX_EIGEN_INCLUDE "${finrelax_eigen_SOURCE_DIR}")
endif()
