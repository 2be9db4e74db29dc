"""The best protocol for a given time."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any, Literal

from numpy.typing import ArrayLike

from finrelax._base import core
from finrelax._base.arguments import as_choice, as_count, as_flag, as_number, as_threads
from finrelax._base.ends import as_ends
from finrelax._base.progress import progress_bar
from finrelax._control import Limits, as_controls
from finrelax._timed.protocol import TimedProtocol
from finrelax._timed.rates import Rule, as_dynamics

#: In seconds. Unless it is asked for, a solve that ends sooner shows no bar.
_PATIENCE = 0.5


def solve_timed(
    initial: ArrayLike,
    final: ArrayLike,
    n: int,
    duration: float,
    *,
    rates: Any = 1.0,
    rule: Rule = "symmetric",
    holds: Literal["equal", "optimal"] = "equal",
    controls: ArrayLike | None = None,
    bounds: Limits = None,
    beta: float = 1.0,
    log: bool = False,
    normalize: bool = False,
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
    duration : float
        The sum of the holds, in the units of 1 / `rates`.
    rates : float, or a symmetric matrix of shape (M, M)
        A number k is the heat bath, dρ/dt = k (π − ρ). A matrix gives the rates of jumps between
        states of equal energy. It may be dense, SciPy sparse, or from `diffusion_rates`.
    rule : {"symmetric", "glauber"}
        A jump that lowers the energy by d kT is faster by e^{d/2}, or by 2 / (1 + e^{−d}).
    holds : {"equal", "optimal"}
        Whether to choose the length of each hold too.
    controls, bounds : optional
        Allow only H_i = H_final + θ_i · controls, as in `solve_controlled`.
    beta : float
        The inverse temperature: one number for the whole batch.
    log, normalize, threads
        As in `solve`.
    progress : bool, optional
        Whether to show a bar. By default, a long solve shows one on a terminal or in a notebook.

    Raises
    ------
    ValueError, TypeError, TooLargeError, ConvergenceError
        As in `solve`.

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
    """
    ends = as_ends(initial, final, log, normalize, None)
    n, duration, beta = as_count("n", n), as_number("duration", duration), as_number("beta", beta)
    layout = ends.layout
    dynamics = as_dynamics(rates, rule, layout)
    optimal = as_choice("holds", holds, ("equal", "optimal")) == "optimal"
    if controls is None and bounds is not None:
        raise ValueError("bounds limits the parameters of controls; pass controls too")
    knobs = None if controls is None else as_controls(controls, bounds, layout)
    with _late_bar(None if progress is None else as_flag("progress", progress)) as show:
        fields, parameters = core.solve_timed(
            ends, n, duration, *dynamics, optimal, knobs, beta, as_threads(threads), show
        )
    is_convex = n == 0 or (dynamics[0].is_bath and knobs is None and not (optimal and n > 1))
    optimum = "global" if is_convex else "local"
    found = TimedProtocol(*fields, beta=beta, optimum=optimum, parameters=parameters)
    return found._labelled(layout)


@contextlib.contextmanager
def _late_bar(wanted: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield the function that is told the iterations so far, and opens a bar when it is time."""
    opening = time.monotonic() + (0 if wanted else _PATIENCE)
    count: Callable[[int], object] | None = None
    shown = 0

    def show(done: int) -> None:
        nonlocal count, shown
        if count is None and time.monotonic() >= opening:
            count = stack.enter_context(progress_bar(wanted, "solve_timed", "step", None, done))
        elif count is not None:
            count(done - shown)
        shown = done

    with contextlib.ExitStack() as stack:
        show(0)
        yield show
