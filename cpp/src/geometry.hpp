// Fisher-Rao geometry and normalisation, over batches. Outputs are in C order.
#pragma once

#include <cstddef>

#include "finrelax/options.hpp"
#include "pairs.hpp"

namespace finrelax::detail {

/// One distance for each pair.
void fisher_rao_distances(const Pairs& pairs, const Options& options, double* out);

/// Broadcasts the batch with `t`, whose last axis has one entry.
/// \throws std::invalid_argument if their shapes clash, and TooLargeError.
void include_fractions(Pairs& pairs, const Array& t);

/// The point at `t` of each pair's geodesic, once `t` is included in the batch.
void fisher_rao_points(const Pairs& pairs, const Array& t, const Options& options, double* out);

/// The Boltzmann distribution of each row.
void boltzmann_rows(const Array& energies, double beta, double* out);

/// The batch of an array of energies.
/// \throws std::invalid_argument if it has no states.
Batch batch_of_energies(const Array& energies);

}  // namespace finrelax::detail
