/// \file
/// How the library was built, and what it runs on.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace finrelax {

namespace detail {

/// Not part of the API. No `std::string` crosses between the library and its host, whose strings
/// may have another layout.
struct BuildFacts {
  const char* version;
  const char* compiler;
  const char* isa;
  const char* const* isas;
  std::size_t available_isas;
  bool openmp;
  int threads;
};

BuildFacts build_facts();

}  // namespace detail

struct BuildInfo {
  std::string version;
  std::string compiler;
  /// The instruction set in use: "avx512", "avx2" or "baseline". The environment variable
  /// FINRELAX_ISA, read at the first use of the library, caps it.
  std::string isa;
  /// The instruction sets that both this build and this CPU have, slowest first.
  std::vector<std::string> available_isas;
  bool openmp = false;  ///< Whether the threads are OpenMP's. If not, they are standard threads.
  /// The default thread count now: OMP_NUM_THREADS, or else the CPUs that affinity and a quota
  /// allow. It is 1 in a forked child. With OpenMP, it obeys that runtime and is 1 in its regions.
  int threads = 1;
};

inline BuildInfo build_info() {
  const detail::BuildFacts facts = detail::build_facts();
  return {facts.version, facts.compiler,
          facts.isa,     std::vector<std::string>(facts.isas, facts.isas + facts.available_isas),
          facts.openmp,  facts.threads};
}

}  // namespace finrelax
