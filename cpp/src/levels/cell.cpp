#include "levels/cell.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "platform/arithmetic.hpp"

namespace finrelax::detail::few {
namespace {

using kernels::kRulePoints;
using RuleRow = std::array<double, kRulePoints>;

/// A full cell's three rows of scratch just fit in the first cache, and its eigenvalues cost about
/// a nanosecond for each point.
constexpr std::size_t kFullCell = 1024;
constexpr std::size_t kFirstRoom = 16;
/// An eigenvalue takes two or three sweeps. An entry beside the diagonal counts as zero if it is
/// small next to its neighbours. If that stalls, so does one that is small next to the matrix.
constexpr int kPatientSweeps = 20;
constexpr int kMostSweeps = 100;

void assign_sorted(Cell& cell, const double* x, const double* mass, std::size_t count) {
  cell.clear();
  for (std::size_t k = 0; k < count; ++k) {
    if (mass[k] > 0) cell.push_back({x[k], mass[k]});
  }
  std::sort(cell.begin(), cell.end(), [](Point a, Point b) { return a.x < b.x; });
}

/// Sums the masses at each place. Returns false, and changes nothing, if the places are too many.
bool merge_equal(Cell& cell) {
  RuleRow x{};
  RuleRow mass{};
  std::size_t places = 0;
  for (const Point& point : cell) {
    if (point.mass == 0) continue;
    std::size_t at = places;
    for (std::size_t k = 0; k < places; ++k) at = x[k] == point.x ? k : at;
    if (at == places) {
      if (places == kRulePoints) return false;
      x[places++] = point.x;
    }
    mass[at] += point.mass;
  }
  assign_sorted(cell, x.data(), mass.data(), places);
  return true;
}

/// One implicit QL step on the rows [top, bottom], with Wilkinson's shift. Each rotation is applied
/// to `first` too, the first components of the eigenvectors.
void sweep(double* d, double* e, double* first, std::size_t top, std::size_t bottom) {
  const double half = (d[top + 1] - d[top]) / 2;
  const double root = std::sqrt(half * half + e[top] * e[top]);
  const double shift = d[top] - e[top] * e[top] / (half + std::copysign(root, half));
  double pivot = d[bottom] - shift;
  double sine = 1;
  double cosine = 1;
  double moved = 0;  // What the last rotation took from the next diagonal entry.
  for (std::size_t k = bottom; k-- > top;) {
    const double bulge = sine * e[k];
    const double coupling = cosine * e[k];
    const double square = bulge * bulge + pivot * pivot;
    const double length = std::sqrt(square);
    // The division need not wait for the root.
    sine = square > 1e-300 ? bulge / square * length : 0;
    cosine = square > 1e-300 ? pivot / square * length : 1;
    e[k + 1] = length;
    const double lower = d[k + 1] - moved;
    const double turned = (d[k] - lower) * sine + 2 * cosine * coupling;
    moved = sine * turned;
    d[k + 1] = lower + moved;
    pivot = cosine * turned - coupling;
    const double next = first[k + 1];
    first[k + 1] = sine * first[k] + cosine * next;
    first[k] = cosine * first[k] - sine * next;
  }
  d[top] -= moved;
  e[top] = pivot;
  e[bottom] = 0;
}

/// Replaces the contents of `cell` by the Gauss rule of this matrix, in rising order. The places
/// are the eigenvalues, and the shares of the mass are the squares of the eigenvectors' first
/// components (Golub and Welsch). A general solver would find whole eigenvectors, and would round a
/// very light point away.
void place_rule(kernels::Jacobi matrix, Cell& cell) {
  double* d = matrix.diagonal;
  double* e = matrix.beside;
  RuleRow first{1};
  for (std::size_t top = 0; top < matrix.size; ++top) {
    for (int sweeps = 0;; ++sweeps) {
      const double floor = sweeps < kPatientSweeps ? 1e-300 : 1e-32;
      const auto joined = [&](std::size_t k) {
        return e[k] * e[k] > 1e-32 * std::abs(d[k] * d[k + 1]) + floor;
      };
      std::size_t bottom = top;
      while (bottom + 1 < matrix.size && joined(bottom)) ++bottom;
      if (bottom == top) break;
      if (sweeps == kMostSweeps) throw ConvergenceError("a cell has no rule; please report it");
      sweep(d, e, first.data(), top, bottom);
    }
  }
  double sum = 0;  // It is 1 but for rounding, which must not pile up over many reductions.
  for (const double component : first) sum += component * component;
  for (std::size_t k = 0; k < matrix.size; ++k) {
    d[k] = matrix.centre + matrix.unit * d[k];
    first[k] = matrix.mass * (first[k] * first[k] / sum);
  }
  assign_sorted(cell, d, first.data(), matrix.size);
}

}  // namespace

const kernels::LevelKernels& level_kernels() { return FINRELAX_ACTIVE_KERNELS(kLevelKernels); }

void Reducer::reduce(Cell& cell) {
  if (merge_equal(cell)) return;
  double* scratch =
      scratch_.reserve(3 * (std::max(cell.size(), kFullCell) + kernels::kJacobiPadding));
  place_rule(level_kernels().jacobi(cell.data(), cell.size(), scratch), cell);
}

void Reducer::make_room(Cell& cell) {
  if (cell.size() >= kFullCell) return reduce(cell);
  cell.reserve(std::clamp(4 * cell.size(), kFirstRoom, kFullCell));
}

}  // namespace finrelax::detail::few
