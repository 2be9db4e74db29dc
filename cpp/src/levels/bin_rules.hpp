// The Gauss rules of the solver's bins, with a bin in each lane. It is part of kernels.cpp.
//
// The solver stands for each bin by eight points with signed masses. Those have the first eight
// moments of the bin's states, and so give its rule of four points, whose masses are positive.
#pragma once

#include "kernels/elementary.hpp"
#include "levels/kernels.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// A bin's moments are good to 4e-13, so a polynomial of a smaller squared norm may be noise.
inline constexpr double kLeastBinNorm = 1e-11;
/// The bins count a state that rises by more than this as one that starts empty.
inline constexpr double kSteepestRise = 88;

/// The Jacobi matrices of a register of bins, in t from -1 to 1. A bin with fewer than four
/// distinct places has rows of zeros, which become points of no mass.
struct BinMatrix {
  static constexpr size_t kSize = kBinRulePoints;
  Vec entry[kSize][kSize];
  Vec first[kSize];  ///< The first components of the basis that `entry` is written in.
  Vec mass;

  /// The recurrence of `jacobi`, for signed masses at the places t.
  FINRELAX_INLINE BinMatrix(const Vec* masses, const double* t) : mass(0.0) {
    Vec value[kBinPoints];
    Vec previous[kBinPoints];
    for (size_t j = 0; j < kBinPoints; ++j) {
      mass = mass + masses[j];
      value[j] = 1.0;
      previous[j] = 0.0;
    }
    auto alive = 0.0 < mass;
    Vec last_norm = kInfinity;
    for (size_t k = 0; k < kSize; ++k) {
      Vec norm = 0.0;
      Vec moment = 0.0;
      for (size_t j = 0; j < kBinPoints; ++j) {
        const Vec square = masses[j] * value[j] * value[j];
        norm = norm + square;
        moment = mul_add(square, t[j], moment);
      }
      alive = both(alive, kLeastBinNorm * mass < norm);
      const Vec a = select(alive, moment / norm, 0.0);
      const Vec b = select(alive, norm / last_norm, 0.0);
      last_norm = norm;
      for (size_t j = 0; j < k; ++j) entry[j][k] = entry[k][j] = j + 1 == k ? sqrt(b) : Vec(0.0);
      entry[k][k] = a;
      first[k] = k == 0 ? 1.0 : 0.0;
      for (size_t j = 0; j < kBinPoints; ++j) {
        const Vec next = (t[j] - a) * value[j] - b * previous[j];
        previous[j] = value[j];
        value[j] = next;
      }
    }
  }

  /// Jacobi's rotations, which need no branch for each lane. The diagonal is then the rule's
  /// places, and the squares of `first` are its shares of the mass.
  FINRELAX_INLINE void diagonalise() {
    constexpr int kMostSweeps = 20;  // It takes four or five.
    bool moved = true;
    for (int sweep = 0; moved && sweep < kMostSweeps; ++sweep) {
      // Each two of these share no row, so they overlap.
      constexpr size_t kPlanes[][2] = {{0, 1}, {2, 3}, {0, 2}, {1, 3}, {0, 3}, {1, 2}};
      moved = false;
      for (const auto& plane : kPlanes) moved = rotate(plane[0], plane[1]) || moved;
    }
  }

