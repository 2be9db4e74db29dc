target_sources(
  finrelax
  PRIVATE barriers.cpp cautions.cpp chains.cpp couplings.cpp equilibrium.cpp exchange.cpp
          fit.cpp gaps.cpp interpolant.cpp leg_derivatives.cpp leg_energies.cpp leg_neighbours.cpp
          length_path.cpp mbar.cpp mbar_solve.cpp network.cpp proposals.cpp readings.cpp rerun.cpp
          samples.cpp scatter.cpp schedule.cpp shooting.cpp spacing.cpp stages.cpp table.cpp
          timeline.cpp scrutiny.cpp weighed_path.cpp windows.cpp)
finrelax_add_kernels(finrelax tiles tiles.cpp)
