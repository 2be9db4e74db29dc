target_sources(finrelax PRIVATE budget.cpp divergence.cpp solve.cpp special.cpp timed.cpp)
