// Stretches a chain of 32 anharmonic bonds in five quenches, by Monte Carlo.
//
// It samples both ends, fits a schedule, and then measures the work that the protocol dissipates,
// beside the fit's prediction and beside linear mixing of the two Hamiltonians. Energies are in kT.
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <exception>
#include <finrelax/finrelax.hpp>
#include <random>
#include <vector>

namespace {

constexpr int kIntermediaries = 4;
constexpr double kPull = 1.1;  // The force that the final Hamiltonian adds.

class Chain {
 public:
  explicit Chain(unsigned seed) : random_(seed) {}

  /// The energies of the present configuration at the two ends.
  double h_initial = 0;
  double h_final = 0;

  /// Metropolis sweeps under the Hamiltonian energy(h_initial, h_final).
  template <class Energy>
  void relax(Energy energy, int sweeps) {
    double now = energy(h_initial, h_final);
    for (int sweep = 0; sweep < sweeps; ++sweep) {
      for (std::size_t j = 0; j < bonds_.size(); ++j) {
        const double move = 4 * uniform_(random_) - 2;
        const double change = local_energy(j, bonds_[j] + move) - local_energy(j, bonds_[j]);
        const double next = energy(h_initial + change, h_final + change - kPull * move);
        if (uniform_(random_) >= std::exp(now - next)) continue;
        bonds_[j] += move;
        h_initial += change;
        h_final += change - kPull * move;
        now = next;
      }
    }
  }

 private:
  /// A stiffening spring, coupled to its neighbours around a ring.
  [[nodiscard]] double local_energy(std::size_t j, double x) const {
    const std::size_t size = bonds_.size();
    return x * x / 2 + x * x * x * x / 4 -
           0.1 * x * (bonds_[(j + 1) % size] + bonds_[(j + size - 1) % size]);
  }

  std::array<double, 32> bonds_{};
  std::mt19937_64 random_;
  std::uniform_real_distribution<double> uniform_;
};

/// The gaps h_final - h_initial in equilibrium at one end.
std::vector<double> sample_end(Chain& chain, bool final) {
  const auto energy = [final](double from, double to) { return final ? to : from; };
  chain.relax(energy, 100);
  std::vector<double> gaps(6000);
  for (double& gap : gaps) {
    chain.relax(energy, 3);
    gap = chain.h_final - chain.h_initial;
  }
  return gaps;
}

/// The mean work of the protocol whose stage i has the Hamiltonian energy(i, h_initial, h_final).
template <class Energy>
double mean_work(Chain& chain, Energy energy) {
  constexpr int kSamples = 3000;
  double work = 0;
  for (int i = 0; i <= kIntermediaries; ++i) {
    const auto stage = [&](double from, double to) { return energy(i, from, to); };
    chain.relax(stage, 100);
    for (int sample = 0; sample < kSamples; ++sample) {
      chain.relax(stage, 1);
      work += energy(i + 1, chain.h_initial, chain.h_final) - stage(chain.h_initial, chain.h_final);
    }
  }
  return work / kSamples;
}

/// A mean over independent replicas, with its standard error.
class Estimate {
 public:
  void add(double value) {
    ++count_;
    sum_ += value;
    squares_ += value * value;
  }
  [[nodiscard]] double mean() const { return sum_ / count_; }
  [[nodiscard]] double error() const {
    return std::sqrt((squares_ / count_ - mean() * mean()) / (count_ - 1));
  }
  void print(const char* name) const {
    std::printf("%-28s %.3f +- %.3f kT\n", name, mean(), error());
  }

 private:
  double count_ = 0;
  double sum_ = 0;
  double squares_ = 0;
};

}  // namespace

int main() try {
  Estimate predicted;
  Estimate measured;
  Estimate linear;
  for (unsigned replica = 0; replica < 12; ++replica) {
    Chain chain(replica);
    const std::vector<double> gaps_initial = sample_end(chain, false);
    const std::vector<double> gaps_final = sample_end(chain, true);
    const finrelax::FittedSchedule schedule =
        finrelax::fit_schedule(gaps_initial, gaps_final, kIntermediaries);

    const auto optimal = [&](int i, double from, double to) {
      return schedule.energy(i, from, to);
    };
    const auto mixed = [](int i, double from, double to) {
      return from + (to - from) * i / (kIntermediaries + 1);
    };
    predicted.add(schedule.dissipated_work);
    measured.add(mean_work(chain, optimal) - schedule.free_energy_difference());
    linear.add(mean_work(chain, mixed) - schedule.free_energy_difference());
  }

  std::printf("Dissipated work with %d intermediaries\n", kIntermediaries);
  predicted.print("optimal schedule, predicted");
  measured.print("optimal schedule, measured");
  linear.print("linear mixing, measured");
  const double tolerance = 4 * std::hypot(measured.error(), predicted.error());
  const bool agree = std::abs(measured.mean() - predicted.mean()) < tolerance;
  return agree && measured.mean() + tolerance < linear.mean() ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
