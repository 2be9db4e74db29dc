// Arguments beside the ends that may differ from one problem of a batch to the next.
#pragma once

#include <cstddef>
#include <initializer_list>
#include <stdexcept>
#include <string>

#include "finrelax/errors.hpp"
#include "input/pairs.hpp"

namespace finrelax::detail {

/// An array whose last few axes are one problem's, and whose others broadcast with the batch.
class Batched {
 public:
  /// Widens the batch of `pairs`, which must outlive this. `array` may have rank 0, if it was not
  /// given. One number for each problem has `axes` = 1, and the shape (..., 1).
  /// \throws std::invalid_argument if the shapes clash.
  Batched(Pairs& pairs, const Array& array, int axes);

  [[nodiscard]] bool given() const { return array_.rank > 0; }
  /// Whether it has no axis of the batch.
  [[nodiscard]] bool shared() const { return leading_.rank <= 1; }

  /// Row `index` of a problem's table. A table of one row has it for every index.
  [[nodiscard]] Row row(std::size_t problem, std::size_t index = 0) const;
  /// A problem's one number, or `otherwise` if the argument was not given.
  [[nodiscard]] double number(std::size_t problem, double otherwise) const {
    return given() ? row(problem)[0] : otherwise;
  }

  /// Names a problem's part, "bounds[3]", or with `indices` a piece of that, "bounds[3, 0, 1]".
  [[nodiscard]] std::string label(std::size_t problem,
                                  std::initializer_list<std::size_t> indices = {}) const;

 private:
  const Batch& batch_;
  Array array_;
  Array leading_;  ///< The same, cut off after a problem's first axis.
};

/// "the batch has shape (2, 3)"
std::string describe_batch(const Batch& batch);

/// Calls solve() on one problem of a batch. If that meets bad values or does not converge, and the
/// options say to go on, calls refused() in place of throwing.
template <class Solve, class Refused>
void attempt(const Options& options, Solve solve, Refused refused) {
  if (options.on_error == OnError::raise) return solve();
  try {
    solve();
  } catch (const std::invalid_argument&) {
    refused();
  } catch (const ConvergenceError&) {
    refused();
  }
}

}  // namespace finrelax::detail
