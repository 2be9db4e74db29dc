"""What the protocols under restricted control share."""

from functools import cached_property

import numpy as np

from finrelax._base import core
from finrelax._base.types import PerProblem
from finrelax._solver import Protocol, Result, dissipation, fisher_rao_distance


class RestrictedProtocol(Protocol):
    """A protocol whose Hamiltonians could not be chosen freely."""

    schedule = Result.schedule

    @cached_property
    def unrestricted_work(self) -> PerProblem:
        """What `solve` dissipates with the same ends and the `n` asked for, of shape (...)."""
        ends = self.log_distributions[..., 0, :], self.log_distributions[..., -1, :]
        n = self._allowed_intermediaries()
        if n > core.max_intermediaries:
            distance = fisher_rao_distance(*ends, log=True, weights=self.weights)
            work = distance**2 / (2 * (n + 1)) / self.beta
        else:
            work = dissipation(
                *ends, n, beta=self.beta, log=True, weights=self.weights, on_error="nan"
            )
        # Rounding must not put the optimum above a protocol that attains it.
        least = np.minimum(work, self.dissipated_work)
        return least if least.ndim else float(least)

    @property
    def price(self) -> PerProblem:
        """The price of the restriction, ``dissipated_work - unrestricted_work``. Never negative."""
        return self.dissipated_work - self.unrestricted_work

    def _allowed_intermediaries(self) -> int:
        return self.n
