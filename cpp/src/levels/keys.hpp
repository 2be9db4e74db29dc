// Numbers the distinct keys of cells, in the order in which they first appear.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "input/reader.hpp"

namespace finrelax::detail::few {

/// The keys of a block of states, an observable at a time. None may be NaN or -0.
using KeyBlock = std::vector<BlockArray<>>;

/// A hash table with open addressing. Those of the standard library are several times slower.
class KeyIndex {
 public:
  explicit KeyIndex(std::size_t key_size);

  /// Writes the number of each state's key. New keys get the next numbers.
  void number(const KeyBlock& block, std::size_t count, BlockArray<std::uint32_t>& numbers);

  [[nodiscard]] std::size_t size() const { return keys_.size() / key_size_; }
  /// All keys, one after another.
  [[nodiscard]] const std::vector<double>& keys() const { return keys_; }
  [[nodiscard]] const double* key(std::size_t number) const {
    return keys_.data() + number * key_size_;
  }
  /// All numbers, in the order of their keys.
  [[nodiscard]] std::vector<std::uint32_t> sorted() const;

 private:
  template <std::size_t kKnownSize>
  void number_as(const KeyBlock& block, std::size_t count, BlockArray<std::uint32_t>& numbers);
  std::uint32_t add(const KeyBlock& block, std::size_t state, std::size_t slot);
  void grow();
  [[nodiscard]] std::size_t next(std::size_t slot) const {
    return (slot + 1) & (slots_.size() - 1);
  }

  std::size_t key_size_;
  std::vector<double> keys_;
  std::vector<std::uint32_t> slots_;  ///< Each holds 1 + a key's number, or 0.
  std::size_t shift_;                 ///< From a hash to its first slot.
};

}  // namespace finrelax::detail::few
