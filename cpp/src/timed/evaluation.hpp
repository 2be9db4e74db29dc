// What given Hamiltonians and holds cost: on average, to first order, and in single runs.
#pragma once

#include <cstddef>
#include <cstdint>

#include "timed/batch.hpp"

namespace finrelax::detail::timed {

/// Each member writes a block for each problem. The arguments must outlive it.
class Evaluation {
 public:
  /// `hamiltonians` has the shape (..., n, states), and `holds` (..., n). Both widen the batch.
  /// \throws std::invalid_argument
  Evaluation(TimedBatch& batch, const Array& hamiltonians, const Array& holds);

  void protocols(const Output& output);
  /// The dissipated work, and its derivatives by the two arguments.
  void gradients(double* work, double* by_hamiltonians, double* by_holds);
  /// The variance of the work, in kT squared.
  void variances(double* out);
  /// `runs` draws of the dissipated work, in kT. A draw depends on the key, the problem and its own
  /// index alone.
  void samples(std::size_t runs, std::uint64_t key, double* out);

 private:
  /// Follows each problem's course, and calls then(task, ends, motion).
  template <class Then>
  void for_each_course(const Output* output, bool retraceable, Then then);
  [[nodiscard]] double hold(std::size_t problem, std::size_t i) const;
  void fill_with_nan(double* out, std::size_t each) const;

  TimedBatch& batch_;
  Batched hamiltonians_;
  Batched holds_;
};

/// The leading axes of one array.
Batch rows_of(const Array& array);

/// Writes a time for each row of `hamiltonians`.
void relaxation_times(const Array& hamiltonians, const Rates& rates, Rule rule,
                      const Options& options, double* times);

}  // namespace finrelax::detail::timed
