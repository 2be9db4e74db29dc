"""The one check that the batches of a call's arguments broadcast."""

from collections.abc import Mapping

import numpy as np

Shape = tuple[int, ...]


def common_batch(batches: Mapping[str, Shape]) -> Shape:
    """Broadcast the batches of some arguments: their shapes, less the axes of one problem."""
    try:
        return np.broadcast_shapes(*batches.values())
    except ValueError:
        named = {name: shape for name, shape in batches.items() if shape}
        axes = ", ".join(f"{shape} of {name}" for name, shape in named.items())
        name, shape = named.popitem()
        raise ValueError(
            f"the batch's axes do not broadcast: {axes}; pass one value for each problem, or if "
            f"{name} has shape {shape} on purpose, give it an axis of its own: {name}[:, None]"
        ) from None
