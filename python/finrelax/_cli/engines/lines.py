"""The lines of an engine's input that run a proposal."""

import math
from collections.abc import Sequence

import numpy as np

from finrelax._base.types import Array

_GROMACS_COUPLINGS = {
    f"{name}-lambda" for name in ("fep", "mass", "coul", "vdw", "bonded", "restraint")
}


def engine_for(components: Sequence[str], engine: str | None) -> str | None:
    """The engine of a table: the one that was asked for, or that names its couplings so."""
    if engine in ("amber", "namd") and len(components) > 1:
        raise ValueError(
            f"--engine is {engine}, which has one coupling, but the table has "
            f"{', '.join(components)}; leave it out"
        )
    if engine is None and set(components) <= _GROMACS_COUPLINGS:
        return "gromacs"
    return engine or ("amber" if list(components) == ["lambdas"] else None)


def printed(lambdas: Array) -> list[list[str]]:
    """Each coupling's values, from a row for each window.

    They have four places, as the engines print, or more if rounding would move a step by a
    twentieth.
    """
    steps = np.abs(np.diff(lambdas, axis=0)).max(axis=1)
    places = max(4, math.ceil(math.log10(20 / steps[steps > 0].min(initial=1.0))))
    return [[f"{value:.{places}f}" for value in column] for column in lambdas.T]


def input_lines(engine: str | None, components: Sequence[str], lambdas: Array) -> list[str]:
    """The settings that run the windows at `lambdas`, which has a row for each."""
    columns = printed(lambdas)
    if engine == "amber":
        return [
            "! Run once with each of these as clambda.",
            f"ifmbar = 1, mbar_states = {len(lambdas)},",
            f"mbar_lambda = {', '.join(columns[0])},",
        ]
    if engine == "namd":
        return [
            "# With fep.tcl sourced. The last word asks for the backward energies too.",
            f"runFEPlist {{{' '.join(columns[0])}}} $numSteps true",
        ]
    keys = list(components)
    if engine == "gromacs":
        keys = ["fep-lambdas" if key == "lambdas" else f"{key}s" for key in keys]
    width = max(map(len, keys))
    vectors = [f"{key:{width}} = {' '.join(row)}" for key, row in zip(keys, columns, strict=True)]
    if engine is None:
        return vectors
    return [
        f"; Run once with each init-lambda-state from 0 to {len(lambdas) - 1}. "
        "Replace these keys, and delete any other *-lambdas and init-lambda.",
        *vectors,
        "calc-lambda-neighbors = -1",
    ]
