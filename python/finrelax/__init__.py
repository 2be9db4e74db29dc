"""Finite relaxation protocols with minimal dissipation.

finrelax finds the ``n`` intermediary distributions that take a thermal system from ``initial``
to ``final`` with the least dissipated work. Start with `solve`.
"""

from finrelax import _core, plot
from finrelax._bounds import Bound, Bounds, bounds
from finrelax._budget import min_intermediaries
from finrelax._build_info import BuildInfo, build_info
from finrelax._centroid import jeffreys_centroid
from finrelax._continuous import ContinuousProtocol, solve_continuous
from finrelax._controlled import ControlledProtocol, solve_controlled
from finrelax._core import ConvergenceError, TooLargeError
from finrelax._enzyme import Enzyme
from finrelax._geometry import (
    boltzmann,
    exponential_path,
    fisher_rao_distance,
    fisher_rao_geodesic,
    kl_divergence,
    mixture_path,
    path_dissipation,
)
from finrelax._limit import large_m_limit
from finrelax._menu import MenuProtocol, solve_menu
from finrelax._protocol import Protocol
from finrelax._schedule import FittedSchedule, Schedule, fit_schedule
from finrelax._solve import dissipation, solve
from finrelax._special import lambertw, wright_omega
from finrelax._sweep import sweep
from finrelax._sweep_result import Sweep
from finrelax._trap import OpticalTrap, TranslationProtocol, TrapProtocol

__version__: str = _core.version

__all__ = [
    "Bound",
    "Bounds",
    "BuildInfo",
    "ContinuousProtocol",
    "ControlledProtocol",
    "ConvergenceError",
    "Enzyme",
    "FittedSchedule",
    "MenuProtocol",
    "OpticalTrap",
    "Protocol",
    "Schedule",
    "Sweep",
    "TooLargeError",
    "TranslationProtocol",
    "TrapProtocol",
    "boltzmann",
    "bounds",
    "build_info",
    "dissipation",
    "exponential_path",
    "fisher_rao_distance",
    "fisher_rao_geodesic",
    "fit_schedule",
    "jeffreys_centroid",
    "kl_divergence",
    "lambertw",
    "large_m_limit",
    "min_intermediaries",
    "mixture_path",
    "path_dissipation",
    "plot",
    "solve",
    "solve_continuous",
    "solve_controlled",
    "solve_menu",
    "sweep",
    "wright_omega",
]
