/// \file
/// Many states as a few levels, for energies that are linear in their parameters.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "finrelax/errors.hpp"
#include "finrelax/options.hpp"
#include "finrelax/view.hpp"

namespace finrelax {

namespace detail::few {
struct LevelTable;
}

/// The density of states of K observables, for beta H = sum_k parameter_k observable_k. Its L
/// levels are ordinary states: pass two sets of `log_weights` to any solve, with the option `log`.
/// The work is that of all the states to 1e-11.
///
/// Copies are cheap and independent, and const members are thread-safe. A call that throws leaves
/// the object as it was. Of its `Options`, a call reads only `threads` and `interrupt`.
class Levels {
 public:
  /// States with equal observables merge exactly. With `max_beta`, the first observable may be
  /// continuous, and its parameter may be at most that large, with either sign.
  explicit Levels(std::optional<double> max_beta = std::nullopt);
  Levels(const Levels&) = default;
  Levels& operator=(const Levels&) = default;
  ~Levels() = default;

  /// Adds m states: `add({energy, magnetisation})`. Each of the K views has m values, and so has
  /// `log_degeneracies` unless every state counts once.
  /// \throws std::invalid_argument for bad input, a second continuous observable, or states that
  ///   would need over a million levels.
  Levels& add(const std::vector<View>& observables, View log_degeneracies = {},
              const Options& options = {});

  /// Adds the states of `other`, which must have the same `max_beta` and K.
  Levels& merge(const Levels& other);
  Levels& operator+=(const Levels& other) { return merge(other); }
  [[nodiscard]] Levels operator+(const Levels& other) const { return Levels(*this).merge(other); }

  [[nodiscard]] std::optional<double> max_beta() const;
  [[nodiscard]] std::size_t size() const;                      ///< L
  [[nodiscard]] std::vector<double> observables() const;       ///< K rows of L
  [[nodiscard]] std::vector<double> log_degeneracies() const;  ///< L

  /// log_degeneracies - parameters . observables: a row of L for each row of K parameters.
  /// \throws std::invalid_argument for a first parameter past `max_beta`.
  [[nodiscard]] std::vector<double> log_weights(View parameters, const Options& options = {}) const;

  /// The whole object, for a message or a file. It has a version and a checksum.
  [[nodiscard]] std::vector<double> pack() const;
  /// \throws std::invalid_argument for a damaged pack.
  [[nodiscard]] static Levels unpack(View pack);

 private:
  explicit Levels(detail::few::LevelTable table);

  std::shared_ptr<const detail::few::LevelTable> table_;
};

}  // namespace finrelax
