// The library's one parallel loop. It has no inline code, so the kernels may include it too.
#pragma once

#include <cstddef>

namespace finrelax::detail {

struct Team;

/// Calls body(context, task, worker) for each task, on the team's threads. See threads.hpp.
void run_tasks(const Team& team, std::size_t tasks, void (*body)(void*, std::size_t, int),
               void* context);

}  // namespace finrelax::detail
