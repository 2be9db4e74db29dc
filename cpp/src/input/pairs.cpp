#include "input/pairs.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

#include "finrelax/errors.hpp"

namespace finrelax::detail {
namespace {

[[noreturn]] void fail(const std::string& message) { throw std::invalid_argument(message); }

}  // namespace

void check_beta(double beta) {
  if (!std::isnormal(beta) || beta < 0) {
    fail("beta is " + format_number(beta) +
         "; it is the inverse temperature 1/kT, and must be positive and finite");
  }
}

Pairs::Pairs(const Array& initial_end, const Array& final_end, const Array& cell_sizes,
             const Options& options)
    : initial(initial_end),
      final(final_end),
      weights(cell_sizes),
      log(options.log),
      normalize(options.normalize) {
  for (const Array* end : {&initial, &final}) {
    if (end->rank == 0) {
      fail(std::string(end->name) +
           " is a single number; pass an array with one entry for each state");
    }
    if (end->states() == 0) {
      fail(describe_shape(*end) + ", so it is empty; the last axis must hold at least one state");
    }
  }
  states = initial.states();
  if (final.states() != states) {
    fail(describe_shape(initial) + " but " + describe_shape(final) +
         "; the last axis holds the states, and must have the same length in both");
  }
  if (!batch.include(initial) || !batch.include(final)) {
    fail(describe_shape(initial) + " and " + describe_shape(final) +
         ", which do not broadcast; each leading axis must match or have length 1");
  }
  if (weighted() &&
      ((weights.states() != states && weights.states() != 1) || !batch.include(weights))) {
    fail(describe_shape(weights) + " but " + describe_shape(initial) + " and " +
         describe_shape(final) + "; give one weight for each state, with any grid flattened");
  }
}

Pairs::Pairs(const Source& ends, const Options& options)
    : Pairs(ends.shape_of("initial"), ends.shape_of("final"), Array(), options) {
  source = &ends;
}

Row Pairs::weights_row(std::size_t problem) const {
  Row row = batch.row(weights, problem);
  if (weights.states() == 1) row.stride = 0;
  return row;
}

/// Returns the largest entry.
double Pairs::check_entries(const Array& end, std::size_t problem) const {
  const Row row = batch.row(end, problem);
  double peak = empty();
  for (std::size_t x = 0; x < states; ++x) {
    const double value = row[x];
    if (!(value >= empty() && value < kInfinity)) {
      const std::string found =
          batch.label(end, problem, static_cast<std::ptrdiff_t>(x)) + " is " + format_number(value);
      if (log) fail(found + "; log-weights must be finite, or -inf for an empty state");
      if (value < 0)
        throw MissingOption(found + "; probabilities cannot be negative: for log-weights", "log");
      fail(found + "; probabilities must be finite numbers");
    }
    peak = std::max(peak, value);
  }
  if (peak == empty()) {
    fail(batch.label(end, problem) + " is " + (log ? "-inf" : "zero") +
         " in every state, so its sum is 0; at least one state must have some probability");
  }
  return peak;
}

void Pairs::check_weights(std::size_t problem) const {
  const Row row = weights_row(problem);
  for (std::size_t x = 0; x < states; ++x) {
    if (!std::isfinite(row[x]) || row[x] < 0) {
      fail(batch.label(weights, problem, static_cast<std::ptrdiff_t>(x)) + " is " +
           format_number(row[x]) + "; cell sizes must be finite and not negative");
    }
  }
}

void Pairs::check_sum(const Array& end, std::size_t problem, double sum) const {
  if (sum_is_good(end, sum)) return;
  const std::string what = batch.label(end, problem) + (weighted() ? " times weights" : "");
  if (needs_levels()) {
    fail(what + " has a sum too small or too large to normalise; rescale the weights");
  }
  throw MissingOption(what + " sums to " + format_number(sum) + ", not to 1 within " +
                          format_number(sum_tolerance(end)) +
                          "; for counts or unnormalised weights",
                      "normalize");
}

void Pairs::reject(std::size_t problem, const Totals& totals) const {
  if (source != nullptr)
    fail(batch.label(initial, problem) + " was drawn wrongly; please report it");
  const double initial_peak = check_entries(initial, problem);
  const double final_peak = check_entries(final, problem);
  if (weighted()) check_weights(problem);
  check_sum(initial, problem, totals.initial);
  check_sum(final, problem, totals.final);

  const Row from = batch.row(initial, problem);
  const Row to = batch.row(final, problem);
  for (std::size_t x = 0; x < states; ++x) {
    const bool infinite = to[x] == empty() && from[x] > empty();
    if (!infinite &&
        !(log && (from[x] - initial_peak) - (to[x] - final_peak) > kernels::kMaxRatio)) {
      continue;
    }
    const auto state = static_cast<std::ptrdiff_t>(x);
    fail(batch.label(final, problem, state) + " is " + format_number(to[x]) + " where " +
         batch.label(initial, problem, state) + " is " + format_number(from[x]) +
         (infinite ? ", so the dissipation would be infinite, as for any perfect erasure; allow a "
                     "small probability of error by giving that state some final probability "
                     "(log-weights can give ones too small for a double)"
                   : "; a state's log-ratio may be at most 1e304, so rescale the log-weights"));
  }
  fail(batch.label(initial, problem) + " or " + batch.label(final, problem) +
       " changed while being read; do not write to them during a call");
}

}  // namespace finrelax::detail
