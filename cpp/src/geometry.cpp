#include "geometry.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

#include "dispatch.hpp"
#include "memory.hpp"
#include "reader.hpp"
#include "sum.hpp"

namespace finrelax::detail {
namespace {

struct Sum {
  double value = 0;
  void add(const Sum& other) { value += other.value; }
};

void check_rows_fit(const Batch& batch, std::size_t states) {
  check_memory(batch.size() * static_cast<double>(states) * sizeof(double), "the result",
               "check that the leading axes broadcast as you meant, or split the batch");
}

/// Calls visit(reader, problem, team) on each pair once it is checked and normalised, or
/// refused(problem) if it is bad and the options say to go on.
template <class Visit, class Refused>
void for_each_pair(const Pairs& pairs, const Options& options, Visit visit, Refused refused) {
  Watch watch(options.interrupt);
  const Team all{thread_count(options.threads), &watch};
  const bool large = pairs.states > kChunkStates;
  const Team inner = large ? all : all.alone();
  const std::size_t grain = divide_up(kChunkStates, pairs.states + 64);
  parallel_ranges(large ? all.alone() : all, static_cast<std::size_t>(pairs.batch.size()), grain,
                  [&](std::size_t begin, std::size_t end, std::size_t) {
                    for (std::size_t problem = begin; problem < end; ++problem) {
                      Reader reader(pairs, problem);
                      const Totals totals = reader.measure(inner);
                      if (pairs.judge(totals) != Verdict::bad) {
                        visit(reader, problem, inner);
                      } else if (options.on_error == OnError::raise) {
                        pairs.reject(problem, totals);
                      } else {
                        refused(problem);
                      }
                    }
                  });
}

/// The angle between the square roots of the ends, from the chord between them: unlike the arccos
/// of their product, it stays accurate when they are close.
double angle_between(const Reader& reader, const Team& team) {
  const Sum chord = reader.reduce<Sum>(team, [&](const kernels::Block& block, std::size_t count) {
    BlockArray<> mass;
    BlockArray<> side;
    reader.kernels.states(block, reader.scale, -kInfinity, mass.data(), side.data());
    const std::size_t padded = block.columns * reader.kernels.width;
    for (std::size_t x = 0; x < padded; ++x) side[x] = -0.5 * std::abs(side[x]);
    reader.kernels.map(kernels::Function::expm1, side.data(), side.data(), padded);
    Sum sum;
    for (std::size_t x = 0; x < count; ++x) sum.value += mass[x] * side[x] * side[x];
    return sum;
  });
  const double squared = std::min(chord.value, 2.0);
  return 2 * std::atan2(std::sqrt(squared), std::sqrt(4 - squared));
}

void write_point(const Pairs& pairs, const Reader& reader, double t, const Team& team,
                 double* out) {
  const double angle = angle_between(reader, team);
  const bool straight = angle < 1e-8;
  const double from = straight ? 1 - t : std::sin((1 - t) * angle) / std::sin(angle);
  const double to = straight ? t : std::sin(t * angle) / std::sin(angle);
  const kernels::Scale& scale = reader.scale;
  const auto normalised = [&](double value, const kernels::EndScale& end) {
    const double level = end.level[0];
    return (pairs.log ? std::exp(value - level) : std::ldexp(value, -static_cast<int>(level))) /
           end.total[0];
  };
  reader.for_each_block(
      team, [&](const kernels::Block& block, std::size_t first, std::size_t count) {
        for (std::size_t x = 0; x < count; ++x) {
          const double p = normalised(block.initial[x], scale.initial);
          const double q = normalised(block.final[x], scale.final);
          // The square of (from sqrt(p) + to sqrt(q)), expanded so that the ends come out exactly.
          const double mixed =
              from * from * p + to * to * q + 2 * from * to * std::sqrt(p) * std::sqrt(q);
          out[first + x] = straight && p == q ? p : mixed;
        }
      });
}

void write_boltzmann(const Batch& batch, const Array& energies, std::size_t problem, double beta,
                     double* out) {
  const std::size_t states = energies.states();
  batch.row(energies, problem).copy(0, states, out, 1);
  double lowest = kInfinity;
  for (std::size_t x = 0; x < states; ++x) {
    if (!(out[x] > -kInfinity)) {
      throw std::invalid_argument(batch.label(energies, problem, static_cast<std::ptrdiff_t>(x)) +
                                  " is " + format_number(out[x]) +
                                  "; energies must be finite, or inf for a forbidden state");
    }
    lowest = std::min(lowest, out[x]);
  }
  if (lowest == kInfinity) {
    throw std::invalid_argument(batch.label(energies, problem) +
                                " is inf in every state; at least one must have a finite energy");
  }
  for (std::size_t x = 0; x < states; ++x) out[x] = beta * (lowest - out[x]);
  active_kernels().map(kernels::Function::exp, out, out, states);
  CompensatedSum total;
  for (std::size_t x = 0; x < states; ++x) total.add(out[x]);
  for (std::size_t x = 0; x < states; ++x) out[x] /= total.value();
}

}  // namespace

void fisher_rao_distances(const Pairs& pairs, const Options& options, double* out) {
  for_each_pair(
      pairs, options,
      [&](const Reader& reader, std::size_t problem, const Team& team) {
        out[problem] = 2 * angle_between(reader, team);
      },
      [&](std::size_t problem) { out[problem] = kNaN; });
}

void include_fractions(Pairs& pairs, const Array& t) {
  if (!pairs.batch.include(t)) {
    Array given = t;
    --given.rank;
    throw std::invalid_argument(
        describe_shape(given) + ", which does not broadcast with the leading axes when " +
        describe_shape(pairs.initial) + " and " + describe_shape(pairs.final) +
        "; for every t of every pair, pass t[:, None]");
  }
  check_rows_fit(pairs.batch, pairs.states);
}

void fisher_rao_points(const Pairs& pairs, const Array& t, const Options& options, double* out) {
  const auto write = [&](const Reader& reader, std::size_t problem, const Team& team) {
    const double fraction = pairs.batch.row(t, problem)[0];
    if (std::isnan(fraction) || fraction < 0 || fraction > 1) {
      throw std::invalid_argument(
          pairs.batch.label(t, problem) + " is " + format_number(fraction) +
          "; it is the fraction of the way from p to q, and must lie in [0, 1]");
    }
    write_point(pairs, reader, fraction, team, out + problem * pairs.states);
  };
  for_each_pair(pairs, options, write, [&](std::size_t problem) {
    std::fill_n(out + problem * pairs.states, pairs.states, kNaN);
  });
}

Batch batch_of_energies(const Array& energies) {
  Batch batch;
  if (energies.rank == 0 || energies.states() == 0 || !batch.include(energies)) {
    throw std::invalid_argument(describe_shape(energies) +
                                "; its last axis must hold the energy of at least one state");
  }
  check_rows_fit(batch, energies.states());
  return batch;
}

void boltzmann_rows(const Array& energies, double beta, double* out) {
  check_beta(beta);
  const Batch batch = batch_of_energies(energies);
  const auto problems = static_cast<std::size_t>(batch.size());
  for (std::size_t problem = 0; problem < problems; ++problem) {
    write_boltzmann(batch, energies, problem, beta, out + problem * energies.states());
  }
}

}  // namespace finrelax::detail
