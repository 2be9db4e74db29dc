#include "geometry/geometry.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

#include "geometry/log_sum.hpp"
#include "input/each_pair.hpp"
#include "input/reader.hpp"
#include "kernels/dispatch.hpp"
#include "platform/arithmetic.hpp"
#include "platform/memory.hpp"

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

/// Writes blend(p, q) for each state of the normalised ends.
template <class Blend>
void write_blend(const Pairs& pairs, const Reader& reader, const Team& team, double* out,
                 Blend blend) {
  const kernels::Scale& scale = reader.scale;
  const auto normalised = [&](double value, const kernels::EndScale& end) {
    const double level = end.level[0];
    return (pairs.log ? std::exp(value - level) : std::ldexp(value, -static_cast<int>(level))) /
           end.total[0];
  };
  reader.for_each_block(team,
                        [&](const kernels::Block& block, std::size_t first, std::size_t count) {
                          for (std::size_t x = 0; x < count; ++x) {
                            out[first + x] = blend(normalised(block.initial[x], scale.initial),
                                                   normalised(block.final[x], scale.final));
                          }
                        });
}

void write_mixture(const Pairs& pairs, const Reader& reader, double t, const Team& team,
                   double* out) {
  write_blend(pairs, reader, team, out,
              [&](double p, double q) { return p == q ? p : (1 - t) * p + t * q; });
}

void write_geodesic(const Pairs& pairs, const Reader& reader, double t, const Team& team,
                    double* out) {
  const double angle = angle_between(reader, team);
  const bool straight = angle < 1e-8;
  const double from = straight ? 1 - t : std::sin((1 - t) * angle) / std::sin(angle);
  const double to = straight ? t : std::sin(t * angle) / std::sin(angle);
  write_blend(pairs, reader, team, out, [&](double p, double q) {
    if (straight && p == q) return p;
    // The square of (from sqrt(p) + to sqrt(q)), expanded so that the ends come out exactly.
    return from * from * p + to * to * q + 2 * from * to * std::sqrt(p) * std::sqrt(q);
  });
}

/// The log of p^(1 - t) q^t in each state of a block, for 0 < t < 1.
void blend_logs(const Reader& reader, const kernels::Block& block, std::size_t count, double t,
                BlockArray<>& logs) {
  BlockArray<> log_q;
  reader.kernels.log_ends(block, reader.scale, logs.data(), log_q.data());
  for (std::size_t x = 0; x < count; ++x) logs[x] = (1 - t) * logs[x] + t * log_q[x];
}

void write_exponential(const Pairs& pairs, const Reader& reader, std::size_t problem, double t,
                       const Team& team, double* out) {
  if (t == 0 || t == 1) {
    write_mixture(pairs, reader, t, team, out);
    return;
  }
  const LogSum total = overlap(reader, t, team);
  if (total.sum == 0) {
    throw std::invalid_argument(
        pairs.batch.label(pairs.initial, problem) + " and " +
        pairs.batch.label(pairs.final, problem) +
        " share no state, so no exponential path joins them; use the geodesic or the mixture");
  }
  reader.for_each_block(team, [&](const auto& block, std::size_t first, std::size_t count) {
    BlockArray<> point;
    blend_logs(reader, block, count, t, point);
    for (std::size_t x = 0; x < count; ++x) point[x] -= total.peak;
    reader.kernels.map(kernels::Function::exp, point.data(), point.data(), count);
    for (std::size_t x = 0; x < count; ++x) out[first + x] = point[x] / total.sum;
  });
}

/// Calls write(reader, problem, t, team, row) for each pair's row of `out`.
template <class Write>
void for_each_point(const Pairs& pairs, const Array& t, const Options& options, double* out,
                    Write write) {
  const auto visit = [&](const Reader& reader, std::size_t problem, const Team& team) {
    const double fraction = pairs.batch.row(t, problem)[0];
    if (std::isnan(fraction) || fraction < 0 || fraction > 1) {
      throw std::invalid_argument(
          pairs.batch.label(t, problem) + " is " + format_number(fraction) +
          "; it is the fraction of the way from p to q, and must lie in [0, 1]");
    }
    write(reader, problem, fraction, team, out + problem * pairs.states);
  };
  for_each_pair(pairs, options, Verdict::infinite, visit, [&](std::size_t problem) {
    std::fill_n(out + problem * pairs.states, pairs.states, kNaN);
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

LogSum overlap(const Reader& reader, double t, const Team& team) {
  return reader.reduce<LogSum>(team, [&](const kernels::Block& block, std::size_t count) {
    BlockArray<> logs;
    blend_logs(reader, block, count, t, logs);
    return LogSum::of(logs, block.weights, count);
  });
}

void fisher_rao_distances(const Pairs& pairs, const Options& options, double* out) {
  for_each_pair(
      pairs, options, Verdict::infinite,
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
  for_each_point(pairs, t, options, out,
                 [&](const Reader& reader, std::size_t, double fraction, const Team& team,
                     double* row) { write_geodesic(pairs, reader, fraction, team, row); });
}

void mixture_points(const Pairs& pairs, const Array& t, const Options& options, double* out) {
  for_each_point(pairs, t, options, out,
                 [&](const Reader& reader, std::size_t, double fraction, const Team& team,
                     double* row) { write_mixture(pairs, reader, fraction, team, row); });
}

void exponential_points(const Pairs& pairs, const Array& t, const Options& options, double* out) {
  for_each_point(
      pairs, t, options, out,
      [&](const Reader& reader, std::size_t problem, double fraction, const Team& team,
          double* row) { write_exponential(pairs, reader, problem, fraction, team, row); });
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
