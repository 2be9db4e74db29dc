"""What the JAX and PyTorch wrappers share: `dissipation` as a function of NumPy arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from finrelax._base.arguments import as_array
from finrelax._base.batches import common_batch
from finrelax._base.labels import Layout
from finrelax._base.types import Array
from finrelax._solver import dissipation, dissipation_gradient

#: These have a value for each problem. The other arrays have one for each state too.
_PER_PROBLEM = ("n", "beta")


class Call:
    """One call of `dissipation`, as a function of its operands: the framework's own arrays.

    Other arguments stay here, and keep their precision. Every operand is given the shape
    (..., M) or (..., 1) with all the batch's axes, so that `vmap` can put more in front.
    """

    def __init__(self, kind: type[Any], arrays: Sequence[Any], **options: Any) -> None:
        """`arrays` are initial, final, n, beta and weights. Those of type `kind` are operands."""
        given: dict[str, Any] = {}
        self._settings, shapes, layout = options, {}, Layout()
        for name, value in zip(("initial", "final", "n", "beta", "weights"), arrays, strict=True):
            if isinstance(value, kind):
                given[name] = value
            elif name == "weights" and value is None:
                continue
            else:
                roles: tuple[Any, ...] = (...,) if name in _PER_PROBLEM else (..., "states")
                value = as_array(name, layout.align(name, value, *roles))
                self._settings[name] = value.copy()  # A compiled function reads it much later.
            if name in ("initial", "final") and not value.ndim:
                raise ValueError(f"{name} has no axes; pass a value for each state")
            shapes[name] = (*value.shape, 1) if name in _PER_PROBLEM else tuple(value.shape) or (1,)
        self.batch = common_batch({name: shape[:-1] for name, shape in shapes.items()})
        self.states: int = shapes["initial"][-1]
        types = [str(given[name].dtype) for name in ("initial", "final") if name in given]
        #: Whether the result is float32.
        self.is_single = bool(types) and all(t.endswith(("float16", "float32")) for t in types)
        self.names = list(given)
        self.operands = [
            value.reshape((1,) * (len(self.batch) + 1 - len(shapes[name])) + shapes[name])
            for name, value in given.items()
        ]

    def work(self, operands: Sequence[Any]) -> Array:
        """The least work, with the batch's shape."""
        return np.asarray(dissipation(**self._arguments(operands)))

    def slopes(self, operands: Sequence[Any], wanted: Sequence[str]) -> list[Array]:
        """The work, then each problem's derivative by each wanted operand, as (..., M or 1)."""
        if "n" in wanted:
            raise TypeError("n is a count, and has no derivative; pass it as an integer")
        arguments = self._arguments(operands)
        work, d_initial, d_final = dissipation_gradient(**arguments)
        slopes = {"initial": d_initial, "final": d_final}
        with np.errstate(all="ignore"):  # A failed problem is NaN throughout.
            if "beta" in wanted:
                slopes["beta"] = np.asarray(-work / arguments["beta"])[..., np.newaxis]
            if "weights" in wanted:
                ends = arguments["initial"], arguments["final"]
                # A cell's size multiplies both its densities, so it adds to both their logarithms.
                by_log = sum(
                    slope if arguments["log"] else np.where(end == 0, 0, end * slope)
                    for end, slope in zip(ends, (d_initial, d_final), strict=True)
                )
                slopes["weights"] = by_log / arguments["weights"]
        return [np.asarray(work), *(slopes[name] for name in wanted)]

    def slope_shape(self, name: str) -> tuple[int, ...]:
        """The shape of one of `slopes`."""
        return (*self.batch, 1 if name in _PER_PROBLEM else self.states)

    def _arguments(self, operands: Sequence[Any]) -> dict[str, Any]:
        arguments = dict(self._settings)
        for name, operand in zip(self.names, map(np.asarray, operands), strict=True):
            arguments[name] = operand[..., 0] if name in _PER_PROBLEM else operand
        return arguments


def no_second_derivative() -> NotImplementedError:
    """The error for whatever differentiates a slope."""
    return NotImplementedError(
        "finrelax gives only the first derivatives of the dissipation; use a method that needs no "
        "more, such as L-BFGS, or take finite differences of the gradient"
    )
