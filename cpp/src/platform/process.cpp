#include "platform/process.hpp"

#include <algorithm>
#include <bitset>
#include <csignal>
#include <cstdint>
#include <limits>
#include <thread>

#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>
#else
#include <pthread.h>
#include <unistd.h>
#endif
#ifdef __linux__
#include <link.h>
#include <sched.h>
#endif

namespace finrelax::detail {

int allowed_cpus() {
  // With more CPUs than these masks hold, the calls fail or give none.
#ifdef __linux__
  cpu_set_t cpus;
  if (sched_getaffinity(getpid(), sizeof cpus, &cpus) == 0) return CPU_COUNT(&cpus);
#elif defined(_WIN32)
  DWORD_PTR ours = 0;
  DWORD_PTR all = 0;
  if (GetProcessAffinityMask(GetCurrentProcess(), &ours, &all) && ours != all) {
    return std::max(1, static_cast<int>(std::bitset<64>(ours).count()));
  }
#endif
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

bool loaded_before([[maybe_unused]] const void* first, [[maybe_unused]] const void* second) {
#ifdef __linux__
  struct Search {
    std::uintptr_t first, second;
  } search{reinterpret_cast<std::uintptr_t>(first), reinterpret_cast<std::uintptr_t>(second)};
  // The objects come in the order of their loading, until a visit returns other than 0.
  const auto visit = [](dl_phdr_info* object, std::size_t /*size*/, void* data) {
    const auto holds = [&](std::uintptr_t address) {
      return std::any_of(object->dlpi_phdr, object->dlpi_phdr + object->dlpi_phnum,
                         [&](const auto& part) {
                           return address - (object->dlpi_addr + part.p_vaddr) < part.p_memsz;
                         });
    };
    const Search& sought = *static_cast<const Search*>(data);
    if (holds(sought.second)) return -1;
    return holds(sought.first) ? 1 : 0;
  };
  return dl_iterate_phdr(visit, &search) > 0;
#else
  return false;
#endif
}

std::size_t stack_size() {
  std::size_t bytes = std::numeric_limits<std::size_t>::max();
#ifdef __linux__
  pthread_attr_t attributes;
  if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
    pthread_attr_getstacksize(&attributes, &bytes);
    pthread_attr_destroy(&attributes);
  }
#endif
  return bytes;
}

#ifdef _WIN32

long process_id() { return static_cast<long>(GetCurrentProcessId()); }

bool stay_loaded() {
  static const wchar_t in_this_library = 0;
  HMODULE library = nullptr;
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN,
                     &in_this_library, &library);
  return true;
}

void without_signals(const std::function<void()>& work) { work(); }

#else

long process_id() { return getpid(); }

bool stay_loaded() { return false; }

void without_signals(const std::function<void()>& work) {
  struct Restorer {
    sigset_t before;
    ~Restorer() { pthread_sigmask(SIG_SETMASK, &before, nullptr); }
  } restorer{};
  sigset_t held;
  sigfillset(&held);
  for (const int own : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS, SIGPROF}) {
    sigdelset(&held, own);
  }
  pthread_sigmask(SIG_BLOCK, &held, &restorer.before);
  work();
}

#endif

}  // namespace finrelax::detail
