/// \file
/// How the library was built, and what it runs on.
#pragma once

#include <string>
#include <vector>

namespace finrelax {

struct BuildInfo {
  std::string version;
  std::string compiler;
  /// The instruction set in use: "avx512", "avx2" or "baseline". The environment variable
  /// FINRELAX_ISA, read at the first use of the library, caps it.
  std::string isa;
  /// The instruction sets that both this build and this CPU have, slowest first.
  std::vector<std::string> available_isas;
  bool openmp = false;
  /// The default thread count here and now: OpenMP's, capped by a container's CPU quota. It is 1
  /// inside a parallel region, and in a forked child.
  int threads = 1;
};

BuildInfo build_info();

}  // namespace finrelax
