#include "simulation/couplings.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <string>

#include "input/pairs.hpp"

namespace finrelax::detail {
namespace {

constexpr double kLeastCosine = 0.866;  ///< Of 30 degrees.
constexpr double kNoSpan = 1e-30;       ///< A shorter segment joins a window to its own copy.
constexpr double kNoMove = 1e-6;        ///< A smaller part of a segment is rounding.

std::vector<double> checked_lambdas(View given, std::size_t windows) {
  using std::to_string;
  const ViewArray checked("lambdas", given);
  if (given.size() % windows != 0) {
    throw std::invalid_argument("lambdas has " + to_string(given.size()) + " numbers for " +
                                to_string(windows) + " windows; pass a row for each window");
  }
  std::vector<double> lambdas(std::max(given.size(), windows));
  for (std::size_t i = 0; i < lambdas.size(); ++i) {
    lambdas[i] =
        given.size() > 0 ? given[i] : static_cast<double>(i) / static_cast<double>(windows - 1);
    if (std::abs(lambdas[i]) < 1e300) continue;
    throw std::invalid_argument("lambdas holds " + format_number(lambdas[i]) + " for window " +
                                to_string(i / (lambdas.size() / windows)) +
                                "; pass finite couplings");
  }
  return lambdas;
}

}  // namespace

Couplings::Couplings(View lambdas, std::size_t windows)
    : lambdas_(checked_lambdas(lambdas, windows)), smooth_(windows), spans_(windows - 1) {
  for (std::size_t k = 0; k + 1 < windows; ++k) {
    for (std::size_t c = 0; c < components(); ++c) spans_[k] = std::hypot(spans_[k], move(k, c));
    longest_ = std::max(longest_, spans_[k]);
  }
  for (double& span : spans_) span = span > kNoSpan * longest_ ? span / longest_ : 0;

  std::size_t last = windows;  // The last segment that moved.
  for (std::size_t k = 0; k + 1 < windows; ++k) {
    if (spans_[k] == 0) continue;
    const bool corner = last < k && bends(last, k);
    if (corner) corners_.push_back(k);
    smooth_[k] = last + 1 == k && !corner;
    last = k;
  }
  close_diagonals();
}

bool Couplings::bends(std::size_t before, std::size_t after) const {
  double cosine = 0;
  for (std::size_t c = 0; c < components(); ++c) {
    const double in = move(before, c) / (spans_[before] * longest_);
    const double out = move(after, c) / (spans_[after] * longest_);
    if (in * out <= 0 && std::abs(in - out) > kNoMove) return true;
    cosine += in * out;
  }
  return cosine <= kLeastCosine;
}

void Couplings::close_diagonals() {
  std::vector<double> low(components(), kInfinity);
  std::vector<double> high(components(), -kInfinity);
  for (std::size_t i = 0; i < lambdas_.size(); ++i) {
    low[i % components()] = std::min(low[i % components()], lambdas_[i]);
    high[i % components()] = std::max(high[i % components()], lambdas_[i]);
  }
  const auto partly_on = [&](std::size_t k, std::size_t c) {
    return lambda(k, c) > low[c] && lambda(k, c) < high[c];
  };
  const auto moves = [&](std::size_t k, std::size_t c) {
    return std::abs(move(k, c)) > kNoMove * spans_[k] * longest_;
  };
  closed_.assign(spans_.size(), false);
  for (std::size_t c = 0; c < components(); ++c) {
    for (std::size_t d = 0; d < c; ++d) {
      bool together = false;
      for (std::size_t k = 0; k < windows() && !together; ++k)
        together = partly_on(k, c) && partly_on(k, d);
      for (std::size_t k = 0; k < spans_.size() && !together; ++k)
        closed_[k] = closed_[k] || (moves(k, c) && moves(k, d));
    }
  }
  // A path of nothing but diagonals was meant to be one.
  for (std::size_t k = 0; k < spans_.size(); ++k) {
    if (!closed_[k] && spans_[k] > 0) return;
  }
  closed_.assign(spans_.size(), false);
}

std::vector<double> Couplings::own_positions() const {
  std::vector<double> positions(windows());
  std::iota(positions.begin(), positions.end(), 0.0);
  return positions;
}

std::vector<double> Couplings::at(const std::vector<double>& positions) const {
  std::vector<double> rows;
  for (const double position : positions) {
    const auto k = static_cast<std::size_t>(position);
    const double t = position - std::floor(position);
    for (std::size_t c = 0; c < components(); ++c)
      rows.push_back(t == 0 ? lambda(k, c) : lambda(k, c) + t * move(k, c));
  }
  return rows;
}

std::optional<std::pair<std::size_t, std::size_t>> Couplings::misplaced() const {
  if (corners_.empty()) return std::nullopt;
  for (std::size_t window = windows(); window-- > 0;) {
    for (std::size_t k = 0; k < spans_.size(); ++k) {
      if (spans_[k] == 0) continue;
      // In units of the segment: how far along it the window is, and how far from its start.
      const double length = spans_[k] * longest_;
      double along = 0;
      double squares = 0;
      for (std::size_t c = 0; c < components(); ++c) {
        const double offset = (lambda(window, c) - lambda(k, c)) / length;
        along += offset * (move(k, c) / length);
        squares += offset * offset;
      }
      if (along > kNoMove && along < 1 - kNoMove && squares - along * along < kNoMove)
        return std::pair(window, k);
    }
  }
  return std::nullopt;
}

}  // namespace finrelax::detail
