// The master equation of a network, and its adjoint.
#pragma once

#include <cstddef>
#include <deque>
#include <vector>

#include "timed/motion.hpp"
#include "timed/series.hpp"

namespace finrelax::detail::timed {

/// exp(tL) is a Chebyshev series in one Euler step R. The implicit step makes the series the same
/// whatever the stiffness. The explicit one serves networks that are dear to eliminate.
///
/// The series is accurate on R's spectrum, but a strong drift makes R far from normal. That shows
/// as growth of the terms, and the hold is then cut into pieces of 2^-level.
class Jumps final : public Motion {
 public:
  /// Only if `retraceable` does it keep what `retrace` needs.
  Jumps(const JumpNetwork& network, bool retraceable, Watch& watch);

  double advance(Index i, const Column& energies, double hold, VectorXd& rho) override;
  double retrace(Index i, VectorXd& worth, Eigen::Ref<VectorXd> slope) override;
  [[nodiscard]] MatrixXd friction(Index i, const MatrixXd& features, double floor) const override;

  /// The two halves of `advance`. Unless it is retraceable, any number of distributions may cross
  /// one hold.
  void begin_hold(Index i, const Column& energies, double hold);
  void cross_hold(VectorXd& rho);
  /// About how many multiplications a crossing takes.
  [[nodiscard]] double cost_to_cross() const { return cost_to_cross_; }

  /// The weight of each edge in the Laplacian that `friction` projects.
  [[nodiscard]] ArrayXd conductances(Index i, double floor) const;

  /// The mean number of jumps along each edge, both ways together, once hold `i` is retraced.
  [[nodiscard]] const ArrayXd& traffic(Index i) const { return holds_[i].traffic; }
  /// The same, forward less backward.
  [[nodiscard]] const ArrayXd& currents(Index i) const { return holds_[i].current; }

 private:
  struct Hold {
    [[nodiscard]] const ExponentialSeries& series(int level) const;

    const double* energies;
    double length;
    bool is_explicit;
    int doublings;  ///< Of the explicit series that would span it in one piece.
    int longest;    ///< The level of the longest piece that its kind of step allows.
    std::size_t first_piece;
    ArrayXd traffic;
    ArrayXd current;
  };
  struct Piece {
    Index hold;
    int level;
    VectorXd start;
  };
  /// What carrying one piece leaves for the adjoint. If memory is short, pieces take turns at
  /// these, and are carried again.
  struct Record {
    std::size_t piece = 0;
    Index hold = -1;
    int level = 0;
    EulerStep step;
    MatrixXd sources;  ///< A column for each term of the series.
  };

  [[nodiscard]] int first_level(Hold& hold) const;
  Record& record_of(std::size_t piece);
  /// Returns the growth of the terms. `end` is valid only if that is within the limit.
  double carry(std::size_t piece, VectorXd& end);
  double carry_back(std::size_t piece, VectorXd& worth, Eigen::Ref<VectorXd>& slope);

  const JumpNetwork& network_;
  bool retraceable_;
  Watch& watch_;
  double cost_to_cross_;
  double break_even_terms_;  ///< The explicit terms that cost what an implicit hold does.
  int most_doublings_ = 0;
  std::size_t most_records_;
  std::vector<Hold> holds_;
  std::vector<Piece> pieces_;
  std::deque<Record> records_;
};

}  // namespace finrelax::detail::timed
