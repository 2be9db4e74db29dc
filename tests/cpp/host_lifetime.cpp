// A host that unloads the library, forks and exits while the pool has threads. It needs Linux.
#include <dlfcn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <iterator>
#include <thread>

namespace {

using Meet = void (*)(int threads, void (*then)());

std::atomic<bool> stuck{false};

void require(bool holds, const char* what) {
  if (holds) return;
  std::printf("FAILED: %s\n", what);
  std::exit(1);
}

auto live_threads() {
  return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {});
}

Meet meet_in(void* plugin) {
  require(plugin != nullptr, "the plugin loads");
  return reinterpret_cast<Meet>(dlsym(plugin, "meet"));
}

void unloading_ends_the_threads() {
  std::thread([] {}).join();  // A sanitizer starts a thread of its own beside the first.
  usleep(10'000);
  const auto before = live_threads();
  for (const int pause : {0, 10'000, 0}) {  // They still spin, or they sleep.
    void* plugin = dlopen(HOST_PLUGIN, RTLD_NOW);
    meet_in(plugin)(4, nullptr);
    usleep(pause);
    dlclose(plugin);
    require(dlopen(HOST_PLUGIN, RTLD_NOW | RTLD_NOLOAD) == nullptr, "the plugin unloads");
    while (live_threads() > before) usleep(1000);
  }
}

void a_child_exits_without_them(Meet meet) {
  meet(3, nullptr);
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    std::exit(0);
  }
  int status = -1;
  require(waitpid(child, &status, 0) == child && status == 0, "a forked child exits");
}

void start_an_endless_loop(Meet meet) {
  const auto stay = [] {
    for (stuck = true;;) sleep(1);
  };
  std::thread(meet, 3, stay).detach();
  while (!stuck) usleep(1000);
}

}  // namespace

int main() {   // NOLINT(bugprone-exception-escape)
  alarm(120);  // Most faults here are hangs.
  unloading_ends_the_threads();
  const Meet meet = meet_in(dlopen(HOST_PLUGIN, RTLD_NOW));
  a_child_exits_without_them(meet);
  start_an_endless_loop(meet);  // The exit must not wait for it.
}
