// The bits of doubles, and hashes of them.
#pragma once

#include <cstdint>
#include <cstring>

namespace finrelax::detail::few {

inline std::uint64_t bits_of(double number) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &number, sizeof bits);
  return bits;
}

/// The hash of some numbers and one more. Its high bits are the best. Packs depend on it.
inline std::uint64_t hash_with(std::uint64_t hash, double number) {
  hash ^= bits_of(number);
  return (hash ^ (hash >> 32U)) * 0x9e3779b97f4a7c15;
}

}  // namespace finrelax::detail::few
