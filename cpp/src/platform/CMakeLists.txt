target_sources(finrelax PRIVATE float_guard.cpp host.cpp isa.cpp memory.cpp threads.cpp)
# It includes the system's headers, whose macros must not reach other files.
set_source_files_properties(host.cpp TARGET_DIRECTORY finrelax
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
