"""A fixed menu: the best protocol through some of a given set of Hamiltonians."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from finrelax._base import core, storage
from finrelax._base.arguments import as_count, as_double_array, as_number, as_threads
from finrelax._base.ends import as_ends
from finrelax._control.protocol import RestrictedProtocol


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MenuProtocol(RestrictedProtocol):
    """A `Protocol` from `solve_menu`. Its `n` counts the entries that it uses.

    Attributes
    ----------
    choices : ndarray of int, shape (n,)
        The rows of the menu, in the order of their use.
    n_allowed : int
        The `n` that was asked for.
    unrestricted_work, price : float
        What `solve` would dissipate with `n_allowed` intermediaries, and how much more this
        protocol does.
    """

    choices: NDArray[np.int64]
    n_allowed: int

    def _allowed_intermediaries(self) -> int:
        return self.n_allowed

    @classmethod
    def _read_fields(cls, archive: storage.Archive) -> dict[str, Any]:
        fields = super()._read_fields(archive)
        choices = archive.array("choices", "i", (fields["constants"].size,))
        n_allowed = archive.value("n_allowed", "i", ())
        if n_allowed < choices.size:
            raise archive.error(f"n_allowed is {n_allowed}")
        return {**fields, "choices": choices, "n_allowed": n_allowed}

    def __repr__(self) -> str:
        choices = np.array2string(self.choices, separator=", ", threshold=8, formatter={"int": str})
        return f"{super().__repr__()[:-1]}, choices={choices})"


def solve_menu(
    initial: ArrayLike,
    final: ArrayLike,
    n: int,
    hamiltonians: ArrayLike,
    *,
    beta: float = 1.0,
    log: bool = False,
    normalize: bool = False,
    weights: ArrayLike | None = None,
    threads: int | None = None,
) -> MenuProtocol:
    """Choose and order at most `n` of the given Hamiltonians to minimise Σ D(ρ_{i−1} ‖ ρ_i).

    The optimum is global. Of equally good protocols, it returns one with the fewest steps.

    Parameters
    ----------
    initial, final : array_like, shape (M,)
        The two ends, as in `solve`. There is no batch, since the paths would differ in length.
    n : int
        The most intermediaries to use. It may exceed K.
    hamiltonians : array_like, shape (K, M)
        The energies of each entry, up to a constant, whatever `log` is. inf forbids a state.
    beta : float
        The inverse temperature.
    log, normalize, weights, threads
        As in `solve`.

    Raises
    ------
    ValueError, TypeError
        For bad input, and if no path has a finite dissipation.
    TooLargeError
        If the K × K divergences would not fit in memory.

    Examples
    --------
    >>> menu = [[0, 0], [0, 5], [0, 1], [np.inf, 0]]
    >>> protocol = fr.solve_menu([0.9, 0.1], [0.3, 0.7], 3, menu)
    >>> protocol.choices
    array([2, 0])
    >>> round(protocol.dissipated_work, 4), round(protocol.price, 4)
    (0.2863, 0.07)
    """
    ends = as_ends(initial, final, log, normalize, weights)
    entries = ends.layout.align("hamiltonians", hamiltonians, "entries", "states")
    table = as_double_array("hamiltonians", entries)
    n, beta = as_count("n", n), as_number("beta", beta)
    fields, choices = core.solve_menu(ends, n, table, beta, as_threads(threads))
    return MenuProtocol._solved(fields, ends, beta, np.array(choices, dtype=np.int64), n)
