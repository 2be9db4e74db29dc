from typing import Any

from finrelax._base.ends import Ends
from finrelax._base.types import Array

def solve_controlled(
    ends: Ends,
    n: int,
    knobs: tuple[Array, Array | None, Array | None],
    restarts: int | None,
    beta: Array,
    nan_on_error: bool,
    threads: int,
    /,
) -> tuple[tuple[Any, ...], Array, str]:
    """The first fields of a Protocol, the parameters, and the message of any failure to converge.

    `knobs` holds the controls, the bounds and the start. `beta` has the shape (..., 1).
    """

def solve_menu(
    ends: Ends, n: int, hamiltonians: Array, beta: float, threads: int, /
) -> tuple[tuple[Any, ...], list[int]]:
    """The first fields of a Protocol, and the choices."""
