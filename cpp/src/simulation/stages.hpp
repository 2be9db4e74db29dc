// The unrestricted optimum between the ends of weighed samples, and what its stages look like.
#pragma once

#include <string>
#include <vector>

#include "finrelax/schedule.hpp"
#include "simulation/mbar.hpp"

namespace finrelax::detail {

/// Takes the samples as the states of an ordinary problem, with these log-weights at its ends.
/// It leaves `free_energy_error`, `overlap` and the verdicts for the caller to fill in.
FittedSchedule fit_stages(const Mbar& mbar, const Timeline& timeline,
                          const std::vector<double>& initial, const std::vector<double>& final,
                          int n, double beta, const std::function<bool()>& interrupt,
                          const Team& team);

/// For a `warning_text`. Public types hold no std::string, whose layout varies by host.
inline std::vector<char> text_of(const std::string& line) {
  return {line.c_str(), line.c_str() + line.size() + 1};
}

/// The mean of w v / (share w + (1 - share) v), for the ends' weights w and v.
double overlap_of(const std::vector<double>& initial, const std::vector<double>& final,
                  double share);

}  // namespace finrelax::detail
