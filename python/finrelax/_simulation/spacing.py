"""What `Windows` proposes."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finrelax._base.types import Array


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Spacing:
    """A protocol along the path of some `Windows`: both ends, and `n` intermediaries between.

    Attributes
    ----------
    lambdas : ndarray, shape (n + 2,) or (n + 2, components)
    positions : ndarray, shape (n + 2,)
        Fractional indices: 2.25 is a quarter of the way from window 2's lambdas to window 3's.
    windows : ndarray of int, shape (n + 2,), or None
        The same as whole numbers, from `Windows.choose`.
    step_dissipation : ndarray, shape (n + 1,)
    dissipated_work : float
    work_error : float
        The standard error of `dissipated_work`, from sampling and from interpolation.
    overlaps : ndarray, shape (n + 1,)
        Σ 2pq / (p + q) for each step, from 0 to 1.
    shares : ndarray, shape (n + 2,)
        The share of the simulation's time that each window should get. They sum to 1, and none is
        below a fifth of an even share.
    free_energy_error : float
        The predicted error of the free-energy difference, if the windows share equally as many
        samples as were run. This, `overlaps` and `shares` are NaN in a pickle from finrelax 0.2.
    """

    lambdas: Array
    positions: Array
    windows: NDArray[np.int64] | None
    step_dissipation: Array
    dissipated_work: float
    work_error: float
    overlaps: Array = dataclasses.field(default_factory=lambda: np.empty(0))
    shares: Array = dataclasses.field(default_factory=lambda: np.empty(0))
    free_energy_error: float = math.nan

    @property
    def n(self) -> int:
        """The number of intermediaries."""
        return len(self.positions) - 2

    def __setstate__(self, state: dict[str, Any]) -> None:
        unknown = np.full(len(state["positions"]), math.nan)
        self.__dict__.update({"overlaps": unknown[1:].copy(), "shares": unknown, **state})

    def __repr__(self) -> str:
        return (
            f"Spacing(n={self.n}, dissipated_work={self.dissipated_work:.6g}, "
            f"work_error={self.work_error:.2g})"
        )
