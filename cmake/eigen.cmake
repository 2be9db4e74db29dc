# Finds Eigen's headers, or fetches them, and sets FINRELAX_EIGEN_INCLUDE.
#
# It makes no target, so a host project's own Eigen3::Eigen is left alone. pip's build gets the
# headers from the cmeel-eigen package.
find_path(
  FINRELAX_EIGEN_INCLUDE Eigen/Cholesky
  HINTS "${Eigen3_DIR}/../../../include"
  PATH_SUFFIXES cmeel.prefix/include/eigen3 include/eigen3 eigen3
  DOC "The folder that holds Eigen/Core, of Eigen 3.4 or later")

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
