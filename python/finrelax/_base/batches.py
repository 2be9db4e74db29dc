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
        shapes = " and ".join(f"{name} has shape {shape}" for name, shape in named.items())
        raise ValueError(
            f"the batches do not broadcast: on their axes, {shapes}; pass one value for each "
            f"problem, or give an array an axis of its own, as in {list(named)[-1]}[:, None]"
        ) from None
