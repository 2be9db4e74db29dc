// A batch of problems with finite holds: what optimising and evaluating them have in common.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "control/batched.hpp"
#include "finrelax/timed.hpp"
#include "platform/threads.hpp"

namespace finrelax::detail::timed {

struct Course;
struct JumpNetwork;
class Motion;
class TimedBatch;

/// Arrays with one block after another for each problem. The blocks are TimedProtocol's members.
struct Output {
  double* hamiltonians = nullptr;
  double* distributions = nullptr;
  double* holds = nullptr;
  double* step_dissipation = nullptr;
  double* dissipated_work = nullptr;
  double* free_energy_difference = nullptr;
  bool* converged = nullptr;
  int* iterations = nullptr;
};

/// One problem of a batch, with the course to fill.
struct Task {
  TimedBatch& batch;
  std::size_t problem;
  double beta;
  Course& course;
  const JumpNetwork* network;  ///< Null for the heat bath.
  const Team& team;

  [[nodiscard]] std::unique_ptr<Motion> motion(bool retraceable) const;
  /// Counts an iteration, and stops if the user interrupts.
  void count() const;
  /// \throws ConvergenceError
  [[noreturn]] void fail() const;
};

/// Problems under one dynamics. The arguments must outlive it.
class TimedBatch {
 public:
  /// `betas` has the shape (..., 1) and widens the batch, or has rank 0 to take the options' beta.
  /// \throws std::invalid_argument
  TimedBatch(Pairs& ends, const Options& settings, std::int64_t intermediaries, const Rates& moves,
             Rule jump_rule, const Array& betas = {});

  Pairs& pairs;
  const Options& options;
  const Rates& rates;
  Rule rule;
  std::size_t n;
  /// The iterations and problems done so far, for a progress bar.
  std::atomic<std::int64_t> progress{0};

  /// \throws TooLargeError unless the protocols fit, with `extra` more numbers for each problem.
  void check_size(double extra = 0) const;

  /// \throws std::invalid_argument unless the rows of `table` have the ends' states.
  void check_states(const Array& table) const;

  /// \throws std::invalid_argument unless the dynamics can be followed for so long.
  void check_time(double time, const std::function<std::string()>& name) const;

  /// Shares the problems out among the threads. A problem that is refused gets NaN, if the options
  /// say so. With no `output`, each course lasts only as long as its task.
  void for_each_task(const Output* output, const std::function<void(const Task&)>& work);

 private:
  Batched betas_;
};

/// \throws std::invalid_argument unless the rows of `array` have the states of `rates`.
void check_rates_fit(const Rates& rates, const Array& array);

}  // namespace finrelax::detail::timed
