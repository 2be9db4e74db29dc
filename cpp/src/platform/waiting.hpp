// What the threads of a parallel loop use to wait for each other.
#pragma once

#include <chrono>
#include <cstdlib>
#include <new>
#include <thread>

namespace finrelax::detail {

/// Asks ready() again and again, for a short while. Returns false if it is time to sleep instead.
template <class Ready>
bool spin_until(Ready ready) {
  using Clock = std::chrono::steady_clock;
  // Waking a thread takes about this long, so a shorter wait never enters the system.
  constexpr std::chrono::microseconds kWithoutYielding(50);
  // This outlasts a typical task, and the serial work between two loops of a solve.
  constexpr std::chrono::microseconds kWithoutSleeping(1000);
  static const bool passive = [] {
    const char* policy = std::getenv("OMP_WAIT_POLICY");
    return policy != nullptr && (*policy == 'p' || *policy == 'P');
  }();

  if (ready()) return true;
  if (passive) return false;
  for (const Clock::time_point start = Clock::now(); !ready();) {
    const Clock::duration waited = Clock::now() - start;
    if (waited > kWithoutSleeping) return false;
    if (waited > kWithoutYielding) std::this_thread::yield();
  }
  return true;
}

/// The one T of the process. It is never destroyed, since a host's threads may outlive its main
/// function.
template <class T>
T& lasting() {
  alignas(T) static unsigned char room[sizeof(T)];
  static T* const object = new (room) T();
  return *object;
}

}  // namespace finrelax::detail
