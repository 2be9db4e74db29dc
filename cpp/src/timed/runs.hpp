// Single runs of a protocol with finite holds.
#pragma once

#include <cstddef>
#include <cstdint>

#include "timed/course.hpp"

namespace finrelax::detail::timed {

/// Draws the work that `runs` runs of the task's course dissipate, in kT. `motion` has just
/// followed it, and for jumps is retraceable.
void sample_runs(const Task& task, Motion& motion, std::size_t runs, std::uint64_t key,
                 double* out);

}  // namespace finrelax::detail::timed
