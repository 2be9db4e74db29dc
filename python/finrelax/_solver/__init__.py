"""The ideal problem: its solution and result, and the geometry, bounds and budgets around it."""

from finrelax._solver.axes import as_betas, batch_of, over_batch, widened
from finrelax._solver.budget import min_intermediaries
from finrelax._solver.centroid import jeffreys_centroid
from finrelax._solver.discrete import DiscreteResult
from finrelax._solver.geometry import (
    boltzmann,
    exponential_path,
    fisher_rao_distance,
    fisher_rao_geodesic,
    kl_divergence,
    mixture_path,
    path_dissipation,
)
from finrelax._solver.gradient import dissipation_gradient
from finrelax._solver.inequalities import Bound, Bounds, bounds
from finrelax._solver.optimum import dissipation, solve
from finrelax._solver.protocol import Protocol
from finrelax._solver.result import Result
from finrelax._solver.schedule import Schedule, schedule_of
from finrelax._solver.special import lambertw, wright_omega

__all__ = [
    "Bound",
    "Bounds",
    "DiscreteResult",
    "Protocol",
    "Result",
    "Schedule",
    "as_betas",
    "batch_of",
    "boltzmann",
    "bounds",
    "dissipation",
    "dissipation_gradient",
    "exponential_path",
    "fisher_rao_distance",
    "fisher_rao_geodesic",
    "jeffreys_centroid",
    "kl_divergence",
    "lambertw",
    "min_intermediaries",
    "mixture_path",
    "over_batch",
    "path_dissipation",
    "schedule_of",
    "solve",
    "widened",
    "wright_omega",
]
