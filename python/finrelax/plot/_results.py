"""Checks the protocols that plots are given, and reads their states."""

import math
from typing import Any

import numpy as np

from finrelax._base.arguments import describe
from finrelax._base.types import Array
from finrelax._continuum import ContinuousProtocol, TranslationProtocol, TrapProtocol
from finrelax._models import EnzymeProtocol, Shifts
from finrelax._solver import Protocol
from finrelax._timed import TimedProtocol
from finrelax.plot._canvas import literal

OnLine = ContinuousProtocol | TrapProtocol | TranslationProtocol
OverStates = Protocol | TimedProtocol
AnyProtocol = OverStates | OnLine
#: What a plot takes. The array is that of `Enzyme.optimal_sequence`.
Plottable = AnyProtocol | Array

_MOST_NAMES = 12


def as_protocol(protocol: Any) -> AnyProtocol:
    """Return the result of one solve that succeeded."""
    if isinstance(protocol, Shifts):
        protocol = protocol.protocol
    if not isinstance(protocol, AnyProtocol):
        raise TypeError(
            f"protocol is {describe(protocol)}; pass the result of a solve, such as "
            "fr.solve(initial, final, n), fr.OpticalTrap(5).solve(n) or enzyme.protocol(shifts)"
        )
    if batch := np.shape(protocol.dissipated_work):
        raise ValueError(
            f"protocol is a batch of shape {batch}, and a plot shows one problem; "
            f"pick one, as protocol[{', '.join('0' * len(batch))}]"
        )
    if math.isnan(protocol.dissipated_work):
        raise ValueError('protocol is NaN, as its solve failed; use on_error="raise" to see why')
    return protocol


def log_sizes(protocol: OverStates) -> Any:
    """What turns the log-density of each state into the log of its probability."""
    with np.errstate(divide="ignore"):
        return 0.0 if protocol.weights is None else np.log(protocol.weights)


def log_ends(protocol: AnyProtocol) -> Array:
    """The ends' log-probabilities, (2, M): on its quadrature, if the protocol is continuous."""
    if isinstance(protocol, OnLine):
        with np.errstate(all="ignore"):
            return protocol._table.states()[1]
    return np.asarray(protocol._log_equilibria[[0, -1]] + log_sizes(protocol))


def state_names(protocol: AnyProtocol) -> list[str] | None:
    """The names of a few states: the labels of the ends, or the enzyme's."""
    if isinstance(protocol, EnzymeProtocol):
        return ["B", "I", "U"]
    labels = protocol._layout.labels("states") if isinstance(protocol, OverStates) else None
    if labels is None or len(labels) > _MOST_NAMES:
        return None
    return [literal(label) for label in labels]
