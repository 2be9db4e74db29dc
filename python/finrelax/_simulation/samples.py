"""Labelled samples, from a table or an engine's files, sorted into the arguments of `Windows`."""

import dataclasses
from typing import NamedTuple

import numpy as np

from finrelax._base.types import Array
from finrelax._simulation.order import Indices, spelt


@dataclasses.dataclass(frozen=True)
class Samples:
    """N samples in any order, and the K windows that they know of."""

    #: The names of the C couplings.
    components: tuple[str, ...]
    #: (K, C)
    lambdas: Array
    #: (N,): the window that each sample was drawn in.
    own: Indices
    #: (N,)
    times: Array
    #: (K, N), and NaN where a window was not evaluated.
    energies: Array | None = None
    #: (C, N): dH/dλ.
    derivatives: Array | None = None

    def where(self, kept: np.ndarray) -> "Samples":
        """The samples that a mask keeps."""
        if kept.all():
            return self
        return dataclasses.replace(
            self,
            own=self.own[kept],
            times=self.times[kept],
            energies=None if self.energies is None else self.energies[:, kept],
            derivatives=None if self.derivatives is None else self.derivatives[:, kept],
        )


class Frame(NamedTuple):
    """The arguments of `Windows`: the windows follow the path, and each one's samples the time.

    It has `energies` or `derivatives`, as `Samples` does, and not both.
    """

    energies: Array | None
    counts: Indices
    lambdas: Array
    beta: float
    components: tuple[str, ...]
    times: Array
    derivatives: Array | None
    #: Where each sample stood before the sorting.
    rows: Indices


def sorted_frame(samples: Samples, path: Indices, trim: bool, beta: float = 1.0) -> Frame:
    """Sort the samples by window, and then by time. `path` has the windows in their order."""
    counts = np.bincount(samples.own, minlength=len(path))
    places = np.argsort(path)[samples.own]
    if samples.energies is None:
        path = path[counts[path] > 0]
    elif trim:
        path = path[places.min() : places.max() + 1]

    values = samples.derivatives if samples.energies is None else samples.energies
    assert values is not None
    if samples.energies is not None and not np.array_equal(path, np.arange(len(values))):
        values = values[path]
    rows = np.lexsort((*_tie_breakers(values), samples.times, places))
    values, lambdas, counts = values[:, rows], samples.lambdas[path], counts[path]
    energies, derivatives = (None, values) if samples.energies is None else (values, None)
    if energies is not None:
        _check_inner_windows(energies, counts, lambdas)
    if len(samples.components) == 1:
        lambdas = lambdas[:, 0]
    times = samples.times[rows]
    return Frame(energies, counts, lambdas, beta, samples.components, times, derivatives, rows)


def _tie_breakers(values: Array) -> tuple[Array, ...]:
    """Replicas share their times. Their values settle those ties, whatever the rows' order."""
    first, last = values[0], values[-1]
    if np.any(np.isnan(first) & np.isnan(last)):  # Only neighbours were evaluated.
        return np.fmin.reduce(values), np.fmax.reduce(values)
    return last, first


def _check_inner_windows(energies: Array, counts: Indices, lambdas: Array) -> None:
    for k in np.flatnonzero(counts[1:-1] == 0) + 1:
        if np.isnan(energies[k]).any():
            raise ValueError(
                f"window {k}, at {spelt(lambdas[k])}, has no samples, and the others were not all "
                "evaluated there; add its output, or evaluate every window, as GROMACS does with "
                "calc-lambda-neighbors = -1"
            )
