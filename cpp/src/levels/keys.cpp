#include "levels/keys.hpp"

#include <algorithm>
#include <numeric>

#include "levels/bits.hpp"

namespace finrelax::detail::few {
namespace {

constexpr unsigned kFirstSlotBits = 8;
/// Fewer would mean more collisions, each of which costs a mispredicted branch.
constexpr std::size_t kSlotsPerKey = 8;

}  // namespace

KeyIndex::KeyIndex(std::size_t key_size)
    : key_size_(key_size), slots_(std::size_t{1} << kFirstSlotBits), shift_(64 - kFirstSlotBits) {}

void KeyIndex::number(const KeyBlock& block, std::size_t count,
                      BlockArray<std::uint32_t>& numbers) {
  // With so few observables, a known count lets the compiler unroll the loops over them.
  if (key_size_ == 1) return number_as<1>(block, count, numbers);
  if (key_size_ == 2) return number_as<2>(block, count, numbers);
  number_as<0>(block, count, numbers);
}

template <std::size_t kKnownSize>
void KeyIndex::number_as(const KeyBlock& block, std::size_t count,
                         BlockArray<std::uint32_t>& numbers) {
  const std::size_t size = kKnownSize > 0 ? kKnownSize : key_size_;
  const BlockArray<>* values = block.data();
  for (std::size_t i = 0; i < count; ++i) {
    std::uint64_t hash = 0;
    for (std::size_t k = 0; k < size; ++k) hash = hash_with(hash, values[k][i]);
    for (std::size_t slot = hash >> shift_;; slot = next(slot)) {
      if (slots_[slot] == 0) {
        numbers[i] = add(block, i, slot);
        break;
      }
      numbers[i] = slots_[slot] - 1;
      const double* known = keys_.data() + numbers[i] * size;
      std::uint64_t unlike = 0;
      for (std::size_t k = 0; k < size; ++k) unlike |= bits_of(known[k]) ^ bits_of(values[k][i]);
      if (unlike == 0) break;
    }
  }
}

std::uint32_t KeyIndex::add(const KeyBlock& block, std::size_t state, std::size_t slot) {
  for (const BlockArray<>& values : block) keys_.push_back(values[state]);
  const auto count = slots_[slot] = static_cast<std::uint32_t>(size());
  if (count > slots_.size() / kSlotsPerKey) grow();
  return count - 1;
}

void KeyIndex::grow() {
  slots_.assign(2 * slots_.size(), 0);
  --shift_;
  for (std::size_t number = 0, count = size(); number < count; ++number) {
    std::size_t slot =
        std::accumulate(key(number), key(number + 1), std::uint64_t{0}, hash_with) >> shift_;
    while (slots_[slot] != 0) slot = next(slot);
    slots_[slot] = static_cast<std::uint32_t>(number + 1);
  }
}

std::vector<std::uint32_t> KeyIndex::sorted() const {
  std::vector<std::uint32_t> order(size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
    return std::lexicographical_compare(key(a), key(a + 1), key(b), key(b + 1));
  });
  return order;
}

}  // namespace finrelax::detail::few