 private:
  /// Makes entry (p, q) zero. Returns whether it was more than rounding in any lane.
  FINRELAX_INLINE bool rotate(size_t p, size_t q) {
    const auto open = 1e-18 < abs(entry[p][q]);
    if (!any(open)) return false;
    // The tangent is the smaller root of t^2 + 2 t half / coupling = 1.
    const Vec coupling = entry[p][q];
    const Vec half = 0.5 * (entry[q][q] - entry[p][p]);
    const Vec root = sqrt(mul_add(half, half, coupling * coupling));
    const Vec tangent = select(open, coupling / (half + select(half < 0.0, 0.0 - root, root)), 0.0);
    const Vec cosine = 1.0 / sqrt(mul_add(tangent, tangent, 1.0));
    const Vec sine = tangent * cosine;
    const auto turn = [&](Vec& x, Vec& y) {
      const Vec old = x;
      x = mul_from(sine, y, cosine * x);
      y = mul_add(sine, old, cosine * y);
    };
    turn(first[p], first[q]);
    for (size_t k = 0; k < kSize; ++k) {
      if (k == p || k == q) continue;
      turn(entry[k][p], entry[k][q]);
      entry[p][k] = entry[k][p];
      entry[q][k] = entry[k][q];
    }
    entry[p][p] = mul_from(tangent, coupling, entry[p][p]);
    entry[q][q] = mul_add(tangent, coupling, entry[q][q]);
    entry[p][q] = entry[q][p] = 0.0;
    return true;
  }
};

/// Reads the points of a register of bins. Lanes past the `bins` that there are repeat the first.
FINRELAX_INLINE void load_bins(const double* from, size_t bins, Vec* points) {
  for (size_t j = 0; j < kBinPoints; j += kWidth) {
    for (size_t lane = 0; lane < kWidth; ++lane)
      points[j + lane] = Vec::load(from + (lane < bins ? lane : 0) * kBinPoints + j);
    transpose(points + j);
  }
}

/// The polynomial with these coefficients, in the basis of kernels/reduction.hpp.
FINRELAX_INLINE Vec bin_polynomial(const Vec* coefficients, Vec t) {
  const Vec second = 2.0 * t * t - 1.0;
  const auto cubic = [&](const Vec* c) { return c[0] + c[1] * t + (c[2] + c[3] * t) * second; };
  return cubic(coefficients) + cubic(coefficients + 4) * (2.0 * second * second - 1.0);
}

inline void bin_rules(const Rule<kBinPoints>& rule, const BinnedPoints& points,
                      WeightedPoint* out) {
  for (size_t bin = 0; bin < points.bins; bin += kWidth) {
    const size_t left = points.bins - bin;
    Vec mass[kBinPoints];
    Vec ratio[kBinPoints];
    load_bins(points.mass + bin * kBinPoints, left, mass);
    load_bins(points.ratio + bin * kBinPoints, left, ratio);
    // Beyond the origin the bins summed p, and before it q, while a point's mass is the larger.
    const Vec side = select(points.origin < ratio[kBinPoints / 2], 1.0, -1.0);
    const auto summed_share = [&](Vec r) { return exp(min(side * r, 0.0)); };
    Vec coefficients[kBinPoints];  // Of the polynomial in t through the log-ratios.
    for (size_t k = 0; k < kBinPoints; ++k) {
      mass[k] = mass[k] * summed_share(ratio[k]);
      coefficients[k] = 0.0;
      for (size_t j = 0; j < kBinPoints; ++j)
        coefficients[k] = mul_add(ratio[j] - *ratio, rule.weights[k][j], coefficients[k]);
    }

    BinMatrix matrix(mass, rule.points);
    matrix.diagonalise();
    Vec sum = 0.0;  // It is 1 but for rounding.
    for (const Vec component : matrix.first) sum = mul_add(component, component, sum);
    for (size_t k = 0; k < kBinRulePoints; ++k) {
      const Vec r = *ratio + bin_polynomial(coefficients, matrix.entry[k][k]);
      const Vec share = matrix.first[k] * matrix.first[k] / (sum * summed_share(r));
      double places[kWidth];
      double masses[kWidth];
      select(r < points.origin - kSteepestRise, -kInfinity, r).store(places);
      (matrix.mass * share).store(masses);
      for (size_t lane = 0; lane < kWidth && lane < left; ++lane)
        out[(bin + lane) * kBinRulePoints + k] = {places[lane], masses[lane]};
    }
  }
}

}  // namespace finrelax::kernels::FINRELAX_ISA
