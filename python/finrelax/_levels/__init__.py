"""Many states as few: reduced once, in pieces, to a small ordinary problem."""

from finrelax._levels.histogram import GapHistogram
from finrelax._levels.lazy_ends import as_reduced_ends
from finrelax._levels.levels import Levels

__all__ = ["GapHistogram", "Levels", "as_reduced_ends"]
