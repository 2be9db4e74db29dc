# Builds with finrelax's tests, or alone against an installed finrelax.
cmake_minimum_required(VERSION 3.21...4.0)
project(finrelax_examples LANGUAGES CXX)

if(NOT TARGET finrelax::finrelax)
  find_package(finrelax CONFIG REQUIRED)
endif()

add_executable(quench_chain quench_chain.cpp)
target_link_libraries(quench_chain PRIVATE finrelax::finrelax)

# The program fails unless the measured work agrees with the prediction.
enable_testing()
add_test(NAME quench_chain COMMAND quench_chain)
