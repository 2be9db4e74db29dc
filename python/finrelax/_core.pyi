"""The compiled core: see cpp/bindings. Arguments are positional, and 0 threads is the default."""

from typing import Any

from finrelax._types import Array, PerProblem, RealArray

version: str
max_intermediaries: int

class ConvergenceError(RuntimeError): ...
class TooLargeError(MemoryError, ValueError): ...

# module.cpp
def build_info() -> dict[str, Any]: ...
def check_beta(beta: float, /) -> None: ...
def check_intermediaries(n: int, /) -> None: ...
def check_memory(size_in_bytes: float, what: str, advice: str, /) -> None: ...

# solve.cpp
def solve(
    with_path: bool,
    initial: RealArray,
    final: RealArray,
    n: int,
    beta: float,
    log: bool,
    normalize: bool,
    weights: RealArray | None,
    free_first_quench: bool,
    nan_on_error: bool,
    threads: int,
    route: int,
    max_iterations: int,
    /,
) -> Any:
    """The first fields of a Protocol, or the work alone. Only tests set the last two, else 0."""

def divergence(
    p_name: str,
    p: RealArray,
    q_name: str,
    q: RealArray,
    log: bool,
    normalize: bool,
    weights: RealArray | None,
    /,
) -> PerProblem: ...

# enzyme.cpp
def enzyme_log_gain(enzyme: tuple[float, bool, float, float], shifts: Array, /) -> PerProblem: ...
def enzyme_shifts(
    enzyme: tuple[float, bool, float, float], log_prices: Array, n: int, /
) -> Array: ...

# control.cpp
def solve_controlled(
    initial: RealArray,
    final: RealArray,
    n: int,
    controls: Array,
    lower: Array,
    upper: Array,
    beta: float,
    log: bool,
    normalize: bool,
    weights: RealArray | None,
    threads: int,
    /,
) -> tuple[tuple[Any, ...], Array]:
    """The first fields of a Protocol, and the parameters."""

def solve_menu(
    initial: RealArray,
    final: RealArray,
    n: int,
    hamiltonians: Array,
    beta: float,
    log: bool,
    normalize: bool,
    weights: RealArray | None,
    threads: int,
    /,
) -> tuple[tuple[Any, ...], list[int]]:
    """The first fields of a Protocol, and the choices."""

# fluctuations.cpp
def step_variances(log_distributions: Array, weights: Array, /) -> Array: ...
def sample_work(log_distributions: Array, weights: Array, runs: int, key: int, /) -> Array: ...

# geometry.cpp
def fisher_rao_distance(
    p: RealArray, q: RealArray, log: bool, normalize: bool, weights: RealArray | None, /
) -> PerProblem: ...
def fisher_rao_geodesic(
    p: RealArray,
    q: RealArray,
    t: RealArray,
    log: bool,
    normalize: bool,
    weights: RealArray | None,
    /,
) -> Array: ...
def mixture_path(
    p: RealArray,
    q: RealArray,
    t: RealArray,
    log: bool,
    normalize: bool,
    weights: RealArray | None,
    /,
) -> Array: ...
def exponential_path(
    p: RealArray,
    q: RealArray,
    t: RealArray,
    log: bool,
    normalize: bool,
    weights: RealArray | None,
    /,
) -> Array: ...
def bound_terms(
    initial: RealArray,
    final: RealArray,
    one_intermediary: bool,
    log: bool,
    normalize: bool,
    weights: RealArray | None,
    nan_on_error: bool,
    threads: int,
    /,
) -> dict[str, Array]: ...
def histogram_means(
    histograms: RealArray, shares: Array, log: bool, normalize: bool, /
) -> tuple[Array, Array]: ...
def boltzmann(energies: RealArray, beta: float, /) -> Array: ...

# schedule.cpp
class Schedule:
    n: int
    beta: float
    free_energy_difference: float
    constants: list[float]
    multipliers: list[float]
    def __init__(self, constants: Array, beta: float, difference: float, /) -> None: ...
    @staticmethod
    def from_multipliers(
        constants: Array, multipliers: list[float], beta: float, difference: float, /
    ) -> Schedule: ...
    def evaluate(self, coupling: bool, i: int, h_initial: float, h_final: float, /) -> float: ...
    def evaluate_array(
        self, coupling: bool, i: int, h_initial: Array, h_final: Array, /
    ) -> Array: ...

def fit_schedule(
    gaps_initial: Array, gaps_final: Array, n: int, beta: float, max_error: float, threads: int, /
) -> tuple[Schedule, float, list[float], float, float]: ...

# special.cpp
def lambertw(x: RealArray, branch: int, threads: int, /) -> Array: ...
def wright_omega(x: RealArray, threads: int, /) -> Array: ...
def exp(x: RealArray, threads: int, /) -> Array: ...
