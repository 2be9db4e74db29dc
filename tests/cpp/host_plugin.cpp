// A host's plugin with the library inside it, for host_lifetime.cpp to load.
#include <atomic>
#include <cstddef>
#include <functional>
#include <thread>

#include "platform/loop.hpp"
#include "platform/pool.hpp"

/// Has `threads` threads of the pool meet. Then each calls then(), unless that is null.
extern "C" [[gnu::visibility("default")]] void meet(int threads, void (*then)()) {
  struct Meeting {
    std::atomic<int> missing;
    void (*then)();
  } meeting{threads, then};
  const auto attend = [](void* context, std::size_t /*task*/, int /*worker*/) {
    Meeting& shared = *static_cast<Meeting*>(context);
    for (--shared.missing; shared.missing > 0;) std::this_thread::yield();
    if (shared.then != nullptr) shared.then();
  };
  const std::function<bool()> never;
  finrelax::detail::Watch watch(never);
  finrelax::detail::ParallelLoop loop(watch, static_cast<std::size_t>(threads), attend, &meeting);
  finrelax::detail::run_on_pool(loop, threads);
}
