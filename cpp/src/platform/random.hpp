// Random numbers that are the same on every platform.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

namespace finrelax::detail {

/// Number `index` of the SplitMix64 sequence that starts from `seed`.
constexpr std::uint64_t random_bits(std::uint64_t seed, std::uint64_t index) {
  std::uint64_t z = seed + (index + 1) * 0x9e3779b97f4a7c15U;
  z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9U;
  z = (z ^ (z >> 27U)) * 0x94d049bb133111ebU;
  return z ^ (z >> 31U);
}

/// That sequence, in order.
class Random {
 public:
  explicit Random(std::uint64_t seed) : seed_(seed) {}

  /// A sequence of its own for each `index`.
  [[nodiscard]] Random branch(std::uint64_t index) const {
    return Random(random_bits(seed_, drawn_ + index));
  }

  /// From 0 up to 1, which is excluded.
  double uniform() { return static_cast<double>(bits() >> 11U) * 0x1p-53; }
  double between(double low, double high) { return low + (high - low) * uniform(); }
  double exponential() { return -std::log(1 - uniform()); }
  bool chance(double probability) { return uniform() < probability; }
  std::ptrdiff_t below(std::ptrdiff_t count) {
    return static_cast<std::ptrdiff_t>(bits() % static_cast<std::uint64_t>(count));
  }

 private:
  std::uint64_t bits() { return random_bits(seed_, drawn_++); }

  std::uint64_t seed_;
  std::uint64_t drawn_ = 0;
};

}  // namespace finrelax::detail
