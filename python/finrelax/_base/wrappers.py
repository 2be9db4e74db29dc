"""Takes an argument's numbers out of what holds them: lists, lazy arrays, masks and units.

NumPy's own conversion would drop a mask or a unit without a word.
"""

import collections
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from finrelax._base import core
from finrelax._base.units import about_units, library_of, pure_numbers, unit_of

SCALARS = frozenset({float, int, bool, str, type(None), *np.sctypeDict.values()})
#: What may hold the rows of an array.
ROWS = (list, tuple, collections.deque)

_BARE = SCALARS | {np.ndarray}
#: NumPy lists a range as Python's integers before it makes the array.
_BYTES_OF_LISTED = 48


def is_lazy(value: Any) -> bool:
    """Whether `value` is a Dask collection. pint and xarray have the method even if it is not."""
    return hasattr(type(value), "__dask_graph__") and value.__dask_graph__() is not None


def unwrapped(name: str, value: Any, dropped: list[str]) -> Any:
    """Return what NumPy can convert as it stands. `dropped` gains the units that this will lose.

    Raises
    ------
    TypeError
        If an entry is masked, or if a unit cannot be dropped.
    """
    if type(value) in _BARE:
        return value
    if isinstance(value, ROWS):
        is_bare = _BARE.issuperset(map(type, value))
        return value if is_bare else [unwrapped(name, row, dropped) for row in value]

    given, value = value, _loaded(name, value)
    if unit := unit_of(value):
        _refuse_mask(name, value, given)
        if (pure := pure_numbers(value)) is not None:
            return unwrapped(name, pure, dropped)
        # Programs rely on the quantities that pass for NumPy arrays, and are right if their units
        # happen to agree. No other has ever been read: pint's only from inside another array.
        is_pint = library_of(value) == "pint"
        if not hasattr(value, "__array__") or (is_pint and value is given):
            raise unit_refusal(name, [unit])
        dropped.append(unit)
        value = value.magnitude if is_pint else value
    if not hasattr(value, "__array__"):
        return value
    array = np.asanyarray(value)
    _refuse_mask(name, array, given)
    # What `__array__` gives may be a quantity.
    return array if array is value else unwrapped(name, array, dropped)


def unit_refusal(name: str, units: Iterable[str]) -> TypeError:
    """The error for a value with a dimension."""
    return TypeError(about_units(name, units, "which finrelax does not convert"))


def _loaded(name: str, value: Any) -> Any:
    """`value` in memory, or the quantity inside it if it is a DataArray or a Series of one."""
    is_labelled = isinstance(getattr(value, "dims", None), tuple)
    lazy = is_lazy(value)
    size = None
    if isinstance(value, range):
        size = _BYTES_OF_LISTED * min(max(0, (value.stop - value.start) // value.step), 1 << 62)
    elif lazy or (hasattr(type(value), "chunks") and not is_labelled):  # Zarr and HDF5 too
        size = getattr(value, "nbytes", None)
    if isinstance(size, numbers.Integral):
        core.check_memory(float(size), f"holding {name} as one array", "work on one part at a time")
    if lazy:
        value = value.compute()  # Dask's own conversion drops a mask.
    if is_labelled or hasattr(type(value), "to_frame"):
        inner = getattr(value, "data" if is_labelled else "values", None)
        return inner if unit_of(inner) else value
    return value


def _refuse_mask(name: str, array: Any, given: Any) -> None:
    """This does not import numpy.ma. netCDF4 always gives a mask, mostly an empty one."""
    if hasattr(type(array), "mask") and issubclass(type(array), np.ndarray) and np.any(array.mask):
        filled = f"{name}.filled(0)" if array is given else "np.ma.filled(array, 0)"
        raise TypeError(
            f"{name} is a masked array, whose mask would be lost; "
            f"say what the masked entries are, as in {filled}"
        )
