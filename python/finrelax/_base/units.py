"""Recognises numbers with units. Their libraries are never imported.

finrelax converts no unit, since an argument's right unit depends on the other arguments: any energy
will do if `beta` is in its inverse. Only a quantity without a dimension has one meaning.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np


def _of_pint(value: Any) -> Any:
    return value.m_as("") if value.unitless else None


def _of_openmm(value: Any) -> Any:
    unit = value.unit
    return value.value_in_unit(unit**0) if unit.is_dimensionless() else None


def _of_astropy(value: Any) -> Any:
    # A logarithmic unit, such as dex, has a `physical_unit`.
    is_ratio = value.unit.is_equivalent("") and not hasattr(value.unit, "physical_unit")
    return _scaled(value, value.unit.to("")) if is_ratio else None


def _of_unyt(value: Any) -> Any:
    return _scaled(value, value.units.base_value) if value.units.is_dimensionless else None


def _of_quantities(value: Any) -> Any:
    scale = value.units.simplified
    is_angle = any(unit.name.startswith("arc") for unit in value.dimensionality)
    return None if scale.dimensionality or is_angle else _scaled(value, float(scale))


def _scaled(value: Any, scale: float) -> Any:
    numbers = np.asarray(value)
    return numbers if scale == 1 else numbers * scale


#: For each library, the plain numbers that a quantity equals, or None if it has a dimension. An
#: angle counts as one: whoever holds degrees may not want radians.
_PURE_NUMBERS: dict[str, Callable[[Any], Any]] = {
    "pint": _of_pint,
    "openmm": _of_openmm,
    "astropy": _of_astropy,
    "unyt": _of_unyt,
    "quantities": _of_quantities,
}


def unit_of(value: Any) -> str | None:
    """The name of the unit that `value` carries, in any library, or None."""
    for name in ("unit", "units"):
        # A plain getattr would also find a table's column of that name.
        if hasattr(type(value), name) or name in getattr(value, "__dict__", ()):
            unit = getattr(value, name, None)
            # Text, as on a netCDF variable, is a remark that no arithmetic heeds.
            if not (unit is None or isinstance(unit, str | bytes)):
                return str(unit).removeprefix("1.0 ") or "dimensionless"  # quantities has "1.0 J".
    return None


def library_of(value: Any) -> str | None:
    """The known library whose quantity `value` is, or derives from."""
    homes = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((home for home in homes if home in _PURE_NUMBERS), None)


def pure_numbers(quantity: Any) -> Any:
    """What a quantity such as 3 kcal/kJ or 5% equals, or None if it has a dimension."""
    library = library_of(quantity)
    return _PURE_NUMBERS[library](quantity) if library else None


def about_units(name: str, units: Iterable[str], outcome: str) -> str:
    """The words of a refusal or a warning."""
    first, *others = dict.fromkeys(units)
    found = f"the units {', '.join([first, *others[:3]])}" if others else f"the unit {first}"
    return (
        f"{name} has {found}, {outcome}; pass plain numbers in one system of units, "
        "with beta in the inverse of the energies' unit"
    )
