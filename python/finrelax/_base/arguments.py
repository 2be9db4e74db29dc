"""Checks the types of arguments. The core checks the values and shapes of distributions."""

import decimal
import itertools
import math
import numbers
import operator
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finrelax._base import core
from finrelax._base.caution import warn
from finrelax._base.floats import errstate
from finrelax._base.types import Array, RealArray
from finrelax._base.units import about_units, pure_numbers, unit_of
from finrelax._base.wrappers import SCALARS, unit_refusal, unwrapped

_DOUBLE = np.dtype(np.float64)
_SINGLE = np.dtype(np.float32)
_REAL_TYPES = (numbers.Real, decimal.Decimal, np.bool_)
_MOST_COUNTS = 1 << 20
_LISTS = frozenset({list, tuple})
_are_scalars = SCALARS.issuperset


def describe(value: object) -> str:
    """Show a value of the wrong type, briefly."""
    return "None" if value is None else f"{reprlib.repr(value)} ({type(value).__name__})"


def label(name: str, index: Collection[Any]) -> str:
    """Name one entry of an argument: ``initial[3, 7]``."""
    return f"{name}[{', '.join(str(int(i)) for i in index)}]" if len(index) else name


def is_plain(value: Any) -> bool:
    """Whether `value` is a number, an ndarray or lists of them, so has no labels to align."""
    kind = type(value)
    if kind is list or kind is tuple:
        return not value or type(value[0]) in SCALARS or all(map(is_plain, value))
    return kind is np.ndarray or kind in SCALARS


def as_array(name: str, value: Any) -> NDArray[Any]:
    """Return `value` as an ndarray of any type. Neither a mask nor a unit is lost in silence."""
    dropped: list[str] = []
    try:
        # A list of numbers is the commonest case, and meets no further call.
        if not (type(value) in _LISTS and _are_scalars(map(type, value))):
            value = unwrapped(name, value, dropped)
        try:
            array = np.asarray(value)
        except (TypeError, ValueError) as error:
            if dropped:
                raise unit_refusal(name, dropped) from error
            if isinstance(error, TypeError):
                raise
            raise ValueError(
                f"{name} is not a rectangular array; give all of its rows the same length"
            ) from error
    except core.TooLargeError:
        raise
    except MemoryError as error:
        raise core.TooLargeError(
            f"{name} does not fit in memory as one array; work on one part at a time"
        ) from error
    if dropped and array.dtype != object:  # Objects still have their units.
        warn(about_units(name, dropped, "which finrelax dropped without converting"))
    return array


def as_real_array(name: str, value: Any) -> RealArray:
    """Return `value` as native float64 or float32, copying it only if it is neither."""
    array = value if type(value) is np.ndarray else as_array(name, value)
    if array.dtype is _DOUBLE or array.dtype is _SINGLE:
        return array

    kind = array.dtype.kind
    if kind == "c":
        raise TypeError(f"{name} is complex; pass real numbers, such as its real part or |ψ|²")
    if kind == "O":
        array = _real_objects(name, array)
    elif kind not in "biuf":
        what = f"holds {array.dtype} values" if array.ndim else f"is {describe(value)}"
        raise TypeError(f"{name} {what}; pass real numbers")

    dtype = _SINGLE if kind == "f" and array.itemsize <= _SINGLE.itemsize else _DOUBLE
    return _converted(name, array, dtype)


def as_double_array(name: str, value: Any) -> Array:
    """Return `value` as float64."""
    return _converted(name, as_real_array(name, value), _DOUBLE)


def as_vector(name: str, value: Any, advice: str) -> Array:
    """Return `value` as float64 with one axis."""
    array = as_double_array(name, value)
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape}; {advice}")
    return array


def require(name: str, values: Array, holds: Any, rule: str) -> None:
    """Raise a ValueError that names the first entry of `values` where `holds` is false."""
    if not np.all(holds):
        index = np.unravel_index(np.argmin(holds), np.shape(holds))
        value = float(values[index])
        raise ValueError(f"{label(name, index)} is {'NaN' if math.isnan(value) else value}; {rule}")


def as_integer(name: str, value: Any) -> int:
    """Return a whole number as an int. ``1e5`` is one; ``2.5`` and ``True`` are not."""
    if type(value) is int:
        return value
    if _is_array_like(value) and (array := as_array(name, value)).ndim == 0:
        value = array[()]
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} is {describe(value)}; pass one whole number")
    if isinstance(value, numbers.Integral):
        return operator.index(value)
    if not float(value).is_integer():
        raise ValueError(f"{name} is {value}; it must be a whole number (an integer)")
    return int(float(value))


