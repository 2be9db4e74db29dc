"""One pair of ends, reduced by the gap between each state's two energies."""

import functools
import sys
from typing import Any

from numpy.typing import ArrayLike

from finrelax._base import core
from finrelax._base.arguments import as_flag, as_integer, as_real_array
from finrelax._base.types import Array, RealArray
from finrelax._levels.pieces import reduce_pieces
from finrelax._levels.reduced import Reduced
from finrelax._levels.sources import as_sources, require_vector


class GapHistogram(Reduced, format="finrelax.GapHistogram", version=1):
    """Any number of states of one pair of ends, as a few hundred.

    A solve sees a state only through its probability and its log(initial / final). Any function
    takes the `ends`, with ``log=True``. The work is that of all the states to 1e-11, or to 1e-8 for
    nearly equal ends.

    ``a + b``, ``+=`` and ``sum()`` give the states of several histograms. ``a * b`` is the joint
    system of two independent parts, and ``a ** count`` that of `count` like ones.

    Examples
    --------
    >>> bit = fr.GapHistogram().add([0.5, 0.5], [0.99, 0.01])
    >>> round(fr.dissipation(*bit.ends, 4, log=True), 4)
    0.2091
    >>> round(fr.dissipation(*(bit ** 10**23).ends, 4, log=True), 3)
    1.606
    """

    _form_type = core.Gaps
    _form: core.Gaps

    def __init__(self) -> None:
        self._hold(core.Gaps())

    def add(
        self,
        initial: ArrayLike,
        final: ArrayLike,
        *,
        log: bool = False,
        weights: ArrayLike | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> "GapHistogram":
        """Add m states, and return this object. After an error or Ctrl-C, it is as it was.

        Dask, Zarr, HDF5 and mapped arrays are read a piece at a time.

        Parameters
        ----------
        initial, final : array_like, shape (m,)
            Any of the states, in any order. All pieces must share one scale for each end, so do
            not normalise them one by one. `final` may have zeros only where `initial` does.
        log : bool
            Whether these are log-weights, such as ``-beta * energies``.
        weights : array_like, shape (m,), optional
            Cell sizes or degeneracies, or one for all of these states.
        threads : int, optional
            As in `solve`. Each task of a Dask array takes one by default.
        progress : bool, optional
            Whether to show a bar. By default a long call does, in a terminal or a notebook.
        """
        return self.__iadd__(read_pair(as_pair(initial, final, weights), log, threads, progress))

    @property
    def ends(self) -> tuple[Array, Array]:
        """``(initial, final)``: the log-probabilities of the states that stand for all."""
        return self._form.ends()

    @property
    def free_energy_difference(self) -> float:
        """log(Σ initial / Σ final), which is F_final − F_initial in kT, of all that was added.

        With the ``constants`` of a solve, it gives the `Schedule` for any real state.
        """
        return self._form.free_energy_difference()

    def __mul__(self, other: "GapHistogram | int") -> "GapHistogram":
        """The joint system of two independent parts."""
        if isinstance(other, int) and other == 1:  # That is where math.prod() starts.
            return self._of(self._form)
        if not isinstance(other, GapHistogram):
            return NotImplemented
        return self._of(self._form.product(other._form))

    __rmul__ = __mul__

    def __pow__(self, count: int) -> "GapHistogram":
        """The joint system of `count` like parts: any whole number from 1, such as ``10**23``."""
        parts = as_integer("count", count)
        if abs(parts) > sys.float_info.max:
            raise ValueError("count is too large for a double; it must be from 1 to 1e308")
        return self._of(self._form.power(float(parts)))

    def __repr__(self) -> str:
        size = self._form.size
        return f"<GapHistogram: {size} state{'s' * (size != 1)}>"


def as_pair(initial: Any, final: Any, weights: Any) -> dict[str, Any]:
    """The sources of a pair of ends, by name."""
    arguments = {"initial": initial, "final": final}
    return as_sources(arguments if weights is None else {**arguments, "weights": weights})


def read_pair(pair: dict[str, Any], log: Any, threads: Any, progress: Any) -> GapHistogram:
    """The histogram of the sources that `as_pair` gave."""
    sources, common = dict(pair), None
    if "weights" in sources and sources["weights"].shape in ((), (1,)):
        common = as_real_array("weights", sources.pop("weights")).reshape(1)
    for name, source in sources.items():
        require_vector(name, source)
    read = functools.partial(_read_gaps, as_flag("log", log), common)
    return reduce_pieces(read, sources, threads, progress)


def _read_gaps(
    log: bool,
    common_weight: RealArray | None,
    threads: int,
    first: int,
    initial: Any,
    final: Any,
    weights: Any = None,
) -> GapHistogram:
    sizes = common_weight if weights is None else as_real_array("weights", weights)
    ends = as_real_array("initial", initial), as_real_array("final", final)
    try:
        return GapHistogram._of(core.read_gaps(log, first, threads, sizes, *ends))
    except ValueError as error:
        vars(error)["_bad_values"] = True  # Unlike a wrong shape, or a file that cannot be read.
        raise
