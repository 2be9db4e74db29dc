file(GLOB_RECURSE tests CONFIGURE_DEPENDS test_*.cpp)
add_executable(finrelax_tests main.cpp ${tests})
finrelax_set_flags(finrelax_tests)
finrelax_build_as_one_unit(finrelax_tests)
set_source_files_properties(test_allocation.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# The library does the work, so more would only slow the build.
target_compile_options(finrelax_tests
                       PRIVATE $<$<AND:$<CONFIG:Release>,$<CXX_COMPILER_ID:GNU,Clang>>:-O1>)
target_include_directories(finrelax_tests SYSTEM PRIVATE ${FINRELAX_EIGEN_INCLUDE})
target_include_directories(finrelax_tests PRIVATE .)
find_package(Threads REQUIRED)
target_link_libraries(finrelax_tests PRIVATE finrelax_models Threads::Threads)
if(FINRELAX_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(finrelax_tests PRIVATE OpenMP::OpenMP_CXX)
  endif()
endif()

# FINRELAX_ISA is a cap, so a CPU without a set runs its best one again.
foreach(isa IN LISTS FINRELAX_ISAS)
  add_test(NAME core_${isa} COMMAND finrelax_tests)
  set_tests_properties(core_${isa} PROPERTIES ENVIRONMENT FINRELAX_ISA=${isa})
  if(CMAKE_NM AND NOT isa STREQUAL baseline)
    get_property(objects GLOBAL PROPERTY FINRELAX_OBJECTS_${isa})
    add_test(NAME symbols_${isa}
             COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM} -DISA=${isa} "-DOBJECTS=${objects}" -P
                     ${CMAKE_CURRENT_SOURCE_DIR}/check_symbols.cmake)
  endif()
endforeach()

if(CMAKE_SYSTEM_NAME STREQUAL Linux AND NOT BUILD_SHARED_LIBS AND NOT CMAKE_CROSSCOMPILING)
  add_library(host_plugin MODULE host_plugin.cpp)
  finrelax_set_flags(host_plugin)
  target_include_directories(host_plugin PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
  target_link_libraries(host_plugin PRIVATE finrelax)
  # An exported inline variable would keep it from being unloaded.
  set_target_properties(host_plugin PROPERTIES CXX_VISIBILITY_PRESET hidden)
  target_link_options(host_plugin PRIVATE LINKER:--exclude-libs,ALL)
  add_executable(host_lifetime host_lifetime.cpp)
  finrelax_set_flags(host_lifetime)
  target_link_libraries(host_lifetime PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
  target_compile_definitions(host_lifetime PRIVATE HOST_PLUGIN="$<TARGET_FILE:host_plugin>")
  add_test(NAME host_lifetime COMMAND host_lifetime)
  # GNU OpenMP leaks a few bytes each time that it is unloaded.
  set_tests_properties(host_lifetime PROPERTIES ENVIRONMENT ASAN_OPTIONS=detect_leaks=0)

  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_BUILD_TYPE STREQUAL Release)
    add_test(NAME old_runtime
             COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM} -DCOMPILER=${CMAKE_CXX_COMPILER}
                     -DLIBRARY=$<TARGET_FILE:finrelax> -P
                     ${CMAKE_CURRENT_SOURCE_DIR}/check_runtime.cmake)
  endif()
endif()
