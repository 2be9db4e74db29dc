from collections.abc import Callable, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from finrelax._base.types import Array, PerProblem, RealArray

class Rates:
    """A heat bath's rate, or the entries of a symmetric matrix."""

    @property
    def states(self) -> int: ...
    @property
    def rate(self) -> float: ...
    def edges(self) -> tuple[NDArray[np.intp], Array]: ...
    @overload
    def __init__(self, rate: float, /) -> None: ...
    @overload
    def __init__(
        self,
        states: int,
        rows: NDArray[Any],
        columns: NDArray[Any],
        values: RealArray,
        mirrored: bool,
        /,
    ) -> None: ...

def diffusion_edges(
    axes: Sequence[Array], diffusivities: Array, /
) -> tuple[NDArray[np.intp], Array]: ...

# A `setting` is a finrelax._timed.setting.Setting.
def solve_timed(
    setting: tuple[Any, ...],
    n: int,
    durations: RealArray,
    optimal_holds: bool,
    target: RealArray | None,
    observables: RealArray | None,
    controls: RealArray | None,
    bounds: RealArray | None,
    start: RealArray | None,
    restarts: int | None,
    count: Callable[[int], object],
    /,
) -> tuple[tuple[Any, ...], Array, bool]:
    """The first fields of a TimedProtocol, the parameters, and whether the optimum is global."""

def evaluate_timed(
    setting: tuple[Any, ...], hamiltonians: RealArray, holds: RealArray, /
) -> tuple[Any, ...]:
    """The first fields of a TimedProtocol."""

def timed_gradient(
    setting: tuple[Any, ...], hamiltonians: RealArray, holds: RealArray, /
) -> tuple[PerProblem, Array, Array]: ...
def timed_variance(
    setting: tuple[Any, ...], hamiltonians: RealArray, holds: RealArray, /
) -> PerProblem: ...
def timed_samples(
    setting: tuple[Any, ...], hamiltonians: RealArray, holds: RealArray, runs: int, key: int, /
) -> Array: ...
def relaxation_times(
    hamiltonians: RealArray, rates: Rates, glauber: bool, beta: float, threads: int, /
) -> PerProblem: ...
