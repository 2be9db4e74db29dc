/// \file
/// Where to put a simulation's windows, from the samples of the windows that it ran.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <variant>
#include <vector>

#include "finrelax/schedule.hpp"
#include "finrelax/view.hpp"

namespace finrelax {

/// The most intermediaries that `Windows::respace` places.
inline constexpr int kMaxRespaced = 10'000;

/// How one call runs. The members are as in `Options`. Later releases may add more.
struct RunOptions {
  int threads = 0;
  std::function<bool()> interrupt;
};

/// The most work to dissipate, in place of a number of intermediaries: `respace(Budget{2.0})`.
struct Budget {
  double work;
};

/// The least overlap of neighbours, in place of a number of intermediaries. The overlap of two
/// windows is the sum of 2 p q / (p + q), from 0 to 1.
struct Overlap {
  double least;
};

/// What a proposal minimises.
enum class Objective : std::uint8_t {
  work,   ///< The dissipated work.
  error,  ///< The variance of the free-energy difference, for a given total of samples.
};

/// A request for a proposal: `respace({8, Objective::error})`, or `respace({Overlap{0.3}})`.
struct Plan {
  /// The number of intermediaries, or a limit that the fewest must meet.
  std::variant<int, Budget, Overlap> size;
  /// An `Overlap` implies `Objective::error`.
  Objective objective = Objective::work;
  /// Whether each corner of the path stays a window.
  bool keep_corners = false;
};

/// A protocol along the path of the windows: both ends, and n intermediaries between.
struct Spacing {
  /// n + 2 fractional indices: 2.25 is a quarter of the way from window 2's lambdas to window 3's.
  std::vector<double> positions;
  /// The same as whole numbers. Only `choose` fills it.
  std::vector<std::size_t> windows;
  /// n + 2 rows of `Windows::components()` couplings.
  std::vector<double> lambdas;
  std::vector<double> step_dissipation;  ///< n + 1
  double dissipated_work = 0;
  /// The standard error of `dissipated_work`, from sampling and from interpolation.
  double work_error = 0;
  // NOLINTBEGIN(readability-redundant-member-init)
  std::vector<double> overlaps = {};  ///< n + 1
  /// The share of the simulation's time that each of the n + 2 windows should get. They sum to 1,
  /// and none is below a fifth of an even share.
  std::vector<double> shares = {};
  // NOLINTEND(readability-redundant-member-init)
  /// The predicted error of the free-energy difference, if the windows share equally as many
  /// samples as were run.
  double free_energy_error = 0;
  /// Read it through `warning`.
  std::vector<char> warning_text = {'\0'};

  /// Why not to run these windows, a line for each reason, or else "".
  [[nodiscard]] const char* warning() const { return warning_text.data(); }
};

/// Equilibrium samples from K windows, weighed by the multistate Bennett acceptance ratio (MBAR).
/// Window 0 is the initial end, and the last is the final one.
///
/// Energies and works are in nats divided by beta. Errors are standard errors, and allow for
/// correlation in time, within windows and between them. A `Windows` never changes, copies share
/// its data, and it is thread-safe.
/// Every call may throw `std::invalid_argument`, and the types in errors.hpp.
class Windows {
 public:
  /// What is known of each sample, and so how the free energies are found.
  enum class Source : std::uint8_t {
    energies,     ///< Its energy in every window: MBAR.
    neighbours,   ///< Its energy in the neighbouring windows: a chain of Bennett's ratios.
    derivatives,  ///< dH/dlambda: the trapezoid rule.
  };

  /// \param energies K rows of N numbers: entry `k * N + j` is window k's energy for sample j. It
  ///   may be plus infinity, and each sample may have an offset of its own. They may be NaN beyond
  ///   each sample's neighbouring windows. They are copied.
  /// \param counts The first `counts[0]` samples are window 0's, in the order of time, and so on. A
  ///   count may be 0.
  /// \param lambdas K rows of couplings, one for each component. The default is even from 0 to 1.
  /// \param times Each sample's time. An expanded ensemble needs them for its errors. Without them,
  ///   the windows are taken to have run side by side, as in replica exchange.
  /// \throws std::invalid_argument also for windows that fall into groups with no overlap.
  Windows(View energies, const std::vector<std::size_t>& counts, View lambdas = {},
          double beta = 1.0, const RunOptions& options = {}, View times = {});

  /// The same from a row of N values of dH/dlambda for each component. Every window needs samples.
  static Windows from_derivatives(View derivatives, const std::vector<std::size_t>& counts,
                                  View lambdas = {}, double beta = 1.0,
                                  const RunOptions& options = {}, View times = {});

  [[nodiscard]] Source source() const;
  [[nodiscard]] std::size_t size() const;  ///< K
  [[nodiscard]] std::size_t components() const;
  [[nodiscard]] double beta() const;

  /// K of each, relative to window 0.
  [[nodiscard]] const std::vector<double>& free_energies() const;
  [[nodiscard]] const std::vector<double>& free_energy_errors() const;
  /// The windows as they were run, with the shares of the samples that they had and the error that
  /// they reached. A step is infinite if it forbids a sample.
  [[nodiscard]] const Spacing& as_run() const;
  [[nodiscard]] const std::vector<double>& step_dissipation() const;  ///< K - 1, of `as_run()`
  [[nodiscard]] const std::vector<double>& overlaps() const;          ///< Likewise.
  /// The share of the simulation's time that each window should get, as in a `Spacing`.
  [[nodiscard]] std::vector<double> shares(const RunOptions& options = {}) const;
  /// Each sample's log-probability in one window. It needs `Source::energies`.
  [[nodiscard]] std::vector<double> log_weights(std::size_t window = 0) const;

  /// False if two neighbouring windows cannot both be in equilibrium at this beta.
  /// \throws std::invalid_argument for derivatives or one-way energies, which cannot tell.
  [[nodiscard]] bool in_equilibrium() const;
  /// That and any other reason not to trust the results, a line for each, or else "".
  [[nodiscard]] const char* warning() const;

  /// The best n of the inner windows, in order; or the fewest that meet a budget.
  [[nodiscard]] Spacing choose(int n, const RunOptions& options = {}) const;
  [[nodiscard]] Spacing choose(Budget budget, const RunOptions& options = {}) const;
  [[nodiscard]] Spacing choose(const Plan& plan, const RunOptions& options = {}) const;

  /// The same for intermediaries anywhere on the straight lines between successive lambdas. Each
  /// sample's energy is interpolated, which is exact where it is linear in the coupling. Without
  /// every energy, the predictions are a model's, from the length of each step that was run.
  [[nodiscard]] Spacing respace(int n, const RunOptions& options = {}) const;
  [[nodiscard]] Spacing respace(Budget budget, const RunOptions& options = {}) const;
  [[nodiscard]] Spacing respace(const Plan& plan, const RunOptions& options = {}) const;

  /// The unrestricted optimum between the two ends. Look at its `barriers` before you run it.
  /// It needs `Source::energies`.
  [[nodiscard]] FittedSchedule fit_schedule(int n, const RunOptions& options = {}) const;

  /// Not part of the API.
  class Impl;
  explicit Windows(std::shared_ptr<const Impl> impl);
  [[nodiscard]] const Impl& impl() const { return *impl_; }

 private:
  std::shared_ptr<const Impl> impl_;
};

}  // namespace finrelax
