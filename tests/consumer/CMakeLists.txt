# A separate project that uses finrelax as a C++ host would. `check` builds it in several ways.
cmake_minimum_required(VERSION 3.21...4.0)
project(consumer LANGUAGES CXX)

if(NOT TARGET finrelax::finrelax)
  find_package(finrelax 0.1 CONFIG REQUIRED)
endif()

enable_testing()
function(add_consumer name source)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE finrelax::finrelax)
  # The host's flags must not reach the solver's arithmetic.
  target_compile_options(${name} PRIVATE -ffast-math -Wall -Wextra -Wpedantic -Wconversion -Werror)
  target_link_options(${name} PRIVATE -ffast-math)
  target_compile_definitions(${name} PRIVATE ${ARGN})
endfunction()

add_consumer(consumer main.cpp)
add_test(NAME consumer COMMAND consumer)

if(PROJECT_IS_TOP_LEVEL)
  # Each of these includes one header alone.
  file(GLOB sources CONFIGURE_DEPENDS uses_*.cpp)
  foreach(source IN LISTS sources)
    get_filename_component(name ${source} NAME_WE)
    add_consumer(${name} ${source} _GLIBCXX_USE_CXX11_ABI=0)
    add_test(NAME ${name} COMMAND ${name})
  endforeach()

  add_consumer(old_strings main.cpp _GLIBCXX_USE_CXX11_ABI=0)
  add_test(NAME old_strings COMMAND old_strings)

  add_consumer(other_vectors main.cpp _GLIBCXX_DEBUG)
  set_target_properties(other_vectors PROPERTIES EXCLUDE_FROM_ALL ON)
  add_test(NAME other_vectors COMMAND ${CMAKE_COMMAND} --build . --target other_vectors)
  set_tests_properties(other_vectors PROPERTIES PASS_REGULAR_EXPRESSION
                                                "must_be_built_with_GLIBCXX_DEBUG")
endif()
