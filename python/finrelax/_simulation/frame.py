"""Reads alchemlyb's standard tables of energies and of dH/dλ, without importing pandas."""

import dataclasses
import math
import re
from typing import Any

import numpy as np

from finrelax._base.arguments import as_double_array, as_number, describe
from finrelax._base.caution import warn
from finrelax._base.types import Array
from finrelax._base.units import about_units, pure_numbers, unit_of
from finrelax._simulation.fit import SamplingWarning
from finrelax._simulation.order import Indices, listed_order, monotone_order, spelt
from finrelax._simulation.samples import Frame, Samples, sorted_frame

#: The gas constant in each of alchemlyb's units, per kelvin.
GAS_CONSTANTS = {"kJ/mol": 8.31446261815324e-3, "kcal/mol": 8.31446261815324e-3 / 4.184}
#: Engines print the lambdas of the windows to four places, and a run's own to more.
ROUNDING = 1.01e-4
#: What surrounds the numbers of a label that a file has turned into text: ('0.5', np.float64(1.0)).
_WRAPPING = re.compile(r"""(?:np|numpy)\.\w+|[][()'"]""")
_DROP = "drop any level of the index that is not a coupling"


def read_frame(u_nk: Any, trim: bool) -> Frame:
    """The arguments of `Windows` from a table of energies."""
    samples = _energies_of(u_nk)
    return sorted_frame(samples, listed_order(samples.lambdas, True), trim, _beta_of(u_nk, "u_nk"))


def read_derivatives(dHdl: Any) -> Frame:
    """The same from a table of dH/dλ."""
    samples = _derivatives_of(dHdl)
    return sorted_frame(samples, np.arange(len(samples.lambdas)), False, _beta_of(dHdl, "dHdl"))


def samples_in_kt(table: Any) -> Samples:
    """The samples of either kind of table."""
    beta = _beta_of(table, "table")
    couplings = table.index.nlevels - 1
    if table.shape[1] == couplings and _lambdas_of(table.columns, couplings) is None:
        samples = _derivatives_of(table)
        return dataclasses.replace(samples, derivatives=beta * np.asarray(samples.derivatives))
    samples = _energies_of(table)
    return dataclasses.replace(samples, energies=beta * np.asarray(samples.energies))


def differ(first: Array, second: Array) -> bool:
    """Whether two windows' energies are further apart than single precision leaves equal ones."""
    both = ~(np.isnan(first) | np.isnan(second))
    return not np.allclose(first[both], second[both], rtol=1e-6, atol=1e-4)


def _energies_of(u_nk: Any) -> Samples:
    """The samples of a table of energies. Its columns are the windows."""
    components, times, drawn, energies = _arrays_of(u_nk, "u_nk")
    lambdas = _lambdas_of(u_nk.columns, len(components))
    if lambdas is None:
        raise ValueError(
            f"u_nk has columns such as {u_nk.columns.tolist()[0]!r}, but each must be a window's "
            f"lambdas, one for each of {list(components)}; {_DROP}, and pass one leg's table of "
            "extract_u_nk, and not of extract_dHdl, which is for Windows.from_derivatives"
        )
    samples = Samples(components, lambdas, _windows_of(drawn, lambdas), times, energies)
    _warn_of_twins(lambdas, energies)
    if components == ("fep-lambda",) and np.isnan(energies).any(axis=0).all():
        # alchemlyb pads the end of a one-way run of NAMD, which is never sampled, with empty rows.
        padding = np.isnan(energies).all(axis=0) & np.isin(drawn[0], (0.0, 1.0))
        if not padding.all():
            return samples.where(~padding)
    return samples


def _derivatives_of(dHdl: Any) -> Samples:
    """The samples of a table of dH/dλ. It lists no windows, so its path is the rising one."""
    table = dHdl.to_frame("dHdl") if hasattr(dHdl, "to_frame") and dHdl.ndim == 1 else dHdl
    components, times, drawn, derivatives = _arrays_of(table, "dHdl")
    columns = [_stem(name) for name in table.columns]
    stems = [_stem(name) for name in components]
    if sorted(columns) == sorted(stems):
        derivatives = derivatives[[columns.index(stem) for stem in stems]]
    elif len(columns) != len(stems) or (len(stems) > 1 and set(columns) & set(stems)):
        raise ValueError(
            f"dHdl has the columns {list(table.columns)[:8]}, but needs one for each of "
            f"{list(components)}; {_DROP}, and pass the table of extract_dHdl, and not of "
            "extract_u_nk, which is for Windows.from_frame"
        )
    # Runs of rows from one window are long, so only their heads are looked up.
    heads = np.flatnonzero(np.r_[True, np.any(drawn[:, 1:] != drawn[:, :-1], axis=0)])
    windows: dict[tuple[float, ...], int] = {}
    met = [windows.setdefault(tuple(row), len(windows)) for row in drawn[:, heads].T.tolist()]
    own, lambdas = np.repeat(met, np.diff(heads, append=len(times))), np.array(list(windows))
    if (path := monotone_order(lambdas)) is not None:
        own, lambdas = np.argsort(path)[own], lambdas[path]
    elif len(heads) > len(lambdas):
        raise ValueError(
            "the lambdas of dHdl turn back in any order, so only its rows can tell the path; pass "
            "one leg, with the windows one after another"
        )
    return Samples(components, lambdas, own, times, derivatives=derivatives)


