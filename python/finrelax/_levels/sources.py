"""Arrays with the states on their last axis, which may not be in memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from finrelax._base.arguments import as_array
from finrelax._base.axes import axes_of
from finrelax._base.label_codes import are_same
from finrelax._base.labels import Layout


def is_dask(value: Any) -> bool:
    """Whether `value` is a Dask array."""
    return hasattr(type(value), "__dask_graph__") and hasattr(type(value), "numblocks")


def is_chunked(value: Any) -> bool:
    """Whether `value` is read only when it is sliced, as in Dask, Zarr, HDF5 and netCDF."""
    if _is_xarray(value):
        return value.chunks is not None
    is_stored = hasattr(type(value), "chunks") or hasattr(type(value), "chunking")
    return is_stored and hasattr(value, "shape")  # An Arrow column has chunks too.


def labels_agree(arguments: Mapping[str, Any]) -> bool:
    """Whether the arguments that label their states all give them the same labels."""
    axes = [axes_of(name, value) for name, value in arguments.items()]
    labels = [each[-1].labels for each in axes if each and each[-1].labels is not None]
    return all(are_same(labels[0], other) for other in labels[1:])


def as_sources(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return each argument as an ndarray or a lazy array, of any type, with its states aligned."""
    if all(type(value) is np.ndarray for value in arguments.values()):
        return dict(arguments)
    if not labels_agree(arguments):
        layout = Layout()
        arguments = {name: layout.align(name, v, ..., "states") for name, v in arguments.items()}
    return {name: _as_source(name, value) for name, value in arguments.items()}


def count_states(sources: Mapping[str, Any]) -> int:
    """The length of the last axis, which all must share."""
    (first_name, first), *others = sources.items()
    for name, source in others:
        if source.shape[-1] != first.shape[-1]:
            raise ValueError(
                f"{first_name} has shape {first.shape} but {name} has shape {source.shape}; "
                "each must have one entry for each state, so the same length"
            )
    return int(first.shape[-1])


def require_vector(name: str, source: Any) -> None:
    """Refuse a source that does not have one axis."""
    if len(source.shape) != 1:
        raise ValueError(
            f"{name} has shape {source.shape}; pass one entry for each state, on one axis, with "
            "any grid flattened"
        )


def _is_xarray(value: Any) -> bool:
    return isinstance(getattr(value, "dims", None), tuple) and hasattr(type(value), "chunks")


def _as_source(name: str, value: Any) -> Any:
    if not is_chunked(value):
        return as_array(name, value)
    if _is_xarray(value):
        value = value.data
    if is_dask(value) and np.isnan(value.size):  # As after a mask.
        return value.copy().compute_chunk_sizes()
    return value
