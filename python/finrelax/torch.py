"""The least dissipation as a PyTorch function. PyTorch is an optional extra."""

from typing import Any

import numpy as np

from finrelax._autodiff import NAMES, as_constants, as_operands, is_single
from finrelax._base.arguments import as_flag, as_intermediaries, as_real_array, as_threads
from finrelax._base.ends import wants_nan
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
    """Return `finrelax.dissipation` as a tensor, under ``backward``, ``func`` and ``compile``.

    It has first derivatives in reverse mode, by `initial`, `final`, `beta` and `weights`. Forward
    mode and second derivatives raise ``NotImplementedError``.

    The solve runs on the CPU, in double precision. The result is on the device of the first tensor.
    It has the precision of the ends that are tensors, and at least float32's.

    Examples
    --------
    The slope of the work against the log-weights of the final end::

        final = torch.tensor([2.0, -2.0], requires_grad=True)
        finrelax.torch.dissipation([0, 0], final, n=4, log=True).backward()
        final.grad
    """
    # The compiler can follow an import statement, but not importlib.
    from finrelax._autodiff.torch_operator import least_work, torch

    given = zip(NAMES, (initial, final, n, beta, weights), strict=True)
    arrays = {name: _stacked(torch, x) for name, x in given if name != "weights" or x is not None}
    own = {name: x for name, x in arrays.items() if _is_tensor(torch, x)}
    others = {name: x for name, x in arrays.items() if name not in own}
    if not torch.compiler.is_compiling():
        others = {name: _checked(name, x) for name, x in as_constants(others).items()}
    # Through NumPy, a list of floats stays double.
    tensors = own | {name: torch.from_numpy(np.asarray(x)) for name, x in others.items()}
    settings = (
        is_single(own),
        as_flag("log", log),
        as_flag("normalize", normalize),
        as_flag("free_first_quench", free_first_quench),
        "nan" if wants_nan(on_error) else "raise",
        as_threads(threads) or None,
    )
    work = least_work(settings, *as_operands({name: tensors[name] for name in arrays}).values())
    return work.to(next(iter(tensors.values())).device)


def _is_tensor(torch: Any, value: Any) -> bool:
    """The compiler takes an ndarray for a tensor in ``torch.is_tensor``, but not here."""
    return isinstance(value, torch.Tensor)


def _stacked(torch: Any, value: Any) -> Any:
    """One tensor, if `value` holds any, as ``[p, 1 - p]`` does. NumPy must know its type."""
    if isinstance(value, list | tuple):
        parts = [_stacked(torch, part) for part in value]
        tensors = [part for part in parts if _is_tensor(torch, part)]
        if tensors:
            dtype = tensors[0].dtype if tensors[0].is_floating_point() else None
            like = {"dtype": dtype, "device": tensors[0].device}
            rows = [x if _is_tensor(torch, x) else torch.tensor(x, **like) for x in parts]
            return torch.stack(rows)
    return value.float() if _is_tensor(torch, value) and value.dtype is torch.bfloat16 else value


def _checked(name: str, constant: Any) -> Any:
    """Refuse what no tensor could hold, in finrelax's words. A flag stays one, to be refused."""
    if name == "n" and not constant.ndim:
        return as_intermediaries(constant)
    return constant if constant.dtype == bool else as_real_array(name, constant)
