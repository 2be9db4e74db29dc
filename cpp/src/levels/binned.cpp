// Reads many states through the solver's own bins, which is the fastest pass that there is.
//
// The solver stands for each bin by eight points with signed masses. Those have the first eight
// moments of the bin's states, and so give its Gauss rule of four points, whose masses are
// positive.
#include <array>
#include <cmath>
#include <utility>

#include "levels/gaps.hpp"
#include "solver/nodes.hpp"
#include "solver/rules.hpp"

namespace finrelax::detail::few {
namespace {

using kernels::kBinPoints;
using BinRow = std::array<double, kBinPoints>;

/// A bin's moments are good to 4e-13, so a polynomial of a smaller squared norm may be noise.
constexpr double kLeastBinNorm = 1e-11;
/// The bins count a state that rises by more than this as one that starts empty.
constexpr double kSteepestRise = 88;

/// The recurrence of kernels.cpp, for signed masses at the points t of the bins' rule.
kernels::Jacobi jacobi_of_bin(const BinRow& mass) {
  const double* t = bin_rule().points;
  kernels::Jacobi matrix{0, 0, 1, 0, {}, {}};
  BinRow value{};
  BinRow previous{};
  value.fill(1);
  for (double last_norm = kInfinity; matrix.size < kBinPoints / 2; ++matrix.size) {
    double norm = 0;
    double moment = 0;
    for (std::size_t j = 0; j < kBinPoints; ++j) {
      norm += mass[j] * value[j] * value[j];
      moment += mass[j] * value[j] * value[j] * t[j];
    }
    if (norm <= kLeastBinNorm * matrix.mass) break;
    const double a = matrix.diagonal[matrix.size] = moment / norm;
    const double b = norm / std::exchange(last_norm, norm);
    if (matrix.size == 0) matrix.mass = norm;
    if (matrix.size > 0) matrix.beside[matrix.size - 1] = std::sqrt(b);
    for (std::size_t j = 0; j < kBinPoints; ++j)
      previous[j] = std::exchange(value[j], (t[j] - a) * value[j] - b * previous[j]);
  }
  return matrix;
}

/// The polynomial through a bin's log-ratios, in the rule's basis: see kernels/reduction.hpp.
double ratio_in_bin(const BinRow& coefficients, double t) {
  const double second = 2 * t * t - 1;
  const auto cubic = [&](const double* c) { return c[0] + c[1] * t + (c[2] + c[3] * t) * second; };
  return cubic(coefficients.data()) + cubic(coefficients.data() + 4) * (2 * second * second - 1);
}

/// `origin` is the log-ratio of equal ends as they were binned. Beyond it the bins summed p, and
/// before it q, while a point's mass is the larger of the two.
void add_bin(const double* mass, const double* ratio, double origin, Cell& rule, GapCells& cells) {
  const double side = ratio[kBinPoints / 2] > origin ? 1 : -1;
  const auto summed_share = [&](double r) { return side * r < 0 ? std::exp(side * r) : 1; };
  BinRow summed{};
  BinRow coefficients{};
  for (std::size_t j = 0; j < kBinPoints; ++j) summed[j] = mass[j] * summed_share(ratio[j]);
  const auto& weights = bin_rule().weights;
  for (std::size_t k = 0; k < kBinPoints; ++k) {
    for (std::size_t j = 0; j < kBinPoints; ++j)
      coefficients[k] += weights[k][j] * (ratio[j] - *ratio);
  }
  place_rule(jacobi_of_bin(summed), rule);
  for (const Point point : rule) {
    const double r = *ratio + ratio_in_bin(coefficients, point.x);
    cells.add({r < origin - kSteepestRise ? -kInfinity : r, point.mass / summed_share(r)});
  }
}

}  // namespace

std::optional<Gaps> read_binned(const Piece& piece, const Team& team) {
  Options options;
  options.log = piece.log;
  options.normalize = true;
  const Pairs pairs(piece.initial, piece.final, piece.weights, options);
  Workspace workspace;
  const Nodes nodes(pairs, 0, Route::binned, workspace, team);
  if (pairs.judge(nodes.totals()) != Verdict::good) return std::nullopt;

  const auto [mass, ratio, count] = nodes.points();
  GapCells cells;
  Cell rule;
  cells.add({*ratio, *mass});  // The first bin holds the states whose ends were equal.
  for (std::size_t first = kBinPoints; first < count; first += kBinPoints)
    add_bin(mass + first, ratio + first, *ratio, rule, cells);
  Gaps gaps{{}, {}, cells.reduced()};
  normalise(gaps);
  const kernels::Scale& scale = nodes.reader().scale;
  const auto level = [&](const kernels::EndScale& end) {
    return piece.log ? Wide{*end.level} : times_log_two(*end.level);
  };
  const Wide log_sum{std::log(nodes.totals().final)};
  gaps.log_initial = level(scale.initial) + log_sum + Wide{*scale.shift};
  gaps.log_final = level(scale.final) + log_sum;
  return gaps;
}

}  // namespace finrelax::detail::few
