"""Where to put a simulation's windows, from the samples of the windows that it ran."""

import functools
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base import core
from finrelax._base.arguments import (
    as_array,
    as_beta,
    as_choice,
    as_counts,
    as_double_array,
    as_flag,
    as_integer,
    as_intermediaries,
    as_number,
    as_real_array,
    as_threads,
    as_vector,
)
from finrelax._base.axes import axes_of
from finrelax._base.caution import warn
from finrelax._base.labels import Layout
from finrelax._base.missing import MissingError
from finrelax._base.types import Array
from finrelax._simulation.fit import FittedSchedule, SamplingWarning, fitted_schedule
from finrelax._simulation.frame import read_derivatives, read_frame
from finrelax._simulation.order import Indices
from finrelax._simulation.samples import Frame
from finrelax._simulation.spacing import Spacing


class Windows:
    """Equilibrium samples from K windows, weighed by the multistate Bennett acceptance ratio.

    With u = β × energies and N_k = counts, the reduced free energies solve

        exp(−f_i) = Σ_j exp(−u_ij) / Σ_k N_k exp(f_k − u_kj).

    The terms of that sum are window i's weights on the samples, and give the dissipation and the
    overlap of any step. Window 0 is the initial end, and the last is the final one.

    Parameters
    ----------
    energies : array_like, shape (K, N)
        Window k's energy for sample j. It may be inf, and each sample may have its own offset. If
        it is NaN beyond each sample's neighbouring windows, each step is weighed by itself.
    counts : array_like, shape (K,)
        The first ``counts[0]`` samples are window 0's, in the order of time, and so on. A count may
        be 0.
    lambdas : array_like, shape (K,) or (K, components), optional
        The windows' couplings. The default is even steps from 0 to 1.
    beta : float
        The inverse temperature. Results are in the units of the energies.
    times : array_like, shape (N,), optional
        Each sample's time. An expanded ensemble needs them for its errors. Without them, the
        windows are taken to have run side by side, as in replica exchange.
    threads : int, optional
        As in `solve`, for the methods too.

    Attributes
    ----------
    free_energies, free_energy_errors : ndarray, shape (K,)
        Relative to window 0. The standard errors allow for correlation in time, within windows and
        between them.
    step_dissipation : ndarray, shape (K − 1,)
    dissipated_work, work_error : float
        Of the windows as they were run.
    counts, lambdas, beta
    components : tuple of str, or None
        The names of the couplings, from a table.

    Raises
    ------
    ValueError
        If the windows fall into groups with no overlap, for a stray NaN, or for other bad input.

    Warns
    -----
    SamplingWarning
        If windows are out of equilibrium or barely overlap, or an unsampled one is out of reach.

    Examples
    --------
    A spring is stiffened a hundredfold. The best steps give far less error than even ones.

    >>> stiffness = np.linspace(1, 100, 8)
    >>> x = np.random.default_rng(0).standard_normal((8, 20_000)) / np.sqrt(stiffness)[:, None]
    >>> windows = fr.Windows(np.outer(stiffness, x**2 / 2), [20_000] * 8, stiffness)
    >>> best = windows.respace(6, objective="error")
    >>> print(f"{windows.free_energy_errors[-1]:.3f} {best.free_energy_error:.3f}")
    0.010 0.006
    >>> best.lambdas[:4].round()
    array([1., 2., 4., 7.])
    """

    # The defaults serve pickles from finrelax 0.2 too.
    _source = "energies"
    _times: Array = np.empty(0)
    _rows: Indices | None = None

    def __init__(
        self,
        energies: ArrayLike,
        counts: ArrayLike,
        lambdas: ArrayLike | None = None,
        beta: float = 1.0,
        *,
        times: ArrayLike | None = None,
        threads: int | None = None,
    ) -> None:
        layout = Layout()
        table = as_real_array("energies", layout.align("energies", energies, "windows", "samples"))
        if table.ndim != 2:
            raise ValueError(
                f"energies has shape {table.shape}; pass a row for each window and a column for "
                "each sample"
            )
        counts = as_array("counts", layout.align("counts", counts, "windows"))
        self.counts = np.array(as_counts("counts", counts.tolist()))
        self.lambdas = _as_lambdas(lambdas, len(self.counts), layout)
        self.beta = as_beta(beta)
        self.components: tuple[str, ...] | None = None
        if times is not None:
            times = layout.align("times", times, "samples")
            self._times = as_vector("times", times, "pass one for each sample").copy()
        self._threads = as_threads(threads)
        self._weigh(np.require(table, requirements="A"))

        native = self._native
        as_run = native.as_run
        self.free_energies = np.array(native.free_energies)
        self.free_energy_errors = np.array(native.free_energy_errors)
        self.step_dissipation = np.array(as_run.step_dissipation)
        self.dissipated_work = as_run.dissipated_work
        self.work_error = as_run.work_error
        _warn_of(native.warning)

    @classmethod
    def from_frame(cls, u_nk: Any, *, trim: bool = False, threads: int | None = None) -> "Windows":
        """Take alchemlyb's table of energies, with its rows in any order.

        Its index has the time and the couplings that each sample was drawn at, and its columns
        are the windows. Results are in ``u_nk.attrs["energy_unit"]``, which is kT if it is not set.
        With `trim`, the ends are the first and last windows that have samples.
        """
        return cls._of_frame(read_frame(u_nk, as_flag("trim", trim)), threads)

    @classmethod
    def from_derivatives(cls, dHdl: Any, *, threads: int | None = None) -> "Windows":
        """Take alchemlyb's table of dH/dλ, with its rows in any order. The path rises in λ.

        The free energies are the trapezoid rule's, and their errors leave out that rule's own.
        Works and overlaps are predicted from the spread of dH/dλ.
        """
        return cls._of_frame(read_derivatives(dHdl), threads)

    @functools.cached_property
    def overlaps(self) -> Array:
        """Σ 2pq / (p + q) for each step that was run, from 0 to 1."""
        return np.array(self._native.as_run.overlaps)

    @functools.cached_property
    def shares(self) -> Array:
        """The share of the simulation's time that each window should get, as in a `Spacing`."""
        return np.array(self._native.shares(self._threads))

    @functools.cached_property
    def in_equilibrium(self) -> bool:
        """False if two neighbours cannot both be in equilibrium. dH/dλ or one-way data lack it."""
        try:
            return self._native.in_equilibrium
        except ValueError as error:
            raise MissingError(f"in_equilibrium is missing: {error}") from None

    def log_weights(self, window: int = 0) -> Array:
        """Return each sample's log-probability in one window. It needs every energy.

        The samples are in the order in which they were given, which for a table is its rows'.
        """
        index, count = as_integer("window", window), len(self.counts)
        if not -count <= index < count:
            raise ValueError(f"window is {index}, but the windows are 0 to {count - 1}")
        logs = self._native.log_weights(index % count)
        return logs if self._rows is None else logs[np.argsort(self._rows)]

    def respace(
        self,
        n: int | None = None,
        *,
        budget: float | None = None,
        overlap: float | None = None,
        objective: Literal["work", "error"] = "work",
        keep_corners: bool = False,
    ) -> Spacing:
        """Return the best `n` intermediaries along the path, or the fewest that meet a limit.

        The path runs straight from each window's lambdas to the next's. Each sample's energy is
        interpolated along it, which is exact where it is linear in the coupling. Without every
        energy, the predictions are a model's, from the length of each step that was run.

        Parameters
        ----------
        n : int
        budget : float
            In place of `n`: the most work to dissipate.
        overlap : float
            In place of `n`: the least overlap of neighbours. It implies ``objective="error"``.
        objective : {"work", "error"}
            What to minimise: the dissipated work, or the variance of the free-energy difference for
            a given total of samples. To compute a free energy, use "error".
        keep_corners : bool
            Whether each corner of the path stays a window.

        Warns
        -----
        SamplingWarning
            If two neighbours would barely overlap, or the path turns back on itself.
        """
        return self._propose(True, n, budget, overlap, objective, keep_corners)

    def choose(
        self,
        n: int | None = None,
        *,
        budget: float | None = None,
        overlap: float | None = None,
        objective: Literal["work", "error"] = "work",
        keep_corners: bool = False,
    ) -> Spacing:
        """Do as `respace` does, but keep to the windows that were run."""
        return self._propose(False, n, budget, overlap, objective, keep_corners)

    def fit_schedule(self, n: int) -> FittedSchedule:
        """Return the unrestricted optimum between the two ends. It needs every energy.

        It dissipates less than any spacing, but where the ends do not overlap its stages have two
        modes. If one of its `barriers` is above 5 kT, it gives a `SamplingWarning`: use `respace`.
        """
        return fitted_schedule(self._native.fit_schedule(as_intermediaries(n), self._threads))

    @classmethod
    def _of_frame(cls, frame: Frame, threads: int | None) -> "Windows":
        windows = cls.__new__(cls)
        table: Any = frame.energies
        if table is None:
            windows._source, table = "derivatives", frame.derivatives
        windows._times, windows._rows = frame.times, frame.rows
        cls.__init__(windows, table, frame.counts, frame.lambdas, frame.beta, threads=threads)
        windows.components = frame.components
        return windows

    def _weigh(self, table: Any) -> None:
        derivatives = self._source == "derivatives"
        counts, lambdas = self.counts.tolist(), self.lambdas.ravel().tolist()
        self._native = core.Windows(
            table, derivatives, counts, lambdas, self._times, self.beta, self._threads
        )
        self._source = self._native.source

    def _propose(
        self, anywhere: bool, n: Any, budget: Any, overlap: Any, objective: Any, keep_corners: Any
    ) -> Spacing:
        if sum(size is not None for size in (n, budget, overlap)) != 1:
            raise TypeError(
                "pass either n, the number of intermediaries, or a limit: budget or overlap. Pass "
                "one, and not both"
            )
        found = self._native.propose(
            anywhere,
            0 if n is None else as_intermediaries(n),
            None if budget is None else as_number("budget", budget),
            None if overlap is None else as_number("overlap", overlap),
            as_choice("objective", objective, ("work", "error")) == "error",
            as_flag("keep_corners", keep_corners),
            self._threads,
        )
        _warn_of(found.warning)
        return Spacing(
            np.reshape(found.lambdas, (-1, *self.lambdas.shape[1:])),
            np.array(found.positions),
            None if anywhere else np.array(found.windows, dtype=np.int64),
            np.array(found.step_dissipation),
            found.dissipated_work,
            found.work_error,
            np.array(found.overlaps),
            np.array(found.shares),
            found.free_energy_error,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_native": self._native.table()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._weigh(state["_native"])

    def __repr__(self) -> str:
        return (
            f"Windows({len(self.counts)} windows, {self.counts.sum()} samples, "
            f"dissipated_work={self.dissipated_work:.6g})"
        )


def _warn_of(lines: str) -> None:
    for line in lines.splitlines():
        warn(line, SamplingWarning)


def _as_lambdas(lambdas: Any, windows: int, layout: Layout) -> Array:
    if lambdas is None:
        return np.linspace(0.0, 1.0, windows)
    roles = ("windows", "components")[: len(axes_of("lambdas", lambdas) or ())]
    array = as_double_array("lambdas", layout.align("lambdas", lambdas, *roles))
    if array.ndim not in (1, 2) or len(array) != windows or array.size == 0:
        raise ValueError(
            f"lambdas has shape {array.shape}, but counts gives {windows} windows; "
            f"pass the shape ({windows},) or ({windows}, components)"
        )
    return array.copy()
