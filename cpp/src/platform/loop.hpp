// One run of the parallel loop. It is the same whether OpenMP or the pool supplies the threads.
#pragma once

#include <atomic>
#include <cstddef>
#include <mutex>

#include "platform/old_runtime.hpp"
#include "platform/threads.hpp"

namespace finrelax::detail {

/// The calling thread, which is worker 0, calls `work`, `await_helpers` and `rethrow`. Each other
/// thread calls `enter` and `help`. It may come late, or never: the caller can do every task.
class ParallelLoop {
 public:
  using Body = void (*)(void* context, std::size_t task, int worker);

  ParallelLoop(Watch& watch, std::size_t tasks, Body body, void* context)
      : watch_(watch), tasks_(tasks), body_(body), context_(context) {}

  /// Does tasks until none is left to begin.
  void work(int worker) noexcept;

  void enter() noexcept { ++helpers_; }
  /// Works, and leaves. The loop may be gone by the time that this returns.
  void help(int worker) noexcept;

  /// Returns when all who entered have left. It polls the watch meanwhile, since no helper may ask
  /// the host whether to stop, however long its task.
  void await_helpers() noexcept;

  /// Throws the exception of the lowest task that failed, if any did.
  void rethrow() { failure_.rethrow(); }

 private:
  /// Calls step(). If that throws, no more tasks begin, and the exception counts as `task`'s.
  template <class Step>
  bool attempt(std::size_t task, Step step) noexcept;
  void keep_exception(std::size_t rank) noexcept;

  Watch& watch_;
  std::size_t tasks_;
  Body body_;
  void* context_;
  std::atomic<std::size_t> next_{0};
  std::atomic<int> helpers_{0};

  std::mutex failure_mutex_;
  KeptException failure_;
  std::size_t failure_rank_ = 0;
};

}  // namespace finrelax::detail
