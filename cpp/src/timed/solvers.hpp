// The solvers of one problem. Each leaves the task's course at the best protocol that it found.
#pragma once

#include "timed/course.hpp"
#include "timed/optimisation.hpp"

namespace finrelax::detail::timed {

/// The heat bath with no target, from the batch's own arrays. It publishes the course too.
void solve_bath(const Task& task, const Goal& goal);
void solve_bath_to_target(const Task& task, const Goal& goal);

/// Jumps, with every energy free. `start` has a column for each hold, or none.
void solve_unrestricted(const Task& task, const Goal& goal, const MatrixXd& start);
/// Only comes near that optimum, and heeds no target.
void sketch_unrestricted(const Task& task);

/// Either dynamics, with controls. It writes n * K parameters.
void solve_with_knobs(const Task& task, const Goal& goal, const control::Ends& ends,
                      const control::KnobBatch& knobs, double* parameters);

}  // namespace finrelax::detail::timed
