"""The unequilibrated start of each simulation, which may go on through several files."""

import argparse
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from finrelax._cli.engines.run import Run


class Skip(NamedTuple):
    """How much to drop."""

    amount: float = 0.0
    percent: bool = False

    @classmethod
    def parse(cls, text: str) -> "Skip":
        try:
            skip = cls(float(text.removesuffix("%")), text.endswith("%"))
        except ValueError:
            skip = cls(math.nan)
        if not 0 <= skip.amount < (100 if skip.percent else math.inf):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a time in ps, or a share such as 10%"
            )
        return skip

    def apply(self, runs: Sequence[Run]) -> list[Run]:
        """The runs that are left, in their order."""
        left = list(runs)
        for parts in _simulations(runs):
            start = runs[parts[0]].samples.times.min()
            span = max(runs[k].samples.times.max() for k in parts) - start
            cut = self.amount * (span / 100 if self.percent else 1)
            if cut > span:
                raise ValueError(
                    f"--skip leaves nothing of {runs[parts[-1]].path}, whose run spans {span:g}; "
                    "skip less"
                )
            for k in parts:
                samples = runs[k].samples
                left[k] = runs[k].with_samples(samples.where(samples.times - start >= cut))
        return [run for run in left if len(run.samples.times)]


def _simulations(runs: Sequence[Run]) -> list[list[int]]:
    """The indices of the runs, grouped so that each continues the one before it.

    A restart goes back to a checkpoint, so it may begin a little before the last part ended. A run
    that begins in the first half of another is a replica of it.
    """
    spans = [(run.samples.times.min(), run.samples.times.max()) for run in runs]
    found: dict[object, list[list[int]]] = {}
    for k in sorted(range(len(runs)), key=spans.__getitem__):
        groups = found.setdefault(_subject(runs[k]), [])
        earlier = [parts for parts in groups if spans[k][0] > np.mean(spans[parts[-1]])]
        if earlier:
            min(earlier, key=lambda parts: abs(spans[parts[-1]][1] - spans[k][0])).append(k)
        else:
            groups.append([k])
    return [parts for groups in found.values() for parts in groups]


def _subject(run: Run) -> object:
    """The window that a run stays in, or None if it moves between them."""
    own = run.samples.own
    if np.any(own != own[0]):
        return None
    return run.states[own[0]] if run.states else tuple(run.samples.lambdas[own[0]])
