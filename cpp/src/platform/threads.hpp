// All of the library's parallelism. OpenMP appears in threads.cpp and nowhere else.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <functional>
#include <thread>
#include <vector>

#include "platform/arithmetic.hpp"
#include "platform/tasks.hpp"

namespace finrelax::detail {

/// How many threads to use when `requested` are asked for; 0 asks for the default.
int thread_count(int requested);

/// The CPUs of all of OpenMP's places. Empty unless it binds threads to them.
std::vector<int> bound_cpus();

/// Lets the caller of a long computation stop it.
class Watch {
 public:
  /// `interrupt` may be empty, and must outlive the watch.
  explicit Watch(const std::function<bool()>& interrupt) : interrupt_(interrupt) {}

  /// Any thread may call this, but only the one that made the watch asks `interrupt`.
  /// \throws Interrupted
  void poll();

 private:
  using Clock = std::chrono::steady_clock;
  const std::function<bool()>& interrupt_;
  std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point next_;
  std::atomic<bool> stopped_{false};
};

struct Team {
  int threads;
  Watch* watch;

  /// The team for work inside a task.
  [[nodiscard]] Team alone() const { return {1, watch}; }
};

/// The team of one call into the library. It owns the watch.
class Crew : public Team {
 public:
  /// `interrupt` may be empty, and must outlive the crew.
  Crew(int requested, const std::function<bool()>& interrupt)
      : Team{thread_count(requested), &own_watch_}, own_watch_(interrupt) {}
  /// From any options that have those two.
  template <class AnyOptions>
  explicit Crew(const AnyOptions& options) : Crew(options.threads, options.interrupt) {}

 private:
  Watch own_watch_;
};

/// Calls body(task, worker) for each task, with worker < min(team.threads, tasks), and polls the
/// watch between tasks. If tasks throw, the rest are skipped, and the exception of the lowest task
/// is rethrown: the same one for any thread count.
template <class Body>
void parallel_for(const Team& team, std::size_t tasks, Body body) {
  const auto call = [](void* context, std::size_t task, int worker) {
    (*static_cast<Body*>(context))(task, static_cast<std::size_t>(worker));
  };
  run_tasks(team, tasks, call, &body);
}

/// Calls body(begin, end, worker) on consecutive ranges of `grain` items.
template <class Body>
void parallel_ranges(const Team& team, std::size_t count, std::size_t grain, Body body) {
  if (count <= grain) {
    if (count > 0) body(std::size_t{0}, count, std::size_t{0});
    return;
  }
  parallel_for(team, divide_up(count, grain), [&](std::size_t task, std::size_t worker) {
    body(task * grain, std::min(count, (task + 1) * grain), worker);
  });
}

/// A task should work on about this many numbers. A solve takes a quarter of a millisecond on them.
inline constexpr std::size_t kTaskSize = 32768;
/// A problem of more numbers than this has tasks enough for several threads.
inline constexpr std::size_t kDivisibleSize = 4 * kTaskSize;
/// And one of more than this never runs beside another. That keeps memory to one problem's.
inline constexpr std::size_t kLoneSize = 64 * kTaskSize;

/// Whether problems of `size` numbers take turns with all the threads, or take a thread each.
inline bool take_turns(const Team& team, std::size_t problems, std::size_t grain,
                       std::size_t size) {
  const bool would_idle = problems < static_cast<std::size_t>(team.threads);
  return team.threads == 1 || problems <= grain || size > (would_idle ? kDivisibleSize : kLoneSize);
}

/// Calls body(begin, end, worker, team) on ranges of `grain` problems, each of about `size`
/// numbers. Its team is the one to use within a problem.
template <class Body>
void share_problems(const Team& team, std::size_t problems, std::size_t grain, std::size_t size,
                    Body body) {
  const bool turns = take_turns(team, problems, grain, size);
  parallel_ranges(turns ? team.alone() : team, problems, grain,
                  [&](std::size_t begin, std::size_t end, std::size_t worker) {
                    body(begin, end, worker, turns ? team : team.alone());
                  });
}

/// A reduction whose order does not depend on the threads. It calls work(begin, end, slot, worker)
/// on ranges of `grain` items, with slot < slots, and then merge(slot) for each range in order.
template <class Work, class Merge>
void ordered_reduce(const Team& team, std::size_t count, std::size_t grain, std::size_t slots,
                    Work work, Merge merge) {
  for (std::size_t first = 0; first < count; first += slots * grain) {
    const std::size_t round = std::min(count - first, slots * grain);
    if (first > 0) team.watch->poll();
    parallel_ranges(team, round, grain,
                    [&](std::size_t begin, std::size_t end, std::size_t worker) {
                      work(first + begin, first + end, begin / grain, worker);
                    });
    for (std::size_t slot = 0; slot * grain < round; ++slot) merge(slot);
  }
}

}  // namespace finrelax::detail
