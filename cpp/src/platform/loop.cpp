#include "platform/loop.hpp"

#include <chrono>
#include <condition_variable>

#include "finrelax/errors.hpp"
#include "platform/float_guard.hpp"
#include "platform/process.hpp"
#include "platform/waiting.hpp"

namespace finrelax::detail {
namespace {

/// Where callers sleep until their helpers have left. All loops share it, because the last helper
/// to leave may no longer touch its own.
struct WaitingRoom {
  std::mutex mutex;
  std::condition_variable emptied;
  std::atomic<int> sleepers{0};
};

/// A helper with less stack than the tasks need leaves them to the others. OMP_STACKSIZE can cause
/// that. The systems' defaults are ample: 512 kB on macOS, 1 MB on Windows and 128 kB with musl.
bool stack_suffices() {
  constexpr std::size_t kNeeded = std::size_t{64} << 10U;
  thread_local const bool suffices = stack_size() >= kNeeded;
  return suffices;
}

}  // namespace

template <class Step>
bool ParallelLoop::attempt(std::size_t task, Step step) noexcept {
  try {
    step();
    return true;
  } catch (const Interrupted&) {
    keep_exception(tasks_ + 1);  // It ranks last: its cause may be what the host's callback threw.
  } catch (...) {
    keep_exception(task);
  }
  return false;
}

void ParallelLoop::keep_exception(std::size_t rank) noexcept {
  next_ = tasks_;
  const std::scoped_lock lock(failure_mutex_);
  if (failure_ && failure_rank_ <= rank) return;
  failure_.keep_current();
  failure_rank_ = rank;
}

void ParallelLoop::work(int worker) noexcept {
  const FloatGuard guard;
  // Tasks begin in order, so when one fails, all before it have begun and will finish.
  for (std::size_t task = next_++; task < tasks_; task = next_++) {
    attempt(task, [&] {
      watch_.poll();
      body_(context_, task, worker);
    });
  }
}

void ParallelLoop::help(int worker) noexcept {
  if (stack_suffices()) work(worker);
  auto& room = lasting<WaitingRoom>();
  if (--helpers_ == 0 && room.sleepers > 0) {
    const std::scoped_lock lock(room.mutex);
    room.emptied.notify_all();
  }
}

void ParallelLoop::await_helpers() noexcept {
  constexpr std::chrono::milliseconds kNap(10);  // Well within the interval of a watch.
  const auto all_left = [&] { return helpers_ == 0; };
  if (spin_until(all_left)) return;
  auto& room = lasting<WaitingRoom>();
  ++room.sleepers;
  for (bool polling = true; !all_left();) {
    polling = polling && attempt(tasks_, [&] { watch_.poll(); });
    std::unique_lock lock(room.mutex);
    room.emptied.wait_for(lock, kNap, all_left);
  }
  --room.sleepers;
}

}  // namespace finrelax::detail
