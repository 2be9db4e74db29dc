target_sources(
  finrelax
  PRIVATE api.cpp batched.cpp controlled.cpp descent.cpp ends.cpp family.cpp knobs.cpp lumped.cpp menu.cpp
          nest.cpp objective.cpp pool.cpp quadratic.cpp search.cpp shortest_path.cpp starts.cpp survey.cpp)
finrelax_add_kernels(finrelax strips strips.cpp)
