"""The best protocol for a given time."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base import core
from finrelax._base.arguments import (
    as_choice,
    as_count,
    as_double_array,
    as_flag,
    as_number,
    as_real_array,
    is_plain,
    label,
)
from finrelax._base.caution import warn
from finrelax._base.labels import Layout
from finrelax._base.progress import progress_bar
from finrelax._base.types import OnError, RealArray
from finrelax._control import Limits, as_knobs
from finrelax._solver import batch_of
from finrelax._timed.protocol import TimedProtocol
from finrelax._timed.rates import Rule
from finrelax._timed.setting import as_setting


def solve_timed(
    initial: ArrayLike,
    final: ArrayLike,
    n: int,
    duration: ArrayLike,
    *,
    rates: Any = 1.0,
    rule: Rule = "symmetric",
    holds: Literal["equal", "optimal"] = "equal",
    target: ArrayLike | None = None,
    observables: ArrayLike | None = None,
    controls: ArrayLike | None = None,
    bounds: Limits = None,
    start: ArrayLike | None = None,
    restarts: int | None = None,
    beta: ArrayLike = 1.0,
    log: bool = False,
    normalize: bool = False,
    weights: ArrayLike | None = None,
    on_error: OnError = "raise",
    threads: int | None = None,
    progress: bool | None = None,
) -> TimedProtocol:
    """Minimise the dissipation over `n` intermediaries whose holds add up to `duration`.

    Hold i has the equilibrium π_i, and takes the system from ρ_{i−1} to ρ_i. After the last, it
    relaxes fully under the final Hamiltonian. So

        β W_diss = Σ_i [D(ρ_{i−1} ‖ π_i) − D(ρ_i ‖ π_i)] + D(ρ_n ‖ final).

    The optimum is global for the heat bath with equal holds and no controls, and local otherwise.

    Parameters
    ----------
    initial, final : array_like, shape (..., M)
        The two ends, as in `solve`.
    n : int
        The number of intermediaries.
    duration : float or array_like, shape (...)
        The sum of the holds, in the units of 1 / `rates`. An array broadcasts with the batch.
    rates : float, or a symmetric matrix of shape (M, M)
        A number k is the heat bath, dρ/dt = k (π − ρ). A matrix gives the rates of jumps between
        states of equal energy. It may be dense, SciPy sparse, or from `diffusion_rates`.
    rule : {"symmetric", "glauber"}
        A jump that lowers the energy by d kT is faster by e^{d/2}, or by 2 / (1 + e^{−d}).
    holds : {"equal", "optimal"}
        Whether to choose the length of each hold too.
    target : array_like, shape (..., M) or (..., J), optional
        What ρ_n must be when the time is up: a distribution, given as the ends are, or the means of
        `observables`. It is met to 1e-8. The relaxation that follows still counts in the work.
    observables : array_like, shape (J, M), optional
        A value for each state, in a row for each mean of `target`. A batch shares them.
    controls, bounds : optional
        Allow only H_i = H_final + θ_i · controls, as in `solve_controlled`.
    start : array_like, shape (..., n, K) or (..., n, M), optional
        Parameters to descend from, beside the built-in starts. Without controls, Hamiltonians.
    restarts : int, optional
        How many random starts to try. With controls the default tries a few, and many more once
        they show several minima. Without, it tries none.
    beta, log, normalize, weights, on_error, threads
        As in `solve`. With `weights`, the Hamiltonians are potentials. A target that cannot be met
        counts as an error.
    progress : bool, optional
        Whether to show a bar. By default, a long solve shows one on a terminal or in a notebook.

    Raises
    ------
    ValueError, TypeError, TooLargeError, ConvergenceError
        As in `solve`. For a target that cannot be met, the ValueError gives the shortest duration
        if that is known, and otherwise the closest miss.

    Warns
    -----
    RuntimeWarning
        If a search stops at its limit. The work is still that protocol's true cost.

    Examples
    --------
    >>> fr.solve_timed([0.5, 0.5], [0.999, 0.001], n=4, duration=8)
    TimedProtocol(n=4, states=2, duration=8, dissipated_work=0.363829, optimum='global')

    A trap that moves by 5, in eight of its relaxation times:

    >>> x = np.linspace(-5, 10, 61)
    >>> ends = -(x**2) / 2, -((x - 5) ** 2) / 2
    >>> best = fr.solve_timed(*ends, 4, 8, rates=fr.diffusion_rates(x), log=True)
    >>> round(best.dissipated_work, 3)
    2.836

    A bit that is wrong only once in a hundred times when the time is up:

    >>> erased = fr.solve_timed([0.5, 0.5], [0.5, 0.5], 4, 8, observables=[[0, 1]], target=[0.01])
    >>> erased.distributions[-2].round(8)
    array([0.99, 0.01])
    """
    setting = as_setting(
        initial,
        final,
        rates=rates,
        rule=rule,
        beta=beta,
        log=log,
        normalize=normalize,
        weights=weights,
        on_error=on_error,
        threads=threads,
    )
    layout, n = setting.ends.layout, as_count("n", n)
    durations = _as_durations(layout.align("duration", duration, ...))
    optimal = as_choice("holds", holds, ("equal", "optimal")) == "optimal"
    aim = _as_target(target, observables, layout)
    knobs = _as_knobs_or_start(controls, bounds, start, layout)
    batch_of(
        setting.ends,
        beta=setting.betas.shape[:-1],
        duration=durations.shape[:-1],
        target=() if aim[0] is None else aim[0].shape[:-1],
        bounds=() if knobs[1] is None else knobs[1].shape[:-2],
    )
    if restarts is not None:
        restarts = as_count("restarts", restarts)
    if progress is not None:
        progress = as_flag("progress", progress)

    with progress_bar(progress, "solve_timed", "step", None, patient=True) as count:
        fields, parameters, is_convex = core.solve_timed(
            setting, n, durations, optimal, *aim, *knobs, restarts, count
        )
    found = TimedProtocol._made(
        fields,
        setting,
        optimum="global" if is_convex else "local",
        parameters=None if controls is None else parameters,
    )
    _warn_if_unfinished(found)
    return found


def _as_durations(duration: Any) -> RealArray:
    durations = as_double_array("duration", duration)
    return (
        durations[..., np.newaxis]
        if durations.ndim
        else np.array([as_number("duration", duration if is_plain(duration) else durations)])
    )


def _as_target(
    target: Any, observables: Any, layout: Layout
) -> tuple[RealArray | None, RealArray | None]:
    role = "states"
    if observables is not None:
        role = "observables"
        observables = as_double_array(role, layout.align(role, observables, role, "states"))
    if target is not None:
        target = as_real_array("target", layout.align("target", target, ..., role))
        if observables is not None:
            target = np.atleast_1d(target)
    return target, observables


def _as_knobs_or_start(
    controls: Any, bounds: Any, start: Any, layout: Layout
) -> tuple[RealArray | None, RealArray | None, RealArray | None]:
    if controls is not None:
        return as_knobs(controls, bounds, start, layout)
    if bounds is not None:
        raise ValueError("bounds limits the parameters of controls; pass controls too")
    if start is not None:
        start = as_real_array("start", layout.align("start", start, ..., "stages", "states"))
    return None, None, start


def _warn_if_unfinished(found: TimedProtocol) -> None:
    if found.converged is True:
        return
    unfinished = np.logical_not(found.converged) & ~np.isnan(found.dissipated_work)
    if not unfinished.any():
        return
    first = np.unravel_index(np.argmax(unfinished), unfinished.shape)
    which = label(f" for {unfinished.sum()} of the batch, first problem", first) if first else ""
    warn(
        f"the search stopped at its limit{which}, after {np.asarray(found.iterations)[first]} "
        "iterations. The work is this protocol's true cost, but a better one may be near; to go "
        f"on, pass its {'intermediaries' if found.parameters is None else 'parameters'} as start",
        RuntimeWarning,
    )
