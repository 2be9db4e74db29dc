"""Tables and JSON for the subcommands."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

#: The numbers that are held as Python's objects and as text at one time.
_AT_ONCE = 1 << 14


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows of cells in right-aligned columns. The first row is the header."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(
            "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


def print_fields(fields: Mapping[str, object]) -> None:
    """Print one name and value on each line."""
    width = max(map(len, fields))
    for name, value in fields.items():
        print(f"{name.ljust(width)}  {value}")


def print_json(fields: Mapping[str, Any]) -> None:
    """Print strict JSON, with every digit. It has no infinity or NaN, so those become null."""
    sys.stdout.write("{")
    for i, (name, value) in enumerate(fields.items()):
        sys.stdout.write(f"{', ' * bool(i)}{json.dumps(name)}: ")
        is_text = isinstance(value, list) and value and isinstance(value[0], str)
        sys.stdout.writelines([json.dumps(value)] if is_text else _pieces(np.asarray(value)))
    sys.stdout.write("}\n")


def _pieces(array: Any) -> Iterator[str]:
    """An array as JSON, some rows at a time, or in pieces of a row if those are long."""
    if array.size <= _AT_ONCE:
        if array.dtype.kind == "f":
            array = np.where(np.isfinite(array), array.astype(object), np.array(None))
        yield json.dumps(array.tolist(), allow_nan=False)
        return
    rows = _AT_ONCE // (array.size // len(array))
    for start in range(0, len(array), rows or 1):
        yield ", " if start else "["
        if rows:
            yield next(_pieces(array[start : start + rows]))[1:-1]
        else:
            yield from _pieces(array[start])
    yield "]"


def message_of(problem: object) -> str:
    """The words of an error or a warning. An option that the core asks for is spelt as a flag."""
    missing = getattr(problem, "_missing_option", None)
    return "{}, add --{}".format(*missing) if missing else str(problem)
