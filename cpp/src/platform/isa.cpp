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

#ifdef FINRELAX_X86_KERNELS
// The CPU is asked directly, since not every toolchain has the runtime of __builtin_cpu_supports.

/// The registers eax, ebx, ecx and edx after the instruction cpuid.
std::array<int, 4> cpu_words(int leaf) {
  std::array<int, 4> words{};
#ifdef _MSC_VER
  __cpuidex(words.data(), leaf, 0);
#else
  asm("cpuid" : "=a"(words[0]), "=b"(words[1]), "=c"(words[2]), "=d"(words[3]) : "a"(leaf), "c"(0));
#endif
  return words;
}

/// A bit for each kind of register that the operating system saves. It needs OSXSAVE.
unsigned saved_registers() {
#ifdef __APPLE__
  return ~0U;  // It saves them all, but admits to AVX-512's only after a thread's first use.
#elif defined(_MSC_VER)
  return static_cast<unsigned>(_xgetbv(0));
#else
  unsigned low = 0;
  asm volatile("xgetbv" : "=a"(low) : "c"(0) : "edx");
  return low;
#endif
}

/// The index of the best set that both the CPU and the operating system support.
std::size_t probe_cpu() {
  constexpr unsigned kFmaOsxsaveAvx = 1U << 12U | 1U << 27U | 1U << 28U;
  // MSVC's options for AVX2 and AVX-512 bring BMI, and CD, BW and VL, with them.
  constexpr unsigned kAvx2Bmi = 1U << 3U | 1U << 5U | 1U << 8U;
  constexpr unsigned kAvx512 = 1U << 16U | 1U << 17U | 1U << 28U | 1U << 30U | 1U << 31U;
  constexpr unsigned kYmm = 0x06;
  constexpr unsigned kZmm = 0xe6;
  const auto has = [](auto word, unsigned bits) {
    return (static_cast<unsigned>(word) & bits) == bits;
  };
  if (cpu_words(0)[0] < 7 || !has(cpu_words(1)[2], kFmaOsxsaveAvx)) return 0;
  const int extended = cpu_words(7)[1];
  if (!has(extended, kAvx2Bmi) || !has(saved_registers(), kYmm)) return 0;
  return has(extended, kAvx512) && has(saved_registers(), kZmm) ? 2 : 1;
}
#else
std::size_t probe_cpu() { return 0; }
#endif

std::size_t best_supported() {
  static const std::size_t best = probe_cpu();  // In a virtual machine, cpuid takes microseconds.
  return best;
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
