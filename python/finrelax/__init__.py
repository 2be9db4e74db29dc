"""Finite relaxation protocols with minimal dissipation.

finrelax finds the ``n`` intermediary distributions that take a thermal system from ``initial``
to ``final`` with the least dissipated work. Start with `solve`.
"""

from finrelax import _core
from finrelax._budget import min_intermediaries
from finrelax._build_info import BuildInfo, build_info
from finrelax._core import ConvergenceError, TooLargeError
from finrelax._geometry import (
    boltzmann,
    fisher_rao_distance,
    fisher_rao_geodesic,
    kl_divergence,
    path_dissipation,
)
from finrelax._limit import large_m_limit
from finrelax._protocol import Protocol
from finrelax._schedule import FittedSchedule, Schedule, fit_schedule
from finrelax._solve import dissipation, solve
from finrelax._special import lambertw, wright_omega
from finrelax._sweep import sweep
from finrelax._sweep_result import Sweep

__version__: str = _core.version

__all__ = [
    "BuildInfo",
    "ConvergenceError",
    "FittedSchedule",
    "Protocol",
    "Schedule",
    "Sweep",
    "TooLargeError",
    "boltzmann",
    "build_info",
    "dissipation",
    "fisher_rao_distance",
    "fisher_rao_geodesic",
    "fit_schedule",
    "kl_divergence",
    "lambertw",
    "large_m_limit",
    "min_intermediaries",
    "path_dissipation",
    "solve",
    "sweep",
    "wright_omega",
]
