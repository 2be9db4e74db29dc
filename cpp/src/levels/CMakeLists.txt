target_sources(finrelax PRIVATE binned.cpp cell.cpp census.cpp ends.cpp gaps.cpp histogram.cpp
                                keys.cpp levels.cpp pack.cpp piece.cpp table.cpp weights.cpp)
finrelax_add_kernels(finrelax levels kernels.cpp)
