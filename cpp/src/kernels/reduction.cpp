// The unit of reduction.hpp, which is compiled for each instruction set.
#include "panels.hpp"
#include "points.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

const ReductionTable kReductionTable = {bin,         pour,          sum_bins,   bin_points,
                                        spread,      squared_chord, locate,     accumulate,
                                        panel_nodes, fit_pieces,    interpolate};

}  // namespace finrelax::kernels::FINRELAX_ISA
