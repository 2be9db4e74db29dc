"""What it takes for a problem to get the same bits in a part of a batch as in the whole."""

_MOST_LANES = 8
_MOST_LANE_STATES = 1023


def full_batch(states: int) -> int:
    """The size of batch from which a problem's last bits no longer depend on that size.

    The core gives each small problem a SIMD lane only if the batch can fill the lanes: see
    ``choose_route`` in cpp/src/engine.cpp.
    """
    return _MOST_LANES if states <= _MOST_LANE_STATES else 1
