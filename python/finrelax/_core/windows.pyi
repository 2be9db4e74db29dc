from collections.abc import Sequence

from finrelax._base.types import Array, RealArray
from finrelax._core.schedule import Fit

class Spacing:
    positions: list[float]
    windows: list[int]
    lambdas: list[float]
    step_dissipation: list[float]
    dissipated_work: float
    work_error: float
    overlaps: list[float]
    shares: list[float]
    free_energy_error: float
    warning: str

class Windows:
    source: str
    free_energies: list[float]
    free_energy_errors: list[float]
    as_run: Spacing
    in_equilibrium: bool
    warning: str
    def __init__(
        self,
        table: RealArray,
        derivatives: bool,
        counts: Sequence[int],
        lambdas: list[float],
        times: Array,
        beta: float,
        threads: int,
        /,
    ) -> None: ...
    def table(self) -> Array: ...
    def log_weights(self, window: int, /) -> Array: ...
    def shares(self, threads: int, /) -> list[float]: ...
    def propose(
        self,
        anywhere: bool,
        n: int,
        budget: float | None,
        overlap: float | None,
        least_error: bool,
        keep_corners: bool,
        threads: int,
        /,
    ) -> Spacing: ...
    def fit_schedule(self, n: int, threads: int, /) -> Fit: ...
