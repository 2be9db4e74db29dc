#include "finrelax/windows.hpp"

#include "api/c/boundary.hpp"
#include "simulation/windows_impl.hpp"

namespace finrelax::c {
namespace {

void fill_spacing(Handle& handle, const Spacing& spacing) {
  handle.set("n", static_cast<double>(spacing.step_dissipation.size()) - 1);
  handle["positions"] = spacing.positions;
  handle["lambdas"] = spacing.lambdas;
  handle["step_dissipation"] = spacing.step_dissipation;
  handle.set("dissipated_work", spacing.dissipated_work);
  handle.set("work_error", spacing.work_error);
  handle["overlaps"] = spacing.overlaps;
  handle.set("free_energy_error", spacing.free_energy_error);
}

struct WindowsHandle : Handle {
  static constexpr const char* kKind = "finrelax_windows";

  explicit WindowsHandle(Windows given) : Handle(kKind), windows(std::move(given)) {
    set("size", static_cast<double>(windows.size()));
    set("components", static_cast<double>(windows.components()));
    set("beta", windows.beta());
    set("in_equilibrium", windows.impl().leg.scrutiny.in_equilibrium());
    (*this)["free_energies"] = windows.free_energies();
    (*this)["free_energy_errors"] = windows.free_energy_errors();
    fill_spacing(*this, windows.as_run());
    warning = windows.warning();
  }

  Windows windows;
};

/// `Goal` is a count or a Budget.
template <class Goal>
int propose_spacing(Spacing (Windows::*propose)(Goal, const RunOptions&) const,
                    const finrelax_windows* windows, Goal goal, const finrelax_options* options,
                    finrelax_spacing** spacing) {
  return create(spacing, "spacing", [&] {
    const auto& source = open<const WindowsHandle>(windows, "windows");
    auto handle = std::make_unique<Handle>("finrelax_spacing");
    const Spacing proposal = (source.windows.*propose)(goal, OptionsHandle::of(options).run());
    fill_spacing(*handle, proposal);
    (*handle)["shares"] = proposal.shares;
    handle->warning = source.warning;
    detail::add_line(handle->warning, proposal.warning());
    return handle;
  });
}

}  // namespace

extern "C" {

int finrelax_windows_create(const double* energies, const size_t* counts, size_t size,
                            size_t samples, const double* lambdas, size_t components,
                            const finrelax_options* options, finrelax_windows** windows) {
  return create(windows, "windows", [&] {
    const OptionsHandle& settings = OptionsHandle::of(options);
    const View table = view(energies, "energies", samples, size);
    require(counts, "counts", size);
    return std::make_unique<WindowsHandle>(Windows(table, {counts, counts + size},
                                                   view(lambdas, "lambdas", components, size),
                                                   settings.solve.beta, settings.run()));
  });
}

int finrelax_windows_respace(const finrelax_windows* windows, int n,
                             const finrelax_options* options, finrelax_spacing** spacing) {
  return propose_spacing<int>(&Windows::respace, windows, n, options, spacing);
}

int finrelax_windows_choose(const finrelax_windows* windows, int n, const finrelax_options* options,
                            finrelax_spacing** spacing) {
  return propose_spacing<int>(&Windows::choose, windows, n, options, spacing);
}

int finrelax_windows_respace_budget(const finrelax_windows* windows, double budget,
                                    const finrelax_options* options, finrelax_spacing** spacing) {
  return propose_spacing<Budget>(&Windows::respace, windows, {budget}, options, spacing);
}

int finrelax_windows_choose_budget(const finrelax_windows* windows, double budget,
                                   const finrelax_options* options, finrelax_spacing** spacing) {
  return propose_spacing<Budget>(&Windows::choose, windows, {budget}, options, spacing);
}

int finrelax_windows_fit_schedule(const finrelax_windows* windows, int n,
                                  const finrelax_options* options, finrelax_schedule** schedule) {
  return create(schedule, "schedule", [&] {
    return std::make_unique<ScheduleHandle>(
        open<const WindowsHandle>(windows, "windows")
            .windows.fit_schedule(n, OptionsHandle::of(options).run()));
  });
}

}  // extern "C"
}  // namespace finrelax::c
