"""The dynamics: what `rates` and `rule` may be, and the rates of diffusion on a grid."""

import dataclasses
import functools
import math
import sys
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from finrelax._base import core
from finrelax._base.arguments import (
    as_choice,
    as_double_array,
    as_number,
    as_real_array,
    as_vector,
    is_plain,
)
from finrelax._base.axes import Labelled, axes_of
from finrelax._base.labels import Layout
from finrelax._base.types import Array

Rule: TypeAlias = Literal["symmetric", "glauber"]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class DiffusionRates:
    """A sparse symmetric matrix of rates, from `diffusion_rates`.

    Attributes
    ----------
    edges : ndarray, shape (E, 2)
        The pairs of neighbouring states, each listed once.
    values : ndarray, shape (E,)
        Their rates.
    cell_sizes : ndarray, shape (M,)
        The length, area or volume of each state's cell.
    """

    edges: NDArray[np.intp]
    values: Array
    cell_sizes: Array
    #: Those of the states, if the points of the grid had any.
    _labels: Any = None

    def _with_labels(self, values: NDArray[Any]) -> Any:
        """A value for each state, in a form that a `Layout` can align."""
        return values if self._labels is None else Labelled(values, (self._labels,))

    @property
    def shape(self) -> tuple[int, int]:
        """(M, M)"""
        return self.cell_sizes.size, self.cell_sizes.size

    def toarray(self) -> Array:
        """The dense matrix, which ``numpy.asarray`` gives too."""
        core.check_memory(8 * self.shape[0] ** 2, "the dense matrix", "use its edges and values")
        matrix = np.zeros(self.shape)
        rows, columns = self.edges.T
        matrix[rows, columns] = matrix[columns, rows] = self.values
        return matrix

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.toarray(), dtype)

    def __repr__(self) -> str:
        return f"DiffusionRates(states={self.shape[0]}, edges={self.values.size})"


def diffusion_rates(x: ArrayLike, *more: ArrayLike, diffusivity: ArrayLike = 1.0) -> DiffusionRates:
    """The `rates` of overdamped diffusion on a grid, between reflecting walls.

    Neighbours a gap Δ apart, in cells of widths w and w′ along that axis, get D / (Δ √(w w′)). On
    an even grid that is D / Δ². On an uneven grid, pass densities and potentials to the solvers,
    with ``weights=rates.cell_sizes``.

    Parameters
    ----------
    x, *more : array_like
        The increasing points of each axis, as separate arguments or as one list of axes. The states
        are in C order, that of ``np.meshgrid(x, y, indexing="ij")`` flattened. Labelled points are
        matched to the labels of the ends.
    diffusivity : float, or array_like with a value for each point
        D, in the units of the axes and of the holds. An array has the grid's shape, or is flat, and
        two neighbours share the harmonic mean of their values. One number may also follow the axes
        without its name.

    Examples
    --------
    >>> fr.diffusion_rates([0.0, 0.5, 1.0]).toarray()
    array([[0., 4., 0.],
           [4., 0., 4.],
           [0., 4., 0.]])
    >>> fr.diffusion_rates(np.arange(50), np.arange(50), diffusivity=0.3)
    DiffusionRates(states=2500, edges=4900)
    """
    given: list[Any] = [x, *more]
    if more and not np.iterable(given[-1]):
        if np.any(np.not_equal(diffusivity, 1)):
            raise TypeError("diffusivity is given twice, by position and by name; drop one")
        diffusivity = given.pop()
    if len(given) == 1 and isinstance(x, list | tuple) and x and all(map(np.iterable, x)):
        given = list(x)
    advice = "pass the points of each axis as a vector, as in diffusion_rates(x, y)"
    axes = [
        as_vector(f"x[{k}]" if given[1:] else "x", axis, advice) for k, axis in enumerate(given)
    ]
    labels = _grid_labels(given)
    layout = Layout()
    if labels is not None:
        layout.align("x", Labelled(np.empty(len(labels)), (labels,)), "states")
    each = _as_diffusivities(layout.align("diffusivity", diffusivity, "states"), axes)
    edges, values = core.diffusion_edges(axes, each)
    sizes = functools.reduce(np.multiply.outer, [np.gradient(axis) for axis in axes])
    return DiffusionRates(edges, values, sizes.ravel(), labels)


def _grid_labels(given: list[Any]) -> Any:
    """The labels of a grid's states: those of its one axis, or the product of all of theirs."""
    axes = [axis for points in given for axis in axes_of("x", points) or ()]
    if len(axes) < len(given):
        return None
    if len(axes) == 1:
        return axes[0].labels
    if any(axis.is_default for axis in axes) or "pandas" not in sys.modules:
        return None
    return sys.modules["pandas"].MultiIndex.from_product([axis.labels for axis in axes])


def _as_diffusivities(diffusivity: Any, axes: list[Array]) -> Array:
    values, grid = as_double_array("diffusivity", diffusivity), tuple(map(len, axes))
    if not values.ndim:
        return np.array(
            [as_number("diffusivity", diffusivity if is_plain(diffusivity) else values)]
        )
    if values.shape not in (grid, (math.prod(grid),)):
        raise ValueError(
            f"diffusivity has shape {values.shape} but the grid has shape {grid}; "
            "pass one number, or one for each point"
        )
    return values.ravel()


def as_dynamics(rates: Any, rule: Any, layout: Layout) -> tuple[core.Rates, bool]:
    """Return the checked rates, and whether the rule is Glauber's."""
    return _as_rates(rates, layout), as_choice("rule", rule, ("symmetric", "glauber")) == "glauber"


def _as_rates(rates: Any, layout: Layout) -> core.Rates:
    if isinstance(rates, DiffusionRates):
        edges, states = rates.edges, rates.shape[0]
        if rates._labels is not None:
            order = layout.align("rates", rates._with_labels(np.arange(states)), "states")
            edges = np.argsort(order)[edges]
        return from_edges(states, edges, rates.values)
    if hasattr(rates, "tocoo"):
        states, entries = _side(rates.shape), rates.tocoo(copy=True)
        entries.sum_duplicates()
        values = as_real_array("rates", entries.data)
        return core.Rates(states, entries.row, entries.col, values, False)
    matrix = as_real_array("rates", layout.align("rates", rates, "states", "states"))
    if not matrix.ndim:
        return core.Rates(as_number("rates", rates if is_plain(rates) else matrix))
    states = _side(matrix.shape)
    core.check_memory(
        100 * int(np.count_nonzero(matrix)), "the network of rates", "use fewer states"
    )
    rows, columns = np.nonzero(matrix)
    return core.Rates(states, rows, columns, matrix[rows, columns], False)


def from_edges(states: int, edges: NDArray[Any], values: Array) -> core.Rates:
    """The rates of edges that are each listed once."""
    return core.Rates(states, edges[:, 0], edges[:, 1], values, True)


def _side(shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(
            f"rates has shape {shape}; pass one number for a heat bath, "
            "or a square, symmetric matrix of shape (M, M) for jumps"
        )
    return int(shape[0])
