#include "platform/isa.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <stdexcept>
#include <string>
#include <string_view>

#include "finrelax/abi.hpp"
#include "finrelax/build_info.hpp"
#include "platform/float_guard.hpp"
#include "platform/threads.hpp"

#if defined(FINRELAX_X86_KERNELS) && defined(_MSC_VER)
#include <intrin.h>
#endif

namespace finrelax {
namespace {

constexpr std::array<const char*, 3> kNames = {"baseline", "avx2", "avx512"};

/// The index of the best set that both the CPU and the operating system support.
std::size_t best_supported() {
#ifndef FINRELAX_X86_KERNELS
  return 0;
#elif defined(_MSC_VER)
  const auto has = [](int leaf, int word, unsigned bits) {
    int words[4];
    __cpuidex(words, 0, 0);
    if (words[0] < leaf) return false;
    __cpuidex(words, leaf, 0);
    return (static_cast<unsigned>(words[word]) & bits) == bits;
  };
  constexpr unsigned kFmaXsaveAvx = 1U << 12 | 1U << 27 | 1U << 28;
  constexpr unsigned kAvx2Bmi = 1U << 3 | 1U << 5 | 1U << 8;
  constexpr unsigned kAvx512 = 1U << 16 | 1U << 17 | 1U << 28 | 1U << 30 | 1U << 31;
  if (!has(1, 2, kFmaXsaveAvx) || !has(7, 1, kAvx2Bmi) || (_xgetbv(0) & 0x6) != 0x6) return 0;
  return has(7, 1, kAvx512) && (_xgetbv(0) & 0xe6) == 0xe6 ? 2 : 1;
#else
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
  return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? 2 : 1;
#endif
}

std::size_t best_allowed() {
  const char* cap = std::getenv("FINRELAX_ISA");
  if (cap == nullptr || *cap == '\0') return kNames.size() - 1;
  for (std::size_t i = 0; i < kNames.size(); ++i) {
    if (kNames[i] == std::string_view(cap)) return i;
  }
  throw std::invalid_argument("the environment variable FINRELAX_ISA is '" + std::string(cap) +
                              "'; set it to baseline, avx2 or avx512, or unset it");
}

const char* compiler() {
#ifdef __clang__
  return "Clang " __clang_version__;
#elif defined(__GNUC__)
  return "GCC " __VERSION__;
#elif defined(_MSC_VER)
  return "MSVC";
#else
  return "unknown";
#endif
}

}  // namespace

detail::Isa detail::active_isa() {
  static const auto chosen = static_cast<Isa>(std::min(best_supported(), best_allowed()));
  return chosen;
}

detail::BuildFacts detail::build_facts() {
#ifdef _OPENMP
  constexpr bool kOpenMp = true;
#else
  constexpr bool kOpenMp = false;
#endif
  const FloatGuard guard;  // A CPU quota is a fraction.
  return {FINRELAX_VERSION, compiler(),           kNames[static_cast<std::size_t>(active_isa())],
          kNames.data(),    best_supported() + 1, kOpenMp,
          thread_count(0)};
}

bool detail::FINRELAX_LIBRARY_CHECK() noexcept { return true; }

}  // namespace finrelax
