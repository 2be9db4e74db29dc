"""The result of a scan."""

import dataclasses
import importlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finrelax._base import storage
from finrelax._base.saving import Saved
from finrelax._base.types import Array, PerProblem
from finrelax._sweeps.grid import stored_axes
from finrelax._sweeps.result import Computed, brief


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Scan(Computed, Saved, format="finrelax.Scan", version=1):
    """The minimal dissipated work of a model over a grid.

    `scan` and `load` make these; the constructor is private. A file holds an axis of other objects
    than numbers or strings as their ``repr``.

    Attributes
    ----------
    work : ndarray, shape (len(axis) for each axis of the grid, then len(n))
        In nats divided by `beta`. It is NaN where a point failed.
    grid : dict of ndarray
    n : tuple of int
    beta : float or ndarray
        The arguments of `scan`.
    isa : str
        The instruction set that computed `work`. Several are joined by "+".
    failures : tuple of str
        With ``on_error="nan"``, the point and the error of up to twenty failures.
    """

    grid: dict[str, NDArray[Any]]
    n: tuple[int, ...]
    beta: PerProblem
    work: Array
    isa: str
    failures: tuple[str, ...]

    def to_xarray(self) -> Any:
        """Return `work` as an ``xarray.DataArray``, with the grid and ``n`` as its coordinates.

        If the grid has an axis called ``n``, the last dimension is ``n_``.

        Examples
        --------
        >>> result = fr.scan(lambda p: ([p, 1 - p], [0.3, 0.7]), {"p": [0.5, 0.9]}, n=[2, 8])
        >>> round(result.to_xarray().sel(p=0.9, n=2).item(), 4)
        0.2851
        """
        try:
            xarray = importlib.import_module("xarray")
        except ImportError as error:
            raise ImportError("to_xarray needs xarray; run: pip install xarray") from error
        last = "n"
        while last in self.grid:
            last += "_"
        coordinates = {**self.grid, last: np.array(self.n)}
        return xarray.DataArray(self.work, coordinates, list(coordinates), "dissipated_work")

    def _saved(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in ("n", "beta", "work", "isa")}
        return {**stored_axes(self.grid), **arrays, "failures": np.array(self.failures, str)}

    @classmethod
    def _read(cls, archive: storage.Archive) -> "Scan":
        def vector(name: str, kinds: str) -> NDArray[Any]:
            return archive.array(name, kinds, (archive.array(name, kinds).size,))

        grid = {name: vector(f"grid.{name}", "biufcU") for name in vector("grid", "U").tolist()}
        n = vector("n", "i")
        work = archive.array("work", "f", (*map(len, grid.values()), n.size))
        beta = archive.value("beta", "f", archive.array("beta", "f").shape)
        failures = tuple(vector("failures", "U").tolist())
        return cls(grid, tuple(n.tolist()), beta, work, archive.text("isa"), failures)

    def __repr__(self) -> str:
        axes = ", ".join(f"{name}: {len(axis)}" for name, axis in self.grid.items())
        failed = np.isnan(self.work).any(axis=-1).sum()
        return f"Scan({axes}, n={brief(self.n)}{f', failed={failed}' if failed else ''})"
