"""Finite relaxation protocols with minimal dissipation.

finrelax finds the ``n`` intermediary distributions that take a thermal system from ``initial``
to ``final`` with the least dissipated work. Start with `solve`.
"""

from finrelax import _core
from finrelax._build_info import BuildInfo, build_info
from finrelax._core import ConvergenceError, TooLargeError
from finrelax._geometry import (
    boltzmann,
    fisher_rao_distance,
    fisher_rao_geodesic,
    kl_divergence,
    path_dissipation,
)
from finrelax._protocol import Protocol
from finrelax._schedule import FittedSchedule, Schedule, fit_schedule
from finrelax._solve import dissipation, solve
from finrelax._special import lambertw, wright_omega

__version__: str = _core.version

__all__ = [
    "BuildInfo",
    "ConvergenceError",
    "FittedSchedule",
    "Protocol",
    "Schedule",
    "TooLargeError",
    "boltzmann",
    "build_info",
    "dissipation",
    "fisher_rao_distance",
    "fisher_rao_geodesic",
    "fit_schedule",
    "kl_divergence",
    "lambertw",
    "path_dissipation",
    "solve",
    "wright_omega",
]
