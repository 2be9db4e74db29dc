#include "control/batched.hpp"

#include <algorithm>

namespace finrelax::detail {

Batched::Batched(Pairs& pairs, const Array& array, int axes)
    : batch_(pairs.batch), array_(array), leading_(array) {
  if (!given()) return;
  leading_.rank = std::max(array.rank - axes, 0) + 1;
  Batch widened = pairs.batch;
  if (!widened.include(leading_)) {
    throw std::invalid_argument(describe_shape(array) + " but " + describe_batch(pairs.batch) +
                                ", and they do not broadcast; each leading axis must match or "
                                "have length 1");
  }
  pairs.batch = widened;
}

Row Batched::row(std::size_t problem, std::size_t index) const {
  const int last = array_.rank - 1;
  Row row = batch_.row(leading_, problem);
  if (leading_.rank < array_.rank && array_.shape[last - 1] > 1)
    row.data += static_cast<std::ptrdiff_t>(index) * row.stride;
  row.stride = array_.strides[last];
  return row;
}

std::string Batched::label(std::size_t problem, std::initializer_list<std::size_t> indices) const {
  std::string text = batch_.label(leading_, problem);
  for (const std::size_t index : indices) {
    const bool has_indices = text.back() == ']';
    if (has_indices) text.pop_back();
    text += (has_indices ? ", " : "[") + std::to_string(index) + "]";
  }
  return text;
}

std::string describe_batch(const Batch& batch) {
  std::array<std::ptrdiff_t, Batch::kMaxRank> shape{};
  for (int axis = 0; axis < batch.rank(); ++axis) shape[axis] = batch.extent(axis);
  return describe_shape({"the batch", nullptr, false, batch.rank(), shape.data(), nullptr});
}

}  // namespace finrelax::detail
