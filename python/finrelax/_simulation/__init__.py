"""What samples from a simulation say about the best protocol."""

from finrelax._simulation.fit import FittedSchedule, SamplingWarning, fit_schedule
from finrelax._simulation.frame import GAS_CONSTANTS, ROUNDING, differ, samples_in_kt
from finrelax._simulation.order import Indices, listed_order, monotone_order, spelt
from finrelax._simulation.samples import Frame, Samples, sorted_frame
from finrelax._simulation.spacing import Spacing
from finrelax._simulation.windows import Windows

__all__ = [
    "GAS_CONSTANTS",
    "ROUNDING",
    "FittedSchedule",
    "Frame",
    "Indices",
    "Samples",
    "SamplingWarning",
    "Spacing",
    "Windows",
    "differ",
    "fit_schedule",
    "listed_order",
    "monotone_order",
    "samples_in_kt",
    "sorted_frame",
    "spelt",
]
