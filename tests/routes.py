"""Forces the solver's routes, which users never choose."""

import numpy as np

import finrelax as fr
from finrelax import _core

ROUTES = {"automatic": 0, "lanes": 1, "direct": 2, "binned": 3}


def solve_by(route, initial, final, n, *, log=False, normalize=False, weights=None, **options):
    """Like ``fr.solve``. It also takes ``max_iterations``."""
    fields = _core.solve(
        True,
        np.asarray(initial),
        np.asarray(final),
        n,
        1.0,
        log,
        normalize,
        weights,
        False,
        options.get("on_error") == "nan",
        options.get("threads", 0),
        ROUTES[route],
        options.get("max_iterations", 0),
    )
    return fr.Protocol(*fields, 1.0, weights)
