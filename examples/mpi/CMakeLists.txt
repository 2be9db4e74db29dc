cmake_minimum_required(VERSION 3.21...4.0)
project(lattice_shares LANGUAGES CXX)

find_package(finrelax CONFIG REQUIRED)
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)

add_executable(lattice_shares lattice_shares.cpp)
target_link_libraries(lattice_shares PRIVATE finrelax::finrelax MPI::MPI_CXX)
