// A reduced set of states as one array of doubles, for messages and files:
//   kind, version, length, contents..., checksum
// A change of any contents must raise the version, and keep the old reader.
#pragma once

#include <vector>

#include "finrelax/view.hpp"

namespace finrelax::detail::few {

struct PackFormat {
  const char* name;
  double kind;
  double version;

  [[nodiscard]] std::vector<double> seal(const std::vector<double>& contents) const;
  /// Returns the contents.
  /// \throws std::invalid_argument unless the pack is whole, unchanged and of this kind.
  [[nodiscard]] std::vector<double> open(View pack) const;
  /// \throws std::invalid_argument, which gives the reason, unless `holds`.
  void require(bool holds, const char* reason) const;
};

inline constexpr PackFormat kLevelsPack{"Levels", 0x46524c56, 1};
inline constexpr PackFormat kHistogramPack{"GapHistogram", 0x46524748, 1};

}  // namespace finrelax::detail::few
