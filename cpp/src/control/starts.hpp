// Chains to start a descent from, as matrices with a column of eta for each member.
#pragma once

#include "control/objective.hpp"

namespace finrelax::detail::control {

/// Stretches a chain to `n` members by repeating them, which leaves its cost as it is.
MatrixXd repeat(const MatrixXd& eta, Index n);

/// The chain with member `i` twice, at the same cost.
MatrixXd double_member(const MatrixXd& eta, Index i);

MatrixXd without_member(const MatrixXd& eta, Index i);

/// Spaces `n` members evenly along a chain, continued straight back to where `initial` would be.
MatrixXd interpolate(const MatrixXd& eta, Index n);

/// The members of a chain that save a fair share of work.
MatrixXd useful_members(const Objective& objective, const KnobChain& chain);

/// The least-squares fit to the unrestricted optimum. It is exact if the family holds that optimum.
MatrixXd fit_unrestricted(const Objective& objective, Index n);

}  // namespace finrelax::detail::control
