target_sources(finrelax PRIVATE float_guard.cpp host.cpp isa.cpp loop.cpp memory.cpp old_runtime.cpp
                                pool.cpp process.cpp threads.cpp)
# The system's macros, and our additions to the standard library, must not reach other files.
set_source_files_properties(host.cpp old_runtime.cpp process.cpp TARGET_DIRECTORY finrelax
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
