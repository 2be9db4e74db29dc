#include "levels/pack.hpp"

#include <stdexcept>
#include <string>

#include "input/array.hpp"
#include "levels/bits.hpp"

namespace finrelax::detail::few {
namespace {

constexpr std::size_t kPackHeader = 3;

/// A whole number that a double holds exactly.
double checksum(View numbers, std::size_t count) {
  std::uint64_t hash = 0;
  for (std::size_t i = 0; i < count; ++i) hash = hash_with(hash, numbers[i]);
  return static_cast<double>(hash_with(hash, 0) >> 12U);
}

}  // namespace

std::vector<double> PackFormat::seal(const std::vector<double>& contents) const {
  const std::size_t length = kPackHeader + contents.size() + 1;
  std::vector<double> pack = {kind, version, static_cast<double>(length)};
  pack.reserve(length);
  pack.insert(pack.end(), contents.begin(), contents.end());
  pack.push_back(checksum(pack, pack.size()));
  return pack;
}

std::vector<double> PackFormat::open(View pack) const {
  const std::size_t length = ViewArray("the pack", pack).array().states();
  require(length > kPackHeader, "it is too short");
  require(pack[0] == kind, "it starts with another mark");
  require(pack[2] == static_cast<double>(length), "its length has changed");
  require(pack[length - 1] == checksum(pack, length - 1), "its checksum is wrong");
  if (pack[1] != version) {
    throw std::invalid_argument("the pack has version " + format_number(pack[1]) +
                                ", and this release of finrelax reads up to version " +
                                format_number(version) + "; upgrade finrelax");
  }
  std::vector<double> contents(length - kPackHeader - 1);
  for (std::size_t i = 0; i < contents.size(); ++i) contents[i] = pack[kPackHeader + i];
  return contents;
}

void PackFormat::require(bool holds, const char* reason) const {
  if (holds) return;
  throw std::invalid_argument("the pack is damaged or is not that of a " + std::string(name) +
                              ": " + reason);
}

}  // namespace finrelax::detail::few
