// The parallel loop, on the build's own threads and on the pool. Threads meet through flags, so
// the clock only limits a hang.
#include <atomic>
#include <chrono>
#include <csignal>
#include <cstddef>
#include <functional>
#include <limits>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "platform/loop.hpp"
#include "platform/pool.hpp"
#include "platform/threads.hpp"
#include "problems.hpp"

#ifndef _WIN32
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>
#endif

namespace host_threads {

using finrelax::detail::Watch;
using Task = std::function<void(std::size_t task, int worker)>;
using Runner = void (*)(Watch& watch, int threads, std::size_t tasks, Task task);

void call_task(void* context, std::size_t task, int worker) {
  (*static_cast<Task*>(context))(task, worker);
}

void run_as_built(Watch& watch, int threads, std::size_t tasks, Task task) {
  finrelax::detail::run_tasks({threads, &watch}, tasks, call_task, &task);
}

void run_pooled(Watch& watch, int threads, std::size_t tasks, Task task) {
  finrelax::detail::ParallelLoop loop(watch, tasks, call_task, &task);
  finrelax::detail::run_on_pool(loop, threads);
  loop.rethrow();
}

constexpr Runner kRunners[] = {run_as_built, run_pooled};

void run_unwatched(Runner run, int threads, std::size_t tasks, const Task& task) {
  const std::function<bool()> never;
  Watch watch(never);
  run(watch, threads, tasks, task);
}

void wait_until(const std::function<bool()>& done) {
  const auto limit = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (!done()) {
    CHECK(std::chrono::steady_clock::now() < limit);
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
}

/// Calls each(worker) on `threads` threads that are all at work at once.
void run_together(Runner run, Watch& watch, int threads, const std::function<void(int)>& each) {
  std::atomic<int> arrived{0};
  run(watch, threads, static_cast<std::size_t>(threads), [&](std::size_t /*task*/, int worker) {
    ++arrived;
    wait_until([&] { return arrived == threads; });
    each(worker);
  });
}

/// Whether each task ran once, on a worker that was in range and had no other task meanwhile.
bool shares_out(Runner run, int threads, std::size_t tasks) {
  std::vector<int> runs(tasks);
  std::vector<std::atomic<bool>> busy(static_cast<std::size_t>(threads));
  run_unwatched(run, threads, tasks, [&](std::size_t task, int worker) {
    std::atomic<bool>& mine = busy.at(static_cast<std::size_t>(worker));
    runs[task] += mine.exchange(true) ? 2 : 1;
    if (task % 4 == 0) std::this_thread::yield();
    mine = false;
  });
  return runs == std::vector<int>(tasks, 1);
}

TEST(threads_all_work_at_once_under_their_own_numbers_even_after_sleeping) {
  const std::function<bool()> never;
  Watch watch(never);
  for (const Runner run : kRunners) {
    for (const int threads : {2, 5, 3, 5}) {
      std::vector<int> seen(static_cast<std::size_t>(threads));
      run_together(run, watch, threads, [&](int worker) { ++seen.at(worker); });
      CHECK(seen == std::vector<int>(seen.size(), 1));
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
  }
}

TEST(threads_serve_many_callers_at_once) {
  for (const Runner run : kRunners) {
    std::atomic<int> faults{0};
    std::vector<std::thread> callers(6);
    for (std::size_t i = 0; i < callers.size(); ++i) {
      callers[i] = std::thread([&, i] {
        for (std::size_t round = i; round < 60; ++round) {
          if (!shares_out(run, 2 + static_cast<int>(round % 3), 4 + round % 7)) ++faults;
        }
      });
    }
    for (std::thread& caller : callers) caller.join();
    CHECK(faults == 0);
  }
}

TEST(threads_may_start_loops_of_their_own) {
  for (const Runner run : kRunners) {
    run_unwatched(run, 3, 8, [&](std::size_t, int) { CHECK(shares_out(run, 3, 8)); });
  }
}

TEST(threads_report_the_lowest_failure_though_it_comes_last) {
  for (const Runner run : kRunners) {
    std::atomic<bool> later_failed{false};
    std::atomic<int> begun{0};
    const Task fail = [&](std::size_t task, int /*worker*/) {
      ++begun;
      if (task == 0) wait_until([&] { return later_failed.load(); });
      later_failed = true;
      throw std::runtime_error("task " + std::to_string(task));
    };
    CHECK_THROWS(std::runtime_error, run_unwatched(run, 2, 1000, fail), "task 0");
    CHECK(begun == 2);
  }
}

/// The caller finishes its task at once, and the helpers' tasks end only if they are stopped.
void run_endless_helpers(Runner run, const std::function<bool()>& interrupt) {
  Watch watch(interrupt);
  run_together(run, watch, 3, [&](int worker) {
    wait_until([&] {
      if (worker != 0) watch.poll();
      return worker == 0;
    });
  });
}

TEST(threads_stop_when_the_caller_has_no_task_left) {
  for (const Runner run : kRunners) {
    const std::thread::id caller = std::this_thread::get_id();
    const auto stop = [&] { return std::this_thread::get_id() == caller; };
    CHECK_THROWS(finrelax::Interrupted, run_endless_helpers(run, stop), "interrupted");
    const auto fail = []() -> bool { throw std::range_error("the host's own"); };
    CHECK_THROWS(std::range_error, run_endless_helpers(run, fail), "the host's own");
  }
}

TEST(threads_let_an_interrupt_call_the_library) {
  const std::vector<double> rows = jeffreys(1, 2, 20'000);
  finrelax::Options options;
  options.threads = 3;
  const auto solve = [&] { return finrelax::dissipation_batch(rows, {0.3, 0.7}, 2, 4, options); };
  const std::vector<double> expected = solve();
  for (const Runner run : kRunners) {
    CHECK_THROWS(finrelax::Interrupted,
                 run_endless_helpers(run, [&] { return solve() == expected; }), "interrupted");
  }
}

#ifndef _WIN32
bool is_blocked(int signal) {
  sigset_t mask;
  pthread_sigmask(SIG_BLOCK, nullptr, &mask);
  return sigismember(&mask, signal) == 1;
}

TEST(threads_of_the_pool_leave_signals_to_the_host) {
  const std::function<bool()> never;
  Watch watch(never);
  const bool before = is_blocked(SIGTERM);
  run_together(run_pooled, watch, 7, [&](int worker) {
    CHECK(is_blocked(SIGTERM) == (worker != 0 || before) && !is_blocked(SIGSEGV));
  });
}

TEST(threads_are_not_missed_by_a_forked_child) {
  const std::vector<double> rows = jeffreys(2, 2, 20'000);
  finrelax::Options options;
  options.threads = 3;
  const auto solve = [&] { return finrelax::dissipation_batch(rows, {0.3, 0.7}, 2, 4, options); };
  const std::vector<double> expected = solve();
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    _exit(solve() == expected && finrelax::build_info().threads == 1 ? 7 : 1);
  }
  int status = 0;
  CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == 7);
}
#endif

#ifdef __GLIBC__
// It comes last, since the pool starts no thread for a while after a refusal.
TEST(threads_that_the_system_refuses_are_done_without) {
  pthread_attr_t usual;
  pthread_attr_t impossible;
  pthread_getattr_default_np(&usual);
  pthread_attr_init(&impossible);
  pthread_attr_setstacksize(&impossible, std::numeric_limits<std::size_t>::max() / 4 + 1);
  pthread_setattr_default_np(&impossible);
  const bool done = shares_out(run_pooled, 50, 200) && shares_out(run_pooled, 60, 100);
  pthread_setattr_default_np(&usual);
  CHECK(done);
}
#endif

}  // namespace host_threads
