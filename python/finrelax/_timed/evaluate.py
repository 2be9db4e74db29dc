"""What a given protocol really costs, and how long its holds would have to be."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base import core
from finrelax._base.arguments import as_double_array, as_number, as_real_array, as_threads, require
from finrelax._base.labels import Layout
from finrelax._base.types import Array, OnError, PerProblem, RealArray
from finrelax._solver import batch_of
from finrelax._timed.protocol import TimedProtocol
from finrelax._timed.rates import Rule, as_dynamics
from finrelax._timed.setting import Setting, as_setting


def evaluate_timed(
    initial: ArrayLike,
    final: ArrayLike,
    hamiltonians: ArrayLike,
    holds: ArrayLike,
    *,
    rates: Any = 1.0,
    rule: Rule = "symmetric",
    beta: ArrayLike = 1.0,
    log: bool = False,
    normalize: bool = False,
    weights: ArrayLike | None = None,
    on_error: OnError = "raise",
    threads: int | None = None,
) -> TimedProtocol:
    """Follow the system through given intermediaries, and return what they dissipate.

    The work is that of `solve_timed`. It is infinite if an occupied state gets an infinite energy.

    Parameters
    ----------
    initial, final : array_like, shape (..., M)
        The two ends, as in `solve`.
    hamiltonians : array_like, shape (..., n, M)
        The intermediaries' energies, without the ends: ``protocol.hamiltonians[..., 1:-1, :]``.
    holds : float or array_like, shape (..., n)
        How long each is held. One number is the length of every hold.
    rates, rule, beta, log, normalize, weights, on_error, threads
        As in `solve_timed`.

    Examples
    --------
    >>> ends = [0.5, 0.5], [0.999, 0.001]
    >>> relaxed = fr.solve(*ends, n=4)
    >>> hurried = fr.evaluate_timed(*ends, relaxed.hamiltonians[1:-1], holds=2)
    >>> round(relaxed.dissipated_work, 3), round(hurried.dissipated_work, 3)
    (0.271, 0.367)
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
    fields = core.evaluate_timed(setting, *_as_protocol(hamiltonians, holds, setting))
    return TimedProtocol._made(fields, setting)


def timed_gradient(
    initial: ArrayLike,
    final: ArrayLike,
    hamiltonians: ArrayLike,
    holds: ArrayLike,
    *,
    rates: Any = 1.0,
    rule: Rule = "symmetric",
    beta: ArrayLike = 1.0,
    log: bool = False,
    normalize: bool = False,
    weights: ArrayLike | None = None,
    on_error: OnError = "raise",
    threads: int | None = None,
) -> tuple[PerProblem, Array, Array]:
    """The dissipated work of `evaluate_timed`, and its derivatives by each energy and each hold.

    It takes the same arguments. One sweep back through the holds gives all the derivatives, so the
    chain rule can optimise any apparatus, linear in its knobs or not.

    Returns
    -------
    work : shape (...)
    d_hamiltonians : ndarray, shape (..., n, M)
        Each row sums to 0, since a constant added to a Hamiltonian changes nothing.
    d_holds : ndarray, shape (..., n)
        By each hold alone, even if `holds` is one number. Both are NaN if the work is infinite.

    Examples
    --------
    >>> ends = [0.5, 0.5], [0.9, 0.1]
    >>> work, d_hamiltonians, d_holds = fr.timed_gradient(*ends, [[0, 1]], holds=2)
    >>> longer = fr.evaluate_timed(*ends, [[0, 1]], holds=2.001).dissipated_work
    >>> print(d_holds.round(3), round((longer - work) / 0.001, 3))
    [-0.037] -0.037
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
    work, by_energies, by_holds = core.timed_gradient(
        setting, *_as_protocol(hamiltonians, holds, setting)
    )
    layout = setting.ends.layout
    return work, layout.as_passed("hamiltonians", by_energies), layout.as_passed("holds", by_holds)


def _as_protocol(hamiltonians: Any, holds: Any, setting: Setting) -> tuple[RealArray, Array]:
    """Return arrays of the shapes (..., n, M) and (..., n)."""
    ends = setting.ends
    hamiltonians = ends.layout.align("hamiltonians", hamiltonians, ..., "stages", "states")
    energies = as_real_array("hamiltonians", hamiltonians)
    times = as_double_array("holds", ends.layout.align("holds", holds, ..., "stages"))
    if energies.shape == (0,):
        energies = energies.reshape(0, *(ends.first.shape[-1:] or (1,)))
    if energies.ndim < 2:
        raise ValueError(
            f"hamiltonians has shape {energies.shape}; it must have shape (n, M), "
            "so for just one, pass [hamiltonians]"
        )
    n = energies.shape[-2]
    if not times.ndim:
        require("holds", times, 0 < times < np.inf, "a hold must be positive and finite")
        times = np.broadcast_to(times, n)
    if times.shape[-1] != n:
        raise ValueError(
            f"holds has shape {times.shape} but hamiltonians has shape {energies.shape}; pass a "
            "hold for each intermediary, and leave the two ends out of hamiltonians"
        )
    batch_of(
        ends,
        beta=setting.betas.shape[:-1],
        hamiltonians=energies.shape[:-2],
        holds=times.shape[:-1],
    )
    return energies, times


def relaxation_times(
    hamiltonians: ArrayLike,
    *,
    rates: Any,
    rule: Rule = "symmetric",
    beta: float = 1.0,
    threads: int | None = None,
) -> PerProblem:
    """The slowest relaxation time under each Hamiltonian: ``1 / |λ₁|`` of its generator.

    Full relaxation needs a hold of several such times. A state of infinite energy is left out. The
    time is infinite if the other states are not all connected.

    Parameters
    ----------
    hamiltonians : array_like, shape (..., M)
        Rows of energies. The result has shape (...).
    rates, rule, beta, threads
        As in `solve_timed`.

    Examples
    --------
    >>> x = np.linspace(-6, 6, 241)
    >>> wells = [x**2 / 2, 8 * (x**2 - 1) ** 2]
    >>> fr.relaxation_times(wells, rates=fr.diffusion_rates(x)).round(1)
    array([  1. , 216.6])
    """
    layout = Layout()
    hamiltonians = layout.align("hamiltonians", hamiltonians, ..., "states")
    energies = as_real_array("hamiltonians", hamiltonians)
    dynamics = as_dynamics(rates, rule, layout)
    return core.relaxation_times(energies, *dynamics, as_number("beta", beta), as_threads(threads))
