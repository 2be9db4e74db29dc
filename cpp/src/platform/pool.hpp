// Standard threads for the parallel loop, where there is no OpenMP. Every build compiles and tests
// them.
#pragma once

namespace finrelax::detail {

class ParallelLoop;

/// Runs `loop` to its end, on the calling thread and at most `threads - 1` others.
///
/// All callers share one pool. It grows with their demand, but past the number of CPUs only for a
/// loop that alone asks for more. If the system refuses a thread, loops make do with fewer. A
/// forked child must not call this: it has the pool, but none of its threads.
void run_on_pool(ParallelLoop& loop, int threads);

}  // namespace finrelax::detail
