"""The least dissipation as a JAX function. JAX is an optional extra."""

import importlib
import importlib.util
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from finrelax._autodiff import (
    NAMES,
    as_constants,
    as_operands,
    evaluate,
    is_single,
    no_second_derivative,
    result_shapes,
)
from finrelax._base.batches import common_batch
from finrelax._base.optional import optional
from finrelax._base.types import OnError

__all__ = ["dissipation"]


def dissipation(
    initial: Any,
    final: Any,
    n: Any,
    *,
    beta: Any = 1.0,
    log: bool = False,
    normalize: bool = False,
    weights: Any = None,
    free_first_quench: bool = False,
    on_error: OnError = "raise",
    threads: int | None = None,
) -> Any:
    """Return `finrelax.dissipation` as a JAX array, under ``jit``, ``grad``, ``jvp`` and ``vmap``.

    It has first derivatives by `initial`, `final`, `beta` and `weights`. A second derivative raises
    ``NotImplementedError``. `n` may be traced, and the other keywords must be static.

    The solve runs on the CPU, in double precision. The result has the precision of the ends that
    are JAX arrays, and at least float32's. Under ``jit`` and ``vmap``, JAX does not promise
    to pass on the error for a bad value; ``on_error="nan"`` gives NaN everywhere.

    Examples
    --------
    The slope of the work against a field that polarises a spin::

        def cost(field):
            return finrelax.jax.dissipation([0, 0], [field, -field], n=4, log=True)

        jax.jit(jax.grad(cost))(2.0)
    """
    jax = optional("jax", "jax", "finrelax.jax needs JAX")
    jnp = jax.numpy

    def prepared(value: Any) -> Any:
        if not any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
            return value
        array = jnp.asarray(value)  # It may be a list, such as [p, 1 - p].
        return array.astype(np.float32) if array.dtype == jnp.bfloat16 else array

    given = zip(NAMES, (initial, final, n, beta, weights), strict=True)
    arrays = {name: prepared(x) for name, x in given if name != "weights" or x is not None}
    own = {name: x for name, x in arrays.items() if isinstance(x, jax.Array)}
    # The others stay outside JAX, and keep their precision.
    constants = as_constants({name: x for name, x in arrays.items() if name not in own})
    operands = as_operands(arrays | constants)
    batch = common_batch({name: operand.shape[:-1] for name, operand in operands.items()})
    constants = {name: operands[name] for name in constants}
    states, names = operands["initial"].shape[-1], list(own)
    dtype = jax.dtypes.canonicalize_dtype(np.float32 if is_single(own) else np.float64)

    def solved(wanted: list[str], at: Sequence[Any]) -> list[Any]:
        def compute(*values: Any) -> list[Any]:
            results = evaluate(
                constants | dict(zip(names, values, strict=True)),
                wanted,
                log=log,
                normalize=normalize,
                free_first_quench=free_first_quench,
                on_error=on_error,
                threads=threads,
            )
            with np.errstate(over="ignore"):
                return [result.astype(dtype, copy=False) for result in results]

        shapes = result_shapes(batch, states, wanted)
        return _on_host(jax, compute, [jax.ShapeDtypeStruct(x, dtype) for x in shapes], at)

    return _differentiable(jax, solved, names)(*(operands[name] for name in names))


def _on_host(
    jax: Any, compute: Callable[..., list[Any]], results: list[Any], operands: Sequence[Any]
) -> list[Any]:
    """Call a function of NumPy arrays from JAX."""

    def fill(_context: Any, buffers: list[Any], *values: Any) -> None:
        for buffer, result in zip(buffers, compute(*map(np.asarray, values)), strict=True):
            np.asarray(buffer)[...] = result

    module = "jax.experimental.buffer_callback"
    if not any(isinstance(operand, jax.core.Tracer) for operand in operands):
        # A callback would wrap any error, and be compiled for this one use.
        values = [jax.numpy.asarray(result) for result in compute(*operands)]
        if all(len(operand.devices()) == 1 for operand in operands):
            return values
    elif jax.default_backend() == "cpu" and importlib.util.find_spec(module):
        # This lends XLA's own buffers. pure_callback makes JAX arrays of them, which narrows
        # doubles, and waits for XLA's threads, of which it may hold the only one.
        callback = importlib.import_module(module).buffer_callback
        values = callback(fill, results, vmap_method="expand_dims")(*operands)
    else:
        values = jax.pure_callback(compute, results, *operands, vmap_method="expand_dims")
    # A sum of no terms is 0, and tells JAX that the results are sharded as the operands are.
    zero: Any = sum(x[..., :0].real.sum(axis=-1, dtype=results[0].dtype) for x in operands)
    return [zero + values[0], *(zero[..., None] + value for value in values[1:])]


def _differentiable(
    jax: Any, solved: Callable[[list[str], Sequence[Any]], list[Any]], names: list[str]
) -> Any:
    """The work as a function of the operands with these names, and its rule for derivatives."""

    def refuse(*_: Any) -> None:
        raise no_second_derivative()

    def linearised(operands: Sequence[Any], tangents: Sequence[Any]) -> tuple[Any, Any]:
        # An operand that is held still is left out: at a zero, its slope is infinite.
        moving = {
            name: tangent
            for name, tangent in zip(names, tangents, strict=True)
            if not isinstance(tangent, jax.custom_derivatives.SymbolicZero)
            and tangent.dtype != jax.dtypes.float0
        }
        first = jax.custom_jvp(lambda *at: solved(list(moving), at))
        first.defjvp(refuse)
        value, *slopes = first(*operands)
        changes = ((x * dx).sum(axis=-1) for x, dx in zip(slopes, moving.values(), strict=True))
        return value, sum(changes, jax.numpy.zeros_like(value)).astype(value.dtype)

    work = jax.custom_jvp(lambda *at: solved([], at)[0])
    work.defjvp(linearised, symbolic_zeros=True)
    return work
