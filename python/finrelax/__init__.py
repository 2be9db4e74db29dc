"""Finite relaxation protocols with minimal dissipation.

finrelax finds the ``n`` intermediary distributions that take a thermal system from ``initial``
to ``final`` with the least dissipated work. Start with `solve`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from finrelax import plot
from finrelax._base import ConvergenceError, TooLargeError
from finrelax._base import core as _compiled
from finrelax._base import pickles as _pickles
from finrelax._base.build_info import BuildInfo, build_info
from finrelax._base.saving import load
from finrelax._continuum import (
    ContinuousProtocol,
    OpticalTrap,
    TranslationProtocol,
    TrapProtocol,
    solve_continuous,
)
from finrelax._control import ControlledProtocol, MenuProtocol, solve_controlled, solve_menu
from finrelax._levels import GapHistogram, Levels
from finrelax._models import Enzyme, EnzymeProtocol
from finrelax._simulation import FittedSchedule, SamplingWarning, Spacing, Windows, fit_schedule
from finrelax._solver import (
    Bound,
    Bounds,
    Protocol,
    Schedule,
    boltzmann,
    bounds,
    dissipation,
    dissipation_gradient,
    exponential_path,
    fisher_rao_distance,
    fisher_rao_geodesic,
    jeffreys_centroid,
    kl_divergence,
    lambertw,
    min_intermediaries,
    mixture_path,
    path_dissipation,
    solve,
    wright_omega,
)
from finrelax._sweeps import Scan, Sweep, large_m_limit, scan, sweep
from finrelax._timed import (
    DiffusionRates,
    TimedProtocol,
    diffusion_rates,
    evaluate_timed,
    relaxation_times,
    solve_timed,
    timed_gradient,
)

__version__: str = _compiled.version

__all__ = [
    "Bound",
    "Bounds",
    "BuildInfo",
    "ContinuousProtocol",
    "ControlledProtocol",
    "ConvergenceError",
    "DiffusionRates",
    "Enzyme",
    "EnzymeProtocol",
    "FittedSchedule",
    "GapHistogram",
    "Levels",
    "MenuProtocol",
    "OpticalTrap",
    "Protocol",
    "SamplingWarning",
    "Scan",
    "Schedule",
    "Spacing",
    "Sweep",
    "TimedProtocol",
    "TooLargeError",
    "TranslationProtocol",
    "TrapProtocol",
    "Windows",
    "boltzmann",
    "bounds",
    "build_info",
    "diffusion_rates",
    "dissipation",
    "dissipation_gradient",
    "evaluate_timed",
    "exponential_path",
    "fisher_rao_distance",
    "fisher_rao_geodesic",
    "fit_schedule",
    "jeffreys_centroid",
    "kl_divergence",
    "lambertw",
    "large_m_limit",
    "load",
    "min_intermediaries",
    "mixture_path",
    "path_dissipation",
    "plot",
    "relaxation_times",
    "scan",
    "solve",
    "solve_continuous",
    "solve_controlled",
    "solve_menu",
    "solve_timed",
    "sweep",
    "timed_gradient",
    "wright_omega",
]

_pickles.use_public_paths(globals(), vars(plot))

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import an adapter when it is first used, since each needs a heavy package."""
        if name in ("jax", "openmm", "torch"):
            return _import_module(f"finrelax.{name}")
        raise AttributeError(f"module 'finrelax' has no attribute {name!r}")
