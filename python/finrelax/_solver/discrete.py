"""What protocols over discrete states share: plain, restricted and timed ones."""

from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from finrelax._base import storage
from finrelax._base.batches import Shape
from finrelax._base.labels import Layout
from finrelax._base.types import Array, PerProblem
from finrelax._solver.result import Result

Kind = TypeVar("Kind", bound="DiscreteResult")


class DiscreteResult(Result):
    """The base of the dataclasses that hold a protocol over M states, or a batch of them.

    A field that is an array starts with the batch's axes, unless it is `weights` or in `_SHARED`.
    """

    step_dissipation: Array
    converged: PerProblem
    iterations: PerProblem
    weights: Array | None

    if TYPE_CHECKING:

        @property
        def log_distributions(self) -> Array: ...

    #: The fields that all the problems of a batch have in common.
    _SHARED: ClassVar[tuple[str, ...]] = ()
    #: The labels of the states, if the ends had any. Files and pickles do not keep them.
    _layout = Layout()
    # Indexing alone would make a protocol iterable. Without this and a length it is one object, to
    # NumPy and to any caller that takes one result or several.
    __iter__ = None

    def _labelled(self: Kind, layout: Layout) -> Kind:
        vars(self)["_layout"] = layout.only("states")
        return self

    @property
    def n(self) -> int:
        """The number of intermediaries."""
        return int(self.step_dissipation.shape[-1]) - 1

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the batch, which is ``()`` for a single problem."""
        return tuple(self.step_dissipation.shape[:-1])

    @property
    def _log_equilibria(self) -> Array:
        """−β times the Hamiltonians. With full relaxation, the system follows them."""
        return self.log_distributions

    def __getitem__(self: Kind, index: Any) -> Kind:
        """One problem of a batch, or a smaller batch. Any NumPy index of the batch's axes will do.

        As in NumPy, a slice shares the batch's memory.

        Examples
        --------
        >>> batch = fr.solve([[0.9, 0.1], [0.5, 0.5], [0.3, 0.7]], [0.3, 0.7], n=2)
        >>> batch[0]
        Protocol(n=2, states=2, dissipated_work=0.285066, extracted_work=0.509094)
        >>> batch[batch.dissipated_work > 0.01].batch_shape
        (2,)
        """
        batch, key = self.batch_shape, index if isinstance(index, tuple) else (index,)
        if key and not batch:
            raise TypeError(
                "this protocol is a single problem, not a batch, so it takes no index; "
                "for stage i, use protocol.distributions[i] or protocol.hamiltonians[i]"
            )
        try:
            np.asarray(self.converged)[key]
        except IndexError as error:
            raise IndexError(f"{error}; the index picks from a batch of shape {batch}") from None

        fields = self._fields()
        for name, value in fields.items():
            if name in self._SHARED or not isinstance(value, np.ndarray):
                continue
            if name == "weights":
                if value.ndim == 1:
                    continue
                value = np.broadcast_to(value, batch + value.shape[-1:])
            part = value[key + (slice(None),) * (value.ndim - len(batch))]
            fields[name] = part if part.ndim else part.item()
        picked = type(self)(**fields)
        vars(picked)["_layout"] = self._layout
        return picked

    @staticmethod
    def _read_shared(archive: storage.Archive, path: str) -> tuple[dict[str, Any], Shape, int]:
        """The fields that every kind has, the batch and n. `path` names one of (..., n + 2, M)."""
        stages = archive.array(path, "f")
        if stages.ndim < 2 or stages.shape[-2] < 2:
            raise archive.error(f"{path} has shape {stages.shape}")
        batch, n = stages.shape[:-2], stages.shape[-2] - 2
        fields = {
            path: stages,
            "step_dissipation": archive.array("step_dissipation", "f", (*batch, n + 1)),
            "dissipated_work": archive.value("dissipated_work", "f", batch),
            "converged": archive.value("converged", "b", batch),
            "iterations": archive.value("iterations", "i", batch),
            "beta": archive.value("beta", "f", batch if archive.array("beta", "f").ndim else ()),
            "weights": archive.array("weights", "f") if "weights" in archive else None,
        }
        beta, weights = np.asarray(fields["beta"]), fields["weights"]
        # A bad entry of an array may be just why its problem failed.
        used = beta[fields["converged"]] if beta.ndim else beta
        if not np.all((used > 0) & (used < np.inf)):
            raise archive.error(f"beta is {beta}")
        if weights is not None and not _broadcasts(weights.shape, (*batch, stages.shape[-1])):
            raise archive.error(f"weights has shape {weights.shape}")
        return fields, batch, n


def _broadcasts(shape: Shape, target: Shape) -> bool:
    pairs = zip(reversed(shape), reversed(target), strict=False)
    return 0 < len(shape) <= len(target) and all(size in (1, full) for size, full in pairs)
