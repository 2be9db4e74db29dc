target_sources(finrelax PRIVATE dispatch.cpp)
finrelax_add_kernels(finrelax kernels kernels.cpp)
finrelax_add_kernels(finrelax reduction reduction.cpp)
