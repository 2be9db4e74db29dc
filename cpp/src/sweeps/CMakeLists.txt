target_sources(finrelax_models PRIVATE dirichlet.cpp)
finrelax_add_kernels(finrelax_models draws draws.cpp)