def _lambdas_of(columns: Any, components: int) -> Array | None:
    """The lambdas that label the columns, also as text; or None if they are something else."""
    labels = [_WRAPPING.sub("", c).split(",") if isinstance(c, str) else c for c in columns]
    try:
        lambdas = np.array(labels, dtype=float).reshape(len(labels), components)
    except (TypeError, ValueError):
        return None
    return lambdas if np.isfinite(lambdas).all() else None


def _beta_of(table: Any, name: str) -> float:
    """The inverse temperature, in the unit of the table's `attrs`."""
    unit = table.attrs.get("energy_unit", "kT")
    if unit == "kT":
        return 1.0
    if unit not in GAS_CONSTANTS:
        raise ValueError(
            f"{name}.attrs['energy_unit'] is {unit!r}; use 'kT', 'kJ/mol' or 'kcal/mol'"
        )
    name = f"{name}.attrs['temperature']"
    temperature = as_number(name, table.attrs.get("temperature", math.nan))
    if not 0 < temperature < math.inf:
        raise ValueError(f"energies in {unit} need a temperature; set {name}, in kelvin")
    return 1 / (GAS_CONSTANTS[unit] * temperature)


def _arrays_of(table: Any, name: str) -> tuple[tuple[str, ...], Array, Array, Array]:
    """The couplings' names; and the times, lambdas and values, with a column for each sample."""
    if not (hasattr(table, "columns") and hasattr(table, "index")):
        raise TypeError(
            f"{name} is {describe(table)}; pass one DataFrame from alchemlyb's extract_{name}, "
            "with several joined by alchemlyb.concat"
        )
    names = list(table.index.names)
    if len(names) < 2 or 0 in table.shape:
        raise ValueError(
            f"{name} has shape {table.shape} and the index {names}; it needs a row for each "
            "sample, indexed by time and then by the lambdas that it was drawn at"
        )
    clock = next((i for i, level in enumerate(names) if str(level).lower() == "time"), 0)
    levels = [i for i in range(len(names)) if i != clock]
    try:
        index = np.array(
            [np.asarray(table.index.get_level_values(i), float) for i in (clock, *levels)]
        )
    except (TypeError, ValueError) as error:
        raise TypeError(f"the index of {name} must hold numbers: {error}") from None
    if not np.isfinite(index).all():
        row = np.isfinite(index).all(axis=0).argmin()
        raise ValueError(
            f"row {row} of {name} has the time and lambdas {index[:, row].tolist()}; drop it, and "
            "join only tables with the same couplings"
        )
    return tuple(str(names[i]) for i in levels), index[0], index[1:], _values_of(table, name).T


def _values_of(table: Any, name: str) -> Array:
    """pandas' own conversion drops the units of pint's columns without a word."""
    try:
        values: Array = table.to_numpy(dtype=float, na_value=math.nan)
    except (TypeError, ValueError):
        return as_double_array(name, table.to_numpy())  # It names the cell, or the unit.
    units = [unit_of(dtype) for dtype in table.dtypes]
    if not any(units):
        return values
    pairs = zip(table.dtypes, units, strict=True)
    scales = [pure_numbers(1.0 * dtype.units) if unit else 1.0 for dtype, unit in pairs]
    if None in scales:
        warn(about_units(name, filter(None, units), "which finrelax dropped without converting"))
        return values
    return values * np.array(scales, np.float64)


def _stem(name: object) -> str:
    return str(name).lower().removesuffix("-lambda")


def _windows_of(drawn: Array, lambdas: Array) -> Indices:
    """The column that each sample was drawn at."""
    windows = np.zeros(drawn.shape[1], np.intp)
    least = np.full(drawn.shape[1], math.inf)
    for k, row in enumerate(lambdas):
        distance = np.abs(drawn - row[:, None]).max(axis=0)
        windows[distance < least] = k
        least = np.fmin(least, distance)
    if least.max() > ROUNDING:
        raise ValueError(
            f"u_nk has samples from the lambdas {drawn[:, least.argmax()].tolist()}, but no column "
            "of their energies there; evaluate every window, or drop those samples"
        )
    return windows


def _warn_of_twins(lambdas: Array, energies: Array) -> None:
    first: dict[tuple[float, ...], int] = {}
    for k, row in enumerate(lambdas):
        twin = first.setdefault(tuple(row), k)
        if twin != k and differ(energies[twin], energies[k]):
            warn(
                f"columns {twin} and {k} of u_nk are both at {spelt(row)} but differ, and the "
                "first was given the samples of both; label them with more digits",
                SamplingWarning,
            )
            return
