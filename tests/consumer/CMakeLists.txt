# A separate project that uses finrelax as a host would. With FINRELAX_SOURCE it builds finrelax
# through FetchContent, which calls add_subdirectory. Otherwise it finds an installed one.
cmake_minimum_required(VERSION 3.21...4.0)
project(consumer LANGUAGES CXX)

# The host's flags must not reach the solver's arithmetic.
add_compile_options(-O2 -ffast-math)

if(FINRELAX_SOURCE)
  include(FetchContent)
  FetchContent_Declare(finrelax SOURCE_DIR ${FINRELAX_SOURCE})
  FetchContent_MakeAvailable(finrelax)
else()
  find_package(finrelax 0.1 CONFIG REQUIRED)
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE finrelax::finrelax)
target_compile_options(consumer PRIVATE -Wall -Wextra -Wpedantic -Wconversion -Werror)
