"""What all protocols share: their works, their runs and their files."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from finrelax._base import storage
from finrelax._base.arguments import as_count, describe
from finrelax._base.floats import errstate
from finrelax._base.missing import MissingError
from finrelax._base.saving import Saved
from finrelax._base.types import Array, PerProblem
from finrelax._solver.schedule import Schedule, shifted

#: The classes that a file may name.
_KINDS: dict[str, type["Result"]] = {}


# Version 2 added free_energy_difference, an array for beta, and the continuous kinds.
class Result(Saved, format="finrelax.Protocol", version=2):
    """The base of the dataclasses that hold a protocol."""

    dissipated_work: PerProblem
    available_work: PerProblem
    beta: PerProblem
    #: None if it was not recorded, as in the files and pickles of release 0.1.
    _free_energy_difference: PerProblem | None = None
    #: "global" if no better protocol exists, "local" if one may, and None if it was not optimised.
    optimum: str | None = "global"
    #: The member that describes the intermediaries.
    _STAGES = "hamiltonians"

    def __init_subclass__(cls, **file_format: Any) -> None:
        super().__init_subclass__(**file_format)
        if cls.__module__.partition(".")[0] == "finrelax":
            _KINDS[cls.__name__] = cls

    @property
    def extracted_work(self) -> PerProblem:
        """W_ext = `available_work` − `dissipated_work`."""
        return self.available_work - self.dissipated_work

    @cached_property  # Unlike a property, it gives way to a field of the same name.
    def free_energy_difference(self) -> PerProblem:
        """F_final − F_initial of the ends as they were passed. It is 0 for probabilities.

        An end's free energy is −log Z / β, where Z is the sum or the integral of its weights.

        Examples
        --------
        >>> fr.solve([0, 0], [-3, -3], n=1, log=True).free_energy_difference
        3.0
        """
        if self._free_energy_difference is None:
            raise MissingError(
                "this protocol lacks free_energy_difference, total_work and raw_schedule: it comes "
                "from a file of format version 1 or a pickle of finrelax 0.1, which kept only the "
                "normalised ends; solve it again from the original ends"
            )
        return self._free_energy_difference

    @property
    def total_work(self) -> PerProblem:
        """The mean work done on the system: `free_energy_difference` + `dissipated_work`."""
        return self.free_energy_difference + self.dissipated_work

    @property
    def schedule(self) -> Schedule:
        """Not available: only the optimum under full control and full relaxation has one."""
        raise MissingError(
            f"a {type(self).__name__} has no schedule, since its Hamiltonians are not a function "
            f"of the gap between the end energies; use its {self._STAGES}, or the schedule of an "
            "unrestricted solve"
        )

    @cached_property
    def raw_schedule(self) -> Schedule:
        """A single problem's Hamiltonians as a function of the end energies as they were passed.

        Those are the ends' log-weights over −β. `schedule` takes normalised energies instead.

        Examples
        --------
        >>> h_initial, h_final = np.array([0.0, 2.0]), np.array([6.0, 5.0])
        >>> protocol = fr.solve(-h_initial, -h_final, n=1, log=True)
        >>> h_1 = protocol.raw_schedule.energy(1, h_initial, h_final)
        >>> bool(np.allclose(fr.boltzmann(h_1), protocol.distributions[1]))
        True
        """
        difference = self.free_energy_difference
        return shifted(self.schedule, difference)

    def sample_work(self, runs: int, seed: "int | np.random.Generator | None" = None) -> Array:
        """Draw the dissipated work of single runs, of shape (..., runs).

        A run dissipates Σ_i log(ρ_{i−1}(x_i) / ρ_i(x_i)) / β, with each x_i drawn from ρ_{i−1}.
        The mean is `dissipated_work` and the variance is `work_variance`.

        Parameters
        ----------
        runs : int
            How many runs to draw for each problem.
        seed : int or numpy.random.Generator, optional
            The same integer gives the same runs. The default is a fresh seed.

        Examples
        --------
        >>> protocol = fr.solve([0.9, 0.1], [0.3, 0.7], n=2)
        >>> work = protocol.sample_work(1_000_000, seed=1)
        >>> print(work.mean().round(1), np.exp(-work).mean().round(1))
        0.3 1.0
        """
        count = as_count("runs", runs)
        try:
            key = int(np.random.default_rng(seed).integers(1 << 64, dtype=np.uint64))
        except (TypeError, ValueError) as error:
            raise type(error)(
                f"seed is {describe(seed)}; pass a whole number from 0 up, or a NumPy Generator"
            ) from error
        with errstate(all="ignore"):
            work = self._sample_nats(count, key)
            work /= np.expand_dims(self.beta, -1)
        return work

    def _sample_nats(self, runs: int, key: int) -> Array:
        raise NotImplementedError

    @classmethod
    def _sort(cls) -> type[Saved]:
        return Result

    def _saved(self) -> dict[str, Any]:
        kind = next(cls for cls in type(self).__mro__ if cls in _KINDS.values())
        return {"kind": kind.__name__, **self._arrays()}

    def _arrays(self) -> dict[str, Any]:
        """What a file holds of this protocol."""
        return {name.lstrip("_"): value for name, value in self._fields().items()}

    @classmethod
    def _read(cls, archive: storage.Archive) -> Saved:
        # A subclass with a format of its own is the only kind in it.
        kind: Any = _KINDS.get(archive.text("kind")) if cls is Result else cls
        if not hasattr(kind, "__dataclass_fields__") or kind._format != cls._format:
            raise archive.error(f"it holds a {archive.text('kind')}, which this release lacks")
        loaded: Saved = kind(**kind._read_fields(archive))
        return loaded

    @classmethod
    def _read_fields(cls, archive: storage.Archive) -> dict[str, Any]:
        """The constructor's arguments, checked. A subclass adds its own."""
        raise NotImplementedError

    def _fields(self: Any) -> dict[str, Any]:
        """The constructor's arguments, without what was derived from them."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __getstate__(self) -> dict[str, Any]:
        return self._fields()
