// What the system says of this process and its threads.
#pragma once

#include <cstddef>
#include <functional>

namespace finrelax::detail {

/// How many CPUs the main thread may run on. At least 1.
int allowed_cpus();

long process_id();

/// Whether the shared object that holds `first` was loaded before the one that holds `second`.
/// False if unknown.
bool loaded_before(const void* first, const void* second);

/// Windows cannot wait for a thread while it unloads a library. So there this forbids unloading
/// ours, and returns true.
bool stay_loaded();

/// The bytes of the calling thread's stack. The largest size if unknown.
std::size_t stack_size();

/// Calls work() with signals held back from this thread. Threads that it starts inherit that, so
/// they never take one that was meant for the host's. Faults and profilers still reach them.
void without_signals(const std::function<void()>& work);

}  // namespace finrelax::detail