def as_count(name: str, value: Any, least: int = 0) -> int:
    """Return a whole number from `least` up, small enough for the core to hold."""
    if type(value) is int and least <= value < 1 << 30:
        return value
    count = as_integer(name, value)
    if count < least:
        rule = f"it must be at least {least}" if least else "it is a count, and cannot be negative"
        raise ValueError(f"{name} is {count}; {rule}")
    if count >= 1 << 62:
        raise ValueError(f"{name} is {reprlib.repr(count)}, which is far too large; use fewer")
    return count


def as_counts(name: str, values: Any, least: int = 0) -> tuple[int, ...]:
    """Return a sequence of whole numbers from `least` up. One number is a sequence of one."""
    if isinstance(values, str | bytes | set | frozenset | dict):
        raise TypeError(f"{name} is {describe(values)}; pass a list of whole numbers")
    if _is_array_like(values):
        values = as_array(name, values)
    if not np.iterable(values):
        return (as_count(name, values, least),)
    listed = list(itertools.islice(values, _MOST_COUNTS + 1))
    if len(listed) > _MOST_COUNTS:
        raise ValueError(f"{name} has over {_MOST_COUNTS} entries, which is too many; pass fewer")
    counts = tuple(as_count(f"{name}[{i}]", value, least) for i, value in enumerate(listed))
    if not counts:
        raise ValueError(f"{name} is empty; pass at least one number")
    return counts


def as_intermediaries(n: Any) -> int:
    """Return a number of intermediaries that is within the limit."""
    count = as_count("n", n)
    core.check_intermediaries(count)
    return count


def as_number(name: str, value: Any) -> float:
    """Return one real number as a float."""
    if type(value) is float:
        return value
    array = as_real_array(name, value)
    if array.ndim or isinstance(value, bool | np.bool_):
        what = f"has shape {array.shape}" if array.ndim else f"is {value}"
        raise TypeError(f"{name} {what}; pass one real number")
    return float(array)


def as_beta(beta: Any) -> float:
    """Return a checked inverse temperature."""
    number = beta if type(beta) is float else as_number("beta", beta)
    core.check_beta(number)
    return number


def as_flag(name: str, value: Any) -> bool:
    """Return True or False. Other values are refused, since ``"False"`` would count as true."""
    if value is True or value is False:
        return value
    if isinstance(value, np.bool_ | numbers.Integral) and int(value) in (0, 1):
        return bool(value)
    raise TypeError(f"{name} is {describe(value)}; pass True or False")


def as_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return one of a few names."""
    if isinstance(value, str) and value in choices:
        return value
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} is {reprlib.repr(value)}; pass one of {', '.join(map(repr, choices))}")


def as_threads(threads: Any) -> int:
    """Return a thread count for the core, where 0 asks for the default."""
    if threads is None:
        return 0
    count = as_integer("threads", threads)
    if count < 1:
        raise ValueError(f"threads is {count}; pass a positive count, or leave it out")
    return min(count, 1 << 16)


def _is_array_like(value: Any) -> bool:
    return hasattr(value, "__array__") or unit_of(value) is not None


def _real_objects(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """Check an array of objects, such as fractions or a column of pint's quantities."""
    checked = array
    for index, entry in np.ndenumerate(array):
        if isinstance(entry, _REAL_TYPES):
            continue
        if (unit := unit_of(entry)) is None:
            raise TypeError(f"{label(name, index)} is {describe(entry)}; pass real numbers")
        if (number := pure_numbers(entry)) is None:
            raise unit_refusal(name, [unit])
        checked = array.copy() if checked is array else checked
        checked[index] = as_number(label(name, index), number)
    return checked


def _converted(name: str, array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    if array.dtype == dtype:
        return array
    core.check_memory(
        array.size * dtype.itemsize,
        f"converting {name} from {array.dtype.type.__name__}",  # A dtype is slow to print.
        "store it as native float64 or float32, which are read in place",
    )
    if array.dtype.kind in "biu":  # These cannot overflow, and watching for it costs a tiny solve.
        with core.StandardFloats():
            return array.astype(dtype)
    try:
        with errstate(over="raise"):
            return array.astype(dtype)
    except (OverflowError, FloatingPointError) as error:
        raise ValueError(f"{name} holds a number too large for a double; rescale it") from error
