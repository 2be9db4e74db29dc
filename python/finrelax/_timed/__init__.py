"""Protocols whose holds are too short for the system to relax."""

from finrelax._timed.evaluate import evaluate_timed, relaxation_times, timed_gradient
from finrelax._timed.optimum import solve_timed
from finrelax._timed.protocol import TimedProtocol
from finrelax._timed.rates import DiffusionRates, diffusion_rates

__all__ = [
    "DiffusionRates",
    "TimedProtocol",
    "diffusion_rates",
    "evaluate_timed",
    "relaxation_times",
    "solve_timed",
    "timed_gradient",
]
