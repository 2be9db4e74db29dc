// From the bins of bins.hpp to the weighted points that stand for their states.
#pragma once

#include "bins.hpp"

namespace finrelax::kernels::FINRELAX_ISA {

/// Keys from here on are those of far states.
inline constexpr double kLeastFarKey = 1.25 * kFarKey;

template <class P>
FINRELAX_INLINE P ratio_of_far_key(P key) {
  const P root = key * (1 / kFarScale);
  return (root * root) * (root * root);
}

/// The log-ratio of a key that is not even, and has the log-ratio's sign.
template <class P>
FINRELAX_INLINE P ratio_of_key(P signed_key) {
  const P key = abs(signed_key);
  const P sum = 1.0 + key;
  const P near = log_ratio<P>(sum, 1.0) + (key - (sum - 1.0)) / sum;  // log(1 + key)
  const P size = select(key < kLeastFarKey, near, ratio_of_far_key(key));
  return select(signed_key < 0.0, 0.0 - size, size);
}

/// The mass of the states whose keys stand for zero.
FINRELAX_INLINE double mass_at_zero(const Bins& bins) {
  return (bins.moments[0] + bins.moments[kBinPoints]) * (1 / kMomentScale);
}

/// Writes the points of one bin, if it is occupied: their masses, and their keys with the sign of
/// r. For even keys it writes r itself.
FINRELAX_INLINE bool place_bin(const Bins& bins, size_t slot, const Rule<kBinPoints>& rule,
                               double* mass, double* place) {
  const double* moments = bins.moments + slot * kBinPoints;
  if (*moments == 0) return false;
  const std::uint64_t bits = std::uint64_t{(slot + kFirstSlot) / 2} << (kCodeShift + 1U);
  double key = 0;
  std::memcpy(&key, &bits, sizeof key);
  // The outer points lie just beyond the bin, so they must follow its own straight line.
  const bool straight = bins.even && key >= 1 && key < kLeastFarKey;
  const Vec edge = straight ? exponent(Vec(key)) + mantissa(Vec(key)) : key;
  const Vec radius = (straight ? 1.0 : bits_and(Vec(key), kExponentBits)) * (1.0 / 16);
  for (size_t j = 0; j < kBinPoints; j += kWidth) {
    Vec size = mul_add(Vec::load(rule.points + j) + 1.0, radius, edge);
    if (bins.even && key >= kLeastFarKey) size = ratio_of_far_key(size);
    (size * (slot % 2 == 1 ? 1.0 : -1.0)).store(place + j);
  }
  weigh(rule, moments, mass);
  return true;
}

inline void sum_bins(const Bins& bins, const Rule<kBinPoints>& rule, Sums& sums) {
  Tally tally;
  // The light bins of small keys come first, which keeps the rounding small.
  for (size_t slot = bins.begin; slot < bins.end; ++slot) {
    double mass[kBinPoints];
    double ratio[kBinPoints];
    if (!place_bin(bins, slot, rule, mass, ratio)) continue;
    for (size_t j = 0; j < kBinPoints; j += kWidth)
      tally.add_state(Vec::load(mass + j), Vec::load(ratio + j));
  }
  tally.store(sums);
  sums.initial[0] += mass_at_zero(bins);
  sums.final[0] += mass_at_zero(bins);
}

inline size_t bin_points(const Bins& bins, const Rule<kBinPoints>& rule, const Scale& scale,
                         double* mass, double* ratio) {
  for (size_t j = 0; j < kBinPoints; ++j) mass[j] = ratio[j] = 0;
  *mass = mass_at_zero(bins);
  size_t count = kBinPoints;
  for (size_t slot = bins.begin; slot < bins.end; ++slot) {
    if (place_bin(bins, slot, rule, mass + count, ratio + count)) count += kBinPoints;
  }

  const Vec shift = Vec::load(scale.shift);
  const Vec per_initial = 1.0 / Vec::load(scale.initial.total);
  const Vec per_final = 1.0 / Vec::load(scale.final.total);
  for_each_narrow_tile(count / kWidth, [&](auto tag, size_t column) {
    using P = typename decltype(tag)::Type;
    const size_t x = column * kWidth;
    const P key = P::load(ratio + x);
    const P r = (bins.even ? key : ratio_of_key(key)) - shift;
    const auto fell = 0.0 < key;
    P weight = P::load(mass + x) * select(fell, per_initial, per_final);
    // Normalising may change which end is the larger.
    const P crossed = max(select(fell, 0.0 - r, r), 0.0);
    if (any(0.0 < crossed)) weight = weight * exp(crossed);
    weight.store(mass + x);
    r.store(ratio + x);
  });
  return count;
}

}  // namespace finrelax::kernels::FINRELAX_ISA
