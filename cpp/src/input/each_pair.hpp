// The loop over a batch, for quantities that need no solve.
#pragma once

#include <cstddef>

#include "finrelax/options.hpp"
#include "input/pairs.hpp"
#include "input/reader.hpp"
#include "platform/threads.hpp"

namespace finrelax::detail {

/// Calls visit(reader, problem, team) on each pair once it is checked and normalised, or
/// refused(problem) if its verdict is worse than `worst` and the options say to go on.
template <class Visit, class Refused>
void for_each_pair(const Pairs& pairs, const Options& options, Verdict worst, Visit visit,
                   Refused refused) {
  share_problems(Crew(options), static_cast<std::size_t>(pairs.batch.size()),
                 divide_up(kChunkStates, pairs.states + 64), pairs.states,
                 [&](std::size_t begin, std::size_t end, std::size_t, const Team& team) {
                   for (std::size_t problem = begin; problem < end; ++problem) {
                     Reader reader(pairs, problem);
                     const Totals totals = reader.measure(team);
                     if (pairs.judge(totals) <= worst) {
                       visit(reader, problem, team);
                     } else if (options.on_error == OnError::raise) {
                       pairs.reject(problem, totals);
                     } else {
                       refused(problem);
                     }
                   }
                 });
}

}  // namespace finrelax::detail
