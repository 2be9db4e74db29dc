"""The density of states of a few observables."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base import core
from finrelax._base.arguments import as_number, as_real_array
from finrelax._base.axes import Labelled, axes_of
from finrelax._base.labels import Layout
from finrelax._base.types import Array
from finrelax._base.wrappers import ROWS
from finrelax._levels.pieces import reduce_pieces
from finrelax._levels.reduced import Reduced
from finrelax._levels.sources import as_sources, require_vector


class Levels(Reduced, format="finrelax.Levels", version=1):
    """Many states as a few levels, for βH = Σ_k parameter_k · observable_k.

    The levels are ordinary states, so any function takes their `log_weights`, with ``log=True``.
    The work is that of all the states to 1e-11. ``a + b``, ``+=`` and ``sum()`` give the states of
    several `Levels` that have the same `max_beta` and observables.

    Parameters
    ----------
    max_beta : float, optional
        Without it, states merge only if their observables are equal. With it, the first observable
        may be continuous, and its parameter may be at most this large, with either sign. The
        number of levels grows in proportion.

    Examples
    --------
    >>> spins = 2 * (np.arange(2**16) >> np.arange(16)[:, None] & 1) - 1
    >>> energy = -(spins * np.roll(spins, 1, axis=0)).sum(axis=0)
    >>> levels = fr.Levels().add([energy, spins.sum(axis=0)])
    >>> levels
    <Levels: 66 levels of 2 observables>
    >>> hot, cold = levels.log_weights([[0.1, 0.0], [1.0, 0.2]])
    >>> round(fr.dissipation(hot, cold, 4, log=True), 4)
    0.8108
    """

    _form_type = core.LevelTable
    _form: core.LevelTable

    def __init__(self, max_beta: float | None = None) -> None:
        self._hold(core.LevelTable(None if max_beta is None else as_number("max_beta", max_beta)))

    def add(
        self,
        observables: ArrayLike,
        log_degeneracies: ArrayLike | None = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> "Levels":
        """Add m states, and return this object. After an error or Ctrl-C, it is as it was.

        Dask, Zarr, HDF5 and mapped arrays are read a piece at a time.

        Parameters
        ----------
        observables : array_like of shape (K, m), or a list of K arrays
        log_degeneracies : array_like, shape (m,), optional
            The log of how many states each entry stands for, or of its weight.
        threads : int, optional
            As in `solve`. Each task of a Dask array takes one by default.
        progress : bool, optional
            Whether to show a bar. By default a long call does, in a terminal or a notebook.

        Raises
        ------
        ValueError
            For bad input, a second continuous observable, or a need for over a million levels.
        """
        layout = self._layout.only("observables")
        sources = _as_columns(_in_order(observables, layout), log_degeneracies)
        read = functools.partial(_read_levels, self.max_beta, tuple(sources))
        # A piece of no states shows at once if the observables are too many or too few.
        blank = read(1, 0, *(np.empty((*source.shape[:-1], 0)) for source in sources.values()))
        if blank._form.shape[0] != self._form.shape[0]:
            self._form.merged(blank._form)
        added = reduce_pieces(read, sources, threads, progress)
        added._layout = layout
        return self.__iadd__(added)

    @property
    def max_beta(self) -> float | None:
        """The largest size of the first parameter, or None if it has no limit."""
        return self._form.max_beta

    @property
    def observables(self) -> Array:
        """Each level's observables, of shape (K, L). They serve as a solve's ``controls``."""
        form = self._form
        return form.observables().reshape(form.shape)

    @property
    def log_degeneracies(self) -> Array:
        """The log of how many states each level stands for, of shape (L,)."""
        return self._form.log_degeneracies()

    def log_weights(self, parameters: ArrayLike) -> Array:
        """Return ``log_degeneracies - parameters @ observables``: from (..., K) to (..., L).

        Raises
        ------
        ValueError
            If a first parameter is larger than `max_beta`.
        """
        layout = self._layout.only("observables")
        parameters = layout.align("parameters", parameters, ..., "observables")
        return self._form.log_weights(as_real_array("parameters", parameters))

    def __repr__(self) -> str:
        count, levels = self._form.shape
        limit = "" if self.max_beta is None else f", max_beta={self.max_beta:g}"
        return f"<Levels: {levels} levels of {count} observable{'s' * (count != 1)}{limit}>"


def _in_order(observables: Any, layout: Layout) -> Any:
    """A table with its rows in the order of the labels that came first. A lazy one stays lazy."""
    axes = axes_of("observables", observables)
    if axes is None or len(axes) != 2:
        return observables
    rows = Labelled(np.arange(observables.shape[0], dtype=np.intp), (axes[0].labels,))
    order = np.asarray(layout.align("observables", rows, "observables"))
    if np.array_equal(order, rows.values):
        return observables
    return getattr(observables, "iloc", observables)[order]


def _as_columns(observables: Any, log_degeneracies: Any) -> dict[str, Any]:
    """The sources of `add`, by name. Only one, "observables", may have two axes."""
    arguments = {"observables": observables}
    if isinstance(observables, ROWS):
        _check_count(len(observables), f"is a list of {len(observables)}")
        arguments = {f"observables[{k}]": row for k, row in enumerate(observables)}
    if log_degeneracies is not None:
        arguments["log_degeneracies"] = log_degeneracies
    sources = as_sources(arguments)
    for name, source in sources.items():
        if name == "observables":
            shape = source.shape
            _check_count(shape[0] if len(shape) == 2 else 0, f"has shape {shape}")
        else:
            require_vector(name, source)
    return sources


def _check_count(count: int, found: str) -> None:
    if not 1 <= count <= core.most_observables:
        raise ValueError(
            f"observables {found}; pass a row of states for each of 1 to {core.most_observables} "
            "observables, as in [energy] or [energy, magnetisation], and transpose a table"
        )


def _read_levels(
    max_beta: float | None, names: tuple[str, ...], threads: int, first: int, *pieces: Any
) -> Levels:
    arrays = {name: as_real_array(name, piece) for name, piece in zip(names, pieces, strict=True)}
    logs = arrays.pop("log_degeneracies", None)
    rows = arrays.get("observables", arrays.values())
    return Levels._of(core.read_levels(max_beta, first, threads, logs, *rows))
