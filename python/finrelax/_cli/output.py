"""Tables and JSON for the subcommands."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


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
    print(json.dumps({name: _plain(value) for name, value in fields.items()}, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], str):
        return value
    array = np.asarray(value)
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array.astype(object), np.array(None))
    return array.tolist()


def message_of(problem: object) -> str:
    """The words of an error or a warning. An option that the core asks for is spelt as a flag."""
    missing = getattr(problem, "_missing_option", None)
    return "{}, add --{}".format(*missing) if missing else str(problem)
