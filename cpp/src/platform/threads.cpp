#include "platform/threads.hpp"

#include <charconv>
#include <cstdlib>
#include <cstring>

#include "finrelax/errors.hpp"
#include "platform/float_guard.hpp"
#include "platform/host.hpp"
#include "platform/loop.hpp"
#include "platform/pool.hpp"
#include "platform/process.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif
#ifndef _WIN32
#include <pthread.h>
#endif

namespace finrelax::detail {
namespace {

/// The first count in OMP_NUM_THREADS, which may be a list. 0 if it has none.
int threads_in_environment() {
  const char* text = std::getenv("OMP_NUM_THREADS");
  if (text == nullptr) return 0;
  text += std::strspn(text, " \t");
  int count = 0;
  std::from_chars(text, text + std::strlen(text), count);
  return std::max(count, 0);
}

// Each source of threads has these five functions.
#ifdef _OPENMP

int cpu_count() { return omp_get_num_procs(); }
int usual_threads() { return omp_get_max_threads(); }
bool in_hosts_region() { return omp_in_parallel() != 0; }

/// GNU OpenMP hangs in a child that was forked after any parallel region, ours or another
/// library's. If the child loads this library only after the fork, the danger is a runtime that it
/// had already.
bool has_inherited_runtime() noexcept {
  return loaded_before(reinterpret_cast<const void*>(&omp_get_max_threads),
                       reinterpret_cast<const void*>(&has_inherited_runtime)) &&
         is_fork();
}

#ifdef __linux__
/// Under OMP_PROC_BIND, GNU OpenMP pins any thread that starts a region to the first place, for
/// good. All of a host's threads would end up on one core, so each gets its own CPUs back.
class KeptCpus {
 public:
  KeptCpus()
      : known_(omp_get_proc_bind() != omp_proc_bind_false &&
               pthread_getaffinity_np(pthread_self(), sizeof cpus_, &cpus_) == 0) {}
  ~KeptCpus() {
    if (known_) pthread_setaffinity_np(pthread_self(), sizeof cpus_, &cpus_);
  }
  KeptCpus(const KeptCpus&) = delete;
  KeptCpus& operator=(const KeptCpus&) = delete;

 private:
  cpu_set_t cpus_{};
  bool known_;
};
#endif

void run_on_threads(ParallelLoop& loop, int threads) {
#ifdef __linux__
  const KeptCpus kept;
#endif
  const HostFloats inherited;
#pragma omp parallel num_threads(threads)
  if (const int worker = omp_get_thread_num(); worker == 0) {
    loop.work(0);
    loop.await_helpers();  // At OpenMP's own barrier, nobody would poll the watch.
  } else {
    loop.enter();
    loop.help(worker);
  }
}

#else

int cpu_count() { return allowed_cpus(); }

int usual_threads() {
  static const int count = [] {
    constexpr int kMost = 1024;  // Each has a workspace, even if it never starts.
    const int asked = threads_in_environment();
    return asked > 0 ? std::min(asked, kMost) : cpu_count();
  }();
  return count;
}

bool in_hosts_region() { return false; }
bool has_inherited_runtime() noexcept { return false; }
void run_on_threads(ParallelLoop& loop, int threads) { run_on_pool(loop, threads); }

#endif

/// A forked child has its parent's record of threads, but not the threads. So it runs on one.
std::atomic<bool> forked{has_inherited_runtime()};
#ifndef _WIN32
[[maybe_unused]] const int kForkHandler = pthread_atfork(nullptr, nullptr, [] { forked = true; });
#endif

}  // namespace

int thread_count(int requested) {
  if (requested == 1 || forked || in_hosts_region()) return 1;
  if (requested > 1) {
    // More would gain nothing, and OpenMP aborts the process if it cannot start a thread.
    static const int most = std::max(64, 2 * cpu_count());
    return std::min(requested, most);
  }
  static const int quota = threads_in_environment() > 0 ? 0 : cpu_quota();
  return quota > 0 ? std::min(usual_threads(), quota) : usual_threads();
}

std::vector<int> bound_cpus() {
  std::vector<int> cpus;
#if defined(_OPENMP) && _OPENMP >= 201511
  if (omp_get_proc_bind() == omp_proc_bind_false) return cpus;
  for (int place = 0; place < omp_get_num_places(); ++place) {
    const std::size_t known = cpus.size();
    cpus.resize(known + static_cast<std::size_t>(omp_get_place_num_procs(place)));
    omp_get_place_proc_ids(place, cpus.data() + known);
  }
#endif
  return cpus;
}

void Watch::poll() {
  constexpr std::chrono::milliseconds kInterval(50);
  if (interrupt_ && !stopped_ && std::this_thread::get_id() == owner_) {
    const Clock::time_point now = Clock::now();
    if (now >= next_) {
      const HostFloats for_the_callback;
      try {
        // The first poll only starts the clock, so that a short call never asks.
        if (next_ != Clock::time_point() && interrupt_()) stopped_ = true;
      } catch (...) {
        stopped_ = true;  // The other threads must stop too.
        throw;
      }
      next_ = now + kInterval;
    }
  }
  if (stopped_) throw Interrupted();
}

void run_tasks(const Team& team, std::size_t tasks, void (*body)(void*, std::size_t, int),
               void* context) {
  if (team.threads > 1 && tasks > 1) {
    ParallelLoop loop(*team.watch, tasks, body, context);
    run_on_threads(loop, static_cast<int>(std::min(tasks, static_cast<std::size_t>(team.threads))));
    loop.rethrow();
    return;
  }
  for (std::size_t task = 0; task < tasks; ++task) {
    team.watch->poll();
    body(context, task, 0);
  }
}

}  // namespace finrelax::detail
