"""What the JAX and PyTorch wrappers share: `dissipation` as a function of NumPy arrays.

An *operand* is an argument with the shape (..., M) or (..., 1), and all the batch's axes, so that
`vmap` can put more in front.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from finrelax._base.arguments import as_array
from finrelax._base.labels import Layout
from finrelax._base.types import Array
from finrelax._solver import dissipation, dissipation_gradient

#: The arguments that are arrays.
NAMES = ("initial", "final", "n", "beta", "weights")
#: These have a value for each problem. The others have one for each state too.
PER_PROBLEM = ("n", "beta")


def as_constants(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments that are not the framework's own, aligned by label, as ndarrays of their own."""
    layout, constants = Layout(), {}
    for name, value in arrays.items():
        roles: tuple[Any, ...] = (...,) if name in PER_PROBLEM else (..., "states")
        # A compiled function reads it much later.
        constants[name] = as_array(name, layout.align(name, value, *roles)).copy()
    return constants


def as_operands(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Reshape arrays of any framework."""
    shapes = {}
    for name, value in arrays.items():
        if name in ("initial", "final") and not value.ndim:
            raise ValueError(f"{name} has no axes; pass a value for each state")
        shapes[name] = (*value.shape, 1) if name in PER_PROBLEM else tuple(value.shape) or (1,)
    rank = max(len(shape) for shape in shapes.values())
    return {
        name: arrays[name].reshape((1,) * (rank - len(shape)) + shape)
        for name, shape in shapes.items()
    }


def result_shapes(batch: Sequence[int], states: int, wanted: Sequence[str]) -> list[Any]:
    """The shapes of what `evaluate` returns."""
    return [tuple(batch), *((*batch, 1 if name in PER_PROBLEM else states) for name in wanted)]


def is_single(own: Mapping[str, Any]) -> bool:
    """Whether the result is float32, from the arguments that are the framework's own arrays."""
    types = [str(own[name].dtype) for name in ("initial", "final") if name in own]
    return bool(types) and all(each.endswith(("float16", "float32")) for each in types)


def evaluate(operands: Mapping[str, Any], wanted: Sequence[str], **options: Any) -> list[Array]:
    """The least work, then each problem's derivative by each wanted operand."""
    if "n" in wanted:
        raise TypeError("n is a count, and has no derivative; pass it as an integer")
    arguments: dict[str, Any] = {name: np.asarray(operand) for name, operand in operands.items()}
    for name in PER_PROBLEM:  # One number for all takes the solver's shortest way.
        values = arguments[name]
        arguments[name] = values.reshape(()) if values.size == 1 else values[..., 0]
    batch = np.broadcast_shapes(*(np.shape(operand)[:-1] for operand in operands.values()))
    if not wanted:
        return [np.reshape(dissipation(**arguments, **options), batch)]

    work, d_initial, d_final = dissipation_gradient(**arguments, **options)
    slopes = {"initial": d_initial, "final": d_final}
    with np.errstate(all="ignore"):  # A failed problem is NaN throughout.
        if "beta" in wanted:
            slopes["beta"] = -work / arguments["beta"]  # The work is in nats, over beta.
        if "weights" in wanted:
            ends = arguments["initial"], arguments["final"]
            # A cell's size multiplies both its densities, so it adds to both their logarithms.
            by_log = sum(
                slope if options["log"] else np.where(end == 0, 0, end * slope)
                for end, slope in zip(ends, (d_initial, d_final), strict=True)
            )
            slopes["weights"] = by_log / arguments["weights"]
    results = work, *(slopes[name] for name in wanted)
    return list(map(np.reshape, results, result_shapes(batch, d_final.shape[-1], wanted)))


def no_second_derivative() -> NotImplementedError:
    """The error for whatever differentiates a slope."""
    return NotImplementedError(
        "finrelax gives only the first derivatives of the dissipation; use a method that needs no "
        "more, such as L-BFGS, or take finite differences of the gradient"
    )
