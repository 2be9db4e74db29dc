"""The custom operator ``torch.ops.finrelax.dissipation``, and its rules. An import defines it."""

import itertools
from typing import Any

from finrelax._autodiff import NAMES, evaluate, no_second_derivative, result_shapes
from finrelax._base.batches import common_batch
from finrelax._base.optional import optional

torch = optional("torch", "torch", "finrelax.torch needs PyTorch")

_OPERATOR = "finrelax::dissipation"
_OPTIONS = ("log", "normalize", "free_first_quench", "on_error", "threads")
# The operands are in the order of NAMES, and may lack the last. `wanted` has a flag for each.
torch.library.define(
    _OPERATOR,
    "(Tensor[] operands, bool[] wanted, bool single, "
    "bool log, bool normalize, bool free_first_quench, str on_error, int? threads) -> Tensor[]",
)


def _compute(operands: list[Any], wanted: list[bool], single: bool, *options: Any) -> list[Any]:
    arrays = {name: each.numpy(force=True) for name, each in zip(NAMES, operands, strict=False)}
    common_batch({name: array.shape[:-1] for name, array in arrays.items()})
    results = evaluate(arrays, _names(wanted), **dict(zip(_OPTIONS, options, strict=True)))
    like = {"dtype": torch.float32 if single else torch.float64, "device": operands[0].device}
    return [torch.as_tensor(result, **like).contiguous() for result in results]


def _outline(operands: list[Any], wanted: list[bool], single: bool, *_: Any) -> list[Any]:
    """Results without values, for the compiler."""
    batch = torch.broadcast_shapes(*(operand.shape[:-1] for operand in operands))
    dtype = torch.float32 if single else torch.float64
    shapes = result_shapes(batch, operands[0].shape[-1], _names(wanted))
    return [operands[0].new_empty(shape, dtype=dtype) for shape in shapes]


def _names(wanted: Any) -> list[str]:
    return list(itertools.compress(NAMES, wanted))


torch.library.impl(_OPERATOR, "default", _compute)
torch.library.register_fake(_OPERATOR, _outline)


class _Dissipation(torch.autograd.Function):  # type: ignore[misc, name-defined]
    """Gives the work, then the wanted slopes. The operator's own rule would not serve torch.func.

    As outputs, the slopes stay in the graph, so whatever differentiates them reaches `backward` and
    is refused. ``once_differentiable`` would often count them as constants.
    """

    @staticmethod
    def forward(wanted: tuple[bool, ...], settings: tuple[Any, ...], *operands: Any) -> Any:
        return tuple(torch.ops.finrelax.dissipation(list(operands), list(wanted), *settings))

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: tuple[Any, ...]) -> None:
        context.wanted, context.settings, *operands = inputs
        context.save_for_backward(*operands, *output[1:])
        context.set_materialize_grads(False)

    @staticmethod
    def backward(context: Any, by_work: Any, *by_slopes: Any) -> tuple[Any, ...]:
        if any(gradient is not None for gradient in by_slopes):
            raise no_second_derivative()
        wanted, saved = context.needs_input_grad[2:], context.saved_tensors
        if by_work is None:
            return (None,) * (2 + len(wanted))
        operands, slopes = saved[: len(wanted)], saved[len(wanted) :]
        if wanted != context.wanted:  # Under torch.func, requires_grad may not have told.
            slopes = _Dissipation.apply(wanted, context.settings, *operands)[1:]
        # A problem that the loss ignores adds nothing, even if its slope is infinite or NaN.
        scale = by_work.unsqueeze(-1)
        gradients = (scale * torch.where((scale == 0) & ~x.isfinite(), 0, x) for x in slopes)
        # PyTorch sums over broadcast axes.
        return None, None, *(next(gradients) if is_wanted else None for is_wanted in wanted)

    @staticmethod
    def jvp(*_: Any) -> None:
        raise NotImplementedError(
            "finrelax.torch has no forward mode; use backward, grad or jacrev"
        )

    @staticmethod
    def vmap(_: Any, axes: tuple[Any, ...], wanted: Any, settings: Any, *operands: Any) -> Any:
        pairs = zip(operands, axes[2:], strict=True)
        batched = [x[None] if axis is None else x.movedim(axis, 0) for x, axis in pairs]
        return _Dissipation.apply(wanted, settings, *batched), 0


@torch.compiler.allow_in_graph  # type: ignore[untyped-decorator]
def least_work(settings: tuple[Any, ...], *operands: Any) -> Any:
    """The differentiable work. `settings` are the operator's arguments from `single` on."""
    # A DTensor is gathered, and every rank gets the whole result.
    spread = next((x for x in operands if hasattr(x, "full_tensor")), None)
    operands = tuple(x.full_tensor() if hasattr(x, "full_tensor") else x for x in operands)
    wanted = tuple(x.requires_grad and torch.is_grad_enabled() for x in operands)
    work = _Dissipation.apply(wanted, settings, *operands)[0]
    return work if spread is None else type(spread).from_local(work, spread.device_mesh)
