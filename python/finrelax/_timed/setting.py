"""The arguments that every call with finite holds has, as the core takes them."""

from typing import Any, NamedTuple

import numpy as np

from finrelax._base import core
from finrelax._base.arguments import as_threads
from finrelax._base.ends import Ends, as_ends, wants_nan
from finrelax._base.types import Array
from finrelax._solver import as_betas
from finrelax._timed.rates import DiffusionRates, as_dynamics


class Setting(NamedTuple):
    """The core reads these by position."""

    ends: Ends
    rates: core.Rates
    glauber: bool
    #: Of shape (..., 1).
    betas: Array
    nan_on_error: bool
    threads: int


def as_setting(
    initial: Any,
    final: Any,
    *,
    rates: Any,
    rule: Any,
    beta: Any,
    log: Any,
    normalize: Any,
    weights: Any,
    on_error: Any,
    threads: Any,
) -> Setting:
    """Check the types, and align by label. Further arguments follow ``setting.ends.layout``."""
    if isinstance(rates, DiffusionRates) and weights is rates.cell_sizes:
        weights = rates._with_labels(weights)
    ends = as_ends(initial, final, log, normalize, weights)
    ends = ends._replace(labelled=ends.layout)
    betas = np.asarray(as_betas(ends, ends.layout.align("beta", beta, ...)))[..., np.newaxis]
    dynamics = as_dynamics(rates, rule, ends.layout)
    return Setting(ends, *dynamics, betas, wants_nan(on_error), as_threads(threads))
