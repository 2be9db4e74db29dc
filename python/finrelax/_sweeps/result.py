"""The settings and the result of a sweep."""

import dataclasses
import math
from typing import Any

import numpy as np

from finrelax._base import core, storage
from finrelax._base.arguments import as_choice, as_count, as_counts, as_integer
from finrelax._base.saving import Saved
from finrelax._base.types import Array
from finrelax._sweeps.curves import as_curve
from finrelax._sweeps.dirichlet import Dirichlet, as_concentration
from finrelax._sweeps.philox import Philox

GENERATORS = {"numpy": Dirichlet, "philox": Philox}


class Computed:
    """A result whose parts may come from several kinds of CPU."""

    isa: str

    @property
    def isas(self) -> tuple[str, ...]:
        """The instruction sets that computed the work, on which its last digits depend."""
        return tuple(filter(None, self.isa.split("+")))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Settings:
    """The arguments that fix a sweep's numbers."""

    n_states: tuple[int, ...]
    n: tuple[int, ...]
    pairs: int
    concentration: float
    seed: int
    #: Pickles from release 0.1.0 lack it, and find this default on the class.
    rng: str = dataclasses.field(default="numpy", kw_only=True)

    @staticmethod
    def checked(
        n_states: Any, n: Any, pairs: Any, concentration: Any, seed: Any, rng: Any = "numpy"
    ) -> "Settings":
        settings = Settings(
            as_counts("n_states", n_states, 1),
            as_curve(n),
            as_count("pairs", pairs, 1),
            as_concentration(concentration),
            as_integer("seed", seed),
            rng=as_choice("rng", rng, GENERATORS),
        )
        if settings.seed < 0:
            raise ValueError(f"seed is {settings.seed}; it cannot be negative")
        return settings


def stored_settings(settings: Settings) -> dict[str, Any]:
    """The settings as files hold them. The seed is text, since it may pass 64 bits."""
    fields = {field.name: getattr(settings, field.name) for field in dataclasses.fields(Settings)}
    return {**fields, "seed": str(settings.seed)}


def _read_settings(archive: storage.Archive) -> Settings:
    """The inverse of `stored_settings`."""
    counts = archive.array("n_states", "i"), archive.array("n", "i")
    numbers = archive.value("pairs", "i", ()), archive.value("concentration", "f", ())
    seed = archive.text("seed")
    rng = archive.text("rng") if archive.value("version", "iu", ()) > 1 else "numpy"
    try:
        return Settings.checked(*counts, *numbers, int(seed), rng)
    except (TypeError, ValueError) as error:
        raise archive.error(str(error)) from error


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Sweep(Settings, Computed, Saved, format="finrelax.Sweep", version=2):
    """The minimal dissipated work of random pairs, for each number of states and intermediaries.

    `sweep` and `load` make these; the constructor is private.

    Attributes
    ----------
    work : ndarray, shape (len(n_states), len(n), pairs)
        βW_diss, in nats. ``work[i, :, k]`` belongs to one pair of distributions.
    n_states, n : tuple of int
    pairs, seed : int
    concentration : float
    rng : str
        The arguments of `sweep`.
    isa : str
        The instruction set that computed `work`. Several are joined by "+".
    """

    work: Array
    isa: str

    @property
    def mean(self) -> Array:
        """The mean over the pairs, of shape (len(n_states), len(n))."""
        mean: Array = self.work.mean(axis=-1)
        return mean

    @property
    def standard_error(self) -> Array:
        """The standard error of `mean`: the sample deviation over √pairs. NaN for one pair."""
        if self.pairs == 1:
            return np.full(self.work.shape[:2], np.nan)
        deviations: Array = np.array([[cell.std(ddof=1) for cell in row] for row in self.work])
        return deviations / math.sqrt(self.pairs)

    def densities(self, bins: int = 20) -> tuple[Array, Array]:
        """Estimate the probability density of the work, as the paper does.

        Each cell has equal bins from its least work to its greatest. If those are too close to
        divide, the bins reach 0.5 further on each side, as in ``numpy.histogram``.

        Returns
        -------
        density : ndarray, shape (len(n_states), len(n), bins)
        edges : ndarray, shape (len(n_states), len(n), bins + 1)

        Examples
        --------
        >>> density, edges = fr.sweep([3], [2], pairs=1000).densities()
        >>> density.shape, float((density * np.diff(edges)).sum().round(12))
        ((1, 1, 20), 1.0)
        """
        bins = as_count("bins", bins, 1)
        cells = self.work.shape[:2]
        core.check_memory(16 * bins * math.prod(cells), f"{bins} bins", "use fewer")
        density, edges = np.empty((*cells, bins)), np.empty((*cells, bins + 1))
        for cell in np.ndindex(cells):
            work = self.work[cell]
            low, high = work.min(), work.max()
            if high - low < bins * max(4 * np.spacing(high), np.finfo(float).tiny):
                low, high = low - 0.5, high + 0.5
            counts, edges[cell] = np.histogram(work, bins, (low, high))
            density[cell] = counts / self.pairs / np.diff(edges[cell])
        return density, edges

    def _saved(self) -> dict[str, Any]:
        return {**stored_settings(self), "work": self.work, "isa": self.isa}

    @classmethod
    def _read(cls, archive: storage.Archive) -> "Sweep":
        settings = _read_settings(archive)
        work = archive.array("work", "f", (len(settings.n_states), len(settings.n), settings.pairs))
        return cls(**vars(settings), work=work, isa=archive.text("isa"))

    def __repr__(self) -> str:
        rng = "" if self.rng == "numpy" else f", rng={self.rng!r}"
        return (
            f"Sweep(n_states={brief(self.n_states)}, n={brief(self.n)}, pairs={self.pairs}, "
            f"concentration={self.concentration:g}, seed={self.seed}{rng})"
        )


def brief(counts: tuple[int, ...]) -> str:
    """Show a list of counts on part of a line."""
    return str(list(counts)) if len(counts) <= 8 else f"[{counts[0]}, ..., {counts[-1]}]"
