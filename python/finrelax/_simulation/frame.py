"""Reads alchemlyb's standard table of energies, without importing pandas."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from finrelax._base.arguments import as_number, describe
from finrelax._base.types import Array

#: The gas constant in each of alchemlyb's units, per kelvin.
GAS_CONSTANTS = {"kJ/mol": 8.31446261815324e-3, "kcal/mol": 8.31446261815324e-3 / 4.184}
#: Engines print the lambdas of the windows to four places, and a run's own to more.
_ROUNDING = 1.01e-4


class Frame(NamedTuple):
    """The arguments of `Windows`, and the names of the couplings."""

    energies: Array
    counts: NDArray[np.intp]
    lambdas: Array
    beta: float
    components: tuple[str, ...]
    times: Array | None = None
    derivatives: Array | None = None


def read_frame(u_nk: Any, trim: bool) -> Frame:
    """Sort the samples by window, and then by time."""
    if not (hasattr(u_nk, "columns") and hasattr(u_nk, "index")):
        raise TypeError(
            f"u_nk is {describe(u_nk)}; pass one DataFrame from alchemlyb's extract_u_nk, with "
            "several joined by alchemlyb.concat"
        )
    names = list(u_nk.index.names)
    if len(names) < 2 or 0 in u_nk.shape:
        raise ValueError(
            f"u_nk has shape {u_nk.shape} and the index {names}; it needs a row for each sample, "
            "indexed by time and then by the lambdas that it was drawn at"
        )
    clock = names.index("time") if "time" in names else 0
    levels = [i for i in range(len(names)) if i != clock]
    lambdas = _lambdas_of(u_nk.columns, len(levels))
    try:
        times, *own = (np.asarray(u_nk.index.get_level_values(i), float) for i in (clock, *levels))
        energies = u_nk.to_numpy(dtype=float, na_value=math.nan).T
    except (TypeError, ValueError) as error:
        raise TypeError(f"u_nk and its index must hold numbers: {error}") from None

    along = _order_of(lambdas)
    lambdas, energies = lambdas[along], energies[along]
    windows = _windows_of(np.transpose(own), lambdas)
    # Replicas share their times. Their energies settle those ties, whatever the rows' order.
    order = np.lexsort((energies[-1], energies[0], times, windows))
    kept = slice(windows.min(), windows.max() + 1) if trim else slice(None)
    return Frame(
        energies[kept, order],
        np.bincount(windows, minlength=len(lambdas))[kept],
        lambdas[kept] if len(levels) > 1 else lambdas[kept, 0],
        _beta_of(u_nk.attrs),
        tuple(str(names[i]) for i in levels),
        times[order],
    )


def _lambdas_of(columns: Any, components: int) -> Array:
    try:
        return np.array(list(columns), dtype=float).reshape(len(columns), components)
    except (TypeError, ValueError):
        raise ValueError(
            f"u_nk has columns such as {columns[0]!r}, but each must be a window's lambdas, "
            f"{components} like the index; pass the table of extract_u_nk, not of extract_dHdl, "
            "and only one leg of it"
        ) from None


def _order_of(lambdas: Array) -> NDArray[np.intp] | slice:
    """Joining tables can shuffle the columns. They are sorted if then no coupling ever falls."""
    moves = np.diff(lambdas, axis=0)
    turns = np.any((moves > 0).any(axis=0) & (moves < 0).any(axis=0))
    rising = np.argsort(lambdas.sum(axis=1), kind="stable")
    return rising if turns and np.all(np.diff(lambdas[rising], axis=0) >= 0) else slice(None)


def _windows_of(own: Array, lambdas: Array) -> NDArray[np.intp]:
    """The column that each sample was drawn at."""
    windows = np.zeros(len(own), np.intp)
    least = np.full(len(own), math.inf)
    for k, row in enumerate(lambdas):
        distance = np.abs(own - row).max(axis=1)
        windows[distance < least] = k
        least = np.fmin(least, distance)
    if least.max() > _ROUNDING:
        raise ValueError(
            f"u_nk has samples from the lambdas {own[least.argmax()].tolist()}, but no column of "
            "their energies there; evaluate every window, or drop those samples"
        )
    return windows


def _beta_of(attrs: dict[str, Any]) -> float:
    unit = attrs.get("energy_unit", "kT")
    if unit == "kT":
        return 1.0
    if unit not in GAS_CONSTANTS:
        raise ValueError(f"u_nk.attrs['energy_unit'] is {unit!r}; use 'kT', 'kJ/mol' or 'kcal/mol'")
    name = "u_nk.attrs['temperature']"
    temperature = as_number(name, attrs.get("temperature", math.nan))
    if not 0 < temperature < math.inf:
        raise ValueError(f"energies in {unit} need a temperature; set {name}, in kelvin")
    return 1 / (GAS_CONSTANTS[unit] * temperature)
