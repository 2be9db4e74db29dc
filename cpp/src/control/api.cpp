// finrelax/control.hpp
#include <algorithm>

#include "control/control.hpp"
#include "finrelax/control.hpp"
#include "finrelax/errors.hpp"
#include "geometry/geometry.hpp"
#include "input/view_pairs.hpp"
#include "platform/float_guard.hpp"
#include "solver/protocol_output.hpp"

namespace finrelax {
namespace {

/// Completes a protocol, and compares it with the optimum for `allowed` intermediaries.
void complete_restricted(RestrictedProtocol& protocol, std::size_t allowed, Options options) {
  detail::complete(protocol);
  if (!protocol.converged) return;
  options.log = true;
  options.free_first_quench = false;
  options.max_iterations = Options().max_iterations;
  const View initial(protocol.log_distributions.data(), protocol.states);
  const View final(&protocol.log_distributions.back() + 1 - protocol.states, protocol.states);
  double work = 0;
  if (allowed <= kMaxIntermediaries) {
    work = dissipation(initial, final, static_cast<int>(allowed), options);
  } else {
    // W = d^2 / (2 beta (n + 1)), with d the Fisher-Rao distance
    double distance = 0;
    detail::fisher_rao_distances(*detail::ViewPairs("initial", initial, "final", final, options),
                                 options, &distance);
    work = distance * distance / (2 * static_cast<double>(allowed + 1)) / options.beta;
  }
  // Rounding must not put the optimum above a protocol that attains it.
  protocol.unrestricted_work = std::min(work, protocol.dissipated_work);
  protocol.price = protocol.dissipated_work - protocol.unrestricted_work;
}

}  // namespace

ControlledProtocol solve_controlled(View initial, View final, int n, const Controls& controls,
                                    const Options& options, const Starts& starts) {
  const detail::FloatGuard guard;
  detail::ViewPairs pairs("initial", initial, "final", final, options);
  detail::Request request(*pairs, n, options);
  const detail::Batched betas(*pairs, {}, 1);
  const detail::control::KnobViews views(controls, initial.size(), starts.start);
  const detail::control::KnobBatch knobs = views.batch(*pairs, request.n);
  detail::control::check_size(request, knobs.count());

  ControlledProtocol protocol;
  detail::point_at(protocol, request);
  protocol.optimum = Optimum::local;
  protocol.controls = knobs.count();
  protocol.parameters.resize(request.n * knobs.count());
  const std::string failure = detail::control::solve_controlled(
      {request, betas, knobs, starts.restarts, protocol.parameters.data()});
  if (!failure.empty()) throw ConvergenceError(failure);
  complete_restricted(protocol, request.n, options);
  return protocol;
}

MenuProtocol solve_menu(View initial, View final, int n, View hamiltonians,
                        const Options& options) {
  const detail::FloatGuard guard;
  detail::ViewPairs pairs("initial", initial, "final", final, options);
  // A menu's n has no upper limit, as no path is longer than the menu.
  detail::check_intermediaries(std::min(n, 0));
  const std::size_t allowed = static_cast<std::size_t>(n) + (options.free_first_quench ? 1 : 0);
  detail::Request request(*pairs, 0, options);
  const detail::ViewArray menu("hamiltonians", hamiltonians, initial.size());

  MenuProtocol protocol;
  protocol.n_allowed = n;
  protocol.choices = detail::control::choose_from_menu(*pairs, menu.array(), allowed, options);
  request.n = protocol.choices.size();
  detail::point_at(protocol, request);
  detail::control::follow_menu(request, menu.array(), protocol.choices.data());
  complete_restricted(protocol, allowed, options);
  return protocol;
}

}  // namespace finrelax
