#include "control/knobs.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

namespace finrelax::detail::control {
namespace {

/// A limit as it stands in a pair: 2.0, 0.25 or inf.
std::string format_limit(double limit) {
  const std::string text = format_number(limit);
  return text.find_first_not_of("-0123456789") == std::string::npos ? text + ".0" : text;
}

Array checked_values(const Array& values, const Pairs& pairs) {
  check_table(values, pairs);
  for (std::ptrdiff_t k = 0; k < values.shape[0]; ++k) {
    const Row row = row_of(values, k);
    for (std::size_t x = 0; x < pairs.states; ++x) {
      if (std::isfinite(row[x])) continue;
      throw std::invalid_argument("controls[" + std::to_string(k) + ", " + std::to_string(x) +
                                  "] is " + format_number(row[x]) +
                                  "; controls must be finite numbers");
    }
  }
  return values;
}

/// Whether an argument was passed as one number. One that was left out has no data either.
bool is_number(const Array& array) { return array.rank == 0 && array.data != nullptr; }

Array shaped_bounds(const Array& bounds, std::size_t count) {
  const auto pairs = bounds.rank > 1 ? static_cast<std::size_t>(bounds.shape[bounds.rank - 2]) : 1;
  if (bounds.rank == 0 ? !is_number(bounds)
                       : bounds.states() == 2 && (pairs == 1 || pairs == count))
    return bounds;
  throw std::invalid_argument(describe_shape(bounds) +
                              "; pass one pair (low, high), or a pair for each of the " +
                              std::to_string(count) + " controls, after any axes of the batch");
}

Array shaped_start(const Array& start, const Batch& batch, std::size_t n, std::size_t count) {
  if (start.rank == 0 && !is_number(start)) return start;
  const std::string shape = "shape (" + std::to_string(n) + ", " + std::to_string(count) + ")";
  if (start.rank < 2 || start.states() != count ||
      static_cast<std::size_t>(start.shape[start.rank - 2]) != n) {
    throw std::invalid_argument(describe_shape(start) +
                                "; it needs a row for each intermediary and a column for each "
                                "control, so " +
                                shape);
  }
  for (int axis = start.rank - 3, own = batch.rank() - 1; axis >= 0; --axis, --own) {
    if (own >= 0 && (start.shape[axis] == 1 || start.shape[axis] == batch.extent(own))) continue;
    throw std::invalid_argument(describe_shape(start) +
                                ", which does not fit the batch; pass one start of " + shape +
                                ", or one for each problem");
  }
  return start;
}

std::vector<double> flatten(const std::vector<Limits>& bounds) {
  std::vector<double> limits;
  for (const Limits& pair : bounds) limits.insert(limits.end(), {pair.low, pair.high});
  return limits;
}

/// Rows of `length` numbers. Numbers that make no whole rows stay flat, for the refusal to show.
ViewArray as_rows(const char* name, View view, std::size_t length) {
  if (length > 0 && view.size() % length == 0) return {name, view, length};
  return {name, view};
}

}  // namespace

void check_table(const Array& table, const Pairs& pairs) {
  const std::string name = table.name;
  if (table.rank != 2) {
    throw std::invalid_argument(
        describe_shape(table) + "; it must have shape (K, M), so " +
        (table.rank == 1 ? "for just one, pass [" + name + "]" : "flatten any grid of states"));
  }
  if (table.states() != pairs.states) {
    throw std::invalid_argument(describe_shape(table) + " but " + describe_shape(pairs.final) +
                                "; stack them as rows, in shape (K, " +
                                std::to_string(pairs.states) + ")");
  }
}

KnobBatch::KnobBatch(Pairs& pairs, std::size_t n, const Array& values, const Array& bounds,
                     const Array& start)
    : n_(n),
      values_(checked_values(values, pairs)),
      bounds_rank_(bounds.rank),
      bounds_(pairs, shaped_bounds(bounds, count()), 2),
      start_(pairs, shaped_start(start, pairs.batch, n, count()), 2) {
  if (bounds_.shared()) (void)knobs(0);
  if (start_.shared()) (void)finite_start(0);
}

Knobs KnobBatch::knobs(std::size_t problem) const {
  Knobs knobs{values_, std::vector(count(), -kInfinity), std::vector(count(), kInfinity)};
  for (std::size_t k = 0; k < count() && bounds_.given(); ++k) {
    const Row pair = bounds_.row(problem, k);
    const double low = knobs.lower[k] = pair[0];
    const double high = knobs.upper[k] = pair[1];
    if (low <= high && low < kInfinity && high > -kInfinity) continue;

    const bool listed = bounds_rank_ > 1;
    if (std::isnan(low) || std::isnan(high)) {
      const std::size_t side = std::isnan(low) ? 0 : 1;
      throw std::invalid_argument(
          (listed ? bounds_.label(problem, {k, side}) : bounds_.label(problem, {side})) +
          " is NaN; a limit must be a number, or an infinity for no limit");
    }
    throw std::invalid_argument(
        (listed ? bounds_.label(problem, {k}) : "bounds") + " is (" + format_limit(low) + ", " +
        format_limit(high) +
        "), which no finite parameter meets; the lower bound must not exceed the upper one");
  }
  return knobs;
}

std::vector<double> KnobBatch::finite_start(std::size_t problem) const {
  std::vector<double> theta;
  for (std::size_t i = 0; i < n_ && start_.given(); ++i) {
    const Row row = start_.row(problem, i);
    for (std::size_t k = 0; k < count(); ++k) {
      if (std::isfinite(theta.emplace_back(row[k]))) continue;
      throw std::invalid_argument(start_.label(problem, {i, k}) + " is " + format_number(row[k]) +
                                  "; parameters must be finite numbers");
    }
  }
  return theta;
}

std::vector<double> KnobBatch::start(std::size_t problem) const {
  std::vector<double> theta = finite_start(problem);
  if (theta.empty()) return theta;
  const Knobs box = knobs(problem);
  for (std::size_t i = 0; i < theta.size(); ++i)
    theta[i] = std::clamp(theta[i], box.lower[i % count()], box.upper[i % count()]);
  return theta;
}

KnobViews::KnobViews(const Controls& controls, std::size_t states, View start)
    : values_("controls", controls.values, states),
      limits_(flatten(controls.bounds)),
      bounds_(as_rows("bounds", limits_, 2)),
      start_(as_rows("start", start, controls.values.size() / states)) {}

KnobBatch KnobViews::batch(Pairs& pairs, std::size_t n) const {
  const auto unless_empty = [](const Array& array) { return array.shape[0] > 0 ? array : Array(); };
  return {pairs, n, values_.array(), unless_empty(bounds_.array()), unless_empty(start_.array())};
}

}  // namespace finrelax::detail::control
