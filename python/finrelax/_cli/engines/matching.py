"""Which columns of different runs are the same window, and the order of those windows."""

from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from finrelax._base.caution import warn
from finrelax._base.types import Array
from finrelax._cli.engines.run import Run
from finrelax._simulation import Indices, SamplingWarning, differ, monotone_order, spelt

Label = tuple[float, ...]


class Match(NamedTuple):
    #: (K, C), as the engine lists the windows, or else along the path.
    lambdas: Array
    #: For each run, the window of each of its columns.
    columns: list[Indices]


def check_couplings(runs: Sequence[Run]) -> None:
    for run in runs:
        if run.samples.components != runs[0].samples.components:
            _refuse(runs[0], run, "have different couplings")


def match(runs: Sequence[Run]) -> Match:
    """By the engine's numbers if all the runs agree on them, and otherwise by the lambdas."""
    if not all(run.states for run in runs):
        return _by_label(runs)
    seen: dict[int, tuple[Label, Run]] = {}
    for run in runs:
        for state, label in zip(run.states, _labels(run), strict=True):
            known, source = seen.setdefault(state, (label, run))
            if known == label:
                continue
            if run.samples.energies is None:  # Nothing else would tell two legs apart.
                _refuse(source, run, f"have different lambdas for state {state}")
            return _by_label(runs)
    return _by_number(runs, {state: seen[state][0] for state in sorted(seen)})


def _by_number(runs: Sequence[Run], labels: dict[int, Label]) -> Match:
    """Two states that print alike are one window if their energies agree."""

    def are_apart(a: int, b: int) -> bool:
        pairs = [
            run.samples.energies[[run.states.index(a), run.states.index(b)]]
            for run in runs
            if run.samples.energies is not None and a in run.states and b in run.states
        ]
        if not pairs:
            warn(
                f"states {a} and {b} both print as {spelt(labels[a])}, and were taken for one "
                "window; if their lambdas differ, run with calc-lambda-neighbors = -1",
                SamplingWarning,
            )
        return any(differ(*pair) for pair in pairs)

    lambdas: list[Label] = []
    window: dict[int, int] = {}
    latest: dict[Label, int] = {}
    for state, label in labels.items():
        if label in latest and not are_apart(latest[label], state):
            window[state] = window[latest[label]]
        else:
            window[state] = len(lambdas)
            lambdas.append(label)
        latest[label] = state
    return Match(np.array(lambdas), [np.array([window[s] for s in run.states]) for run in runs])


def _by_label(runs: Sequence[Run]) -> Match:
    """Each run must list all the windows, or some that follow one another on the path."""
    lists = [_labels(run) for run in runs]
    for run, labels in zip(runs, lists, strict=True):
        _check_twins(run, labels)
    windows = list(dict.fromkeys(label for labels in lists for label in labels))
    if any(len(set(labels)) < len(windows) for labels in lists):
        # The runs' own lists tell the direction. A forward run with its backward one rises.
        falling = sum(np.sign(sum(labels[-1]) - sum(labels[0])) for labels in lists) < 0
        path = monotone_order(np.array(windows), bool(falling))
        if path is None:
            _refuse(runs[0], runs[-1], "and the others have lambdas that lie on no one path")
        windows = [windows[k] for k in path]
    place = {label: k for k, label in enumerate(windows)}
    columns = [np.array([place[label] for label in labels]) for labels in lists]
    for run, own in zip(runs, columns, strict=True):
        if skipped := set(range(own.min(), own.max())) - set(own.tolist()):
            other = next(r for r, its in zip(runs, columns, strict=True) if min(skipped) in its)
            _refuse(run, other, "list different windows")
    return Match(np.array(windows), columns)


def _check_twins(run: Run, labels: list[Label]) -> None:
    first: dict[Label, int] = {}
    for k, label in enumerate(labels):
        twin, energies = first.setdefault(label, k), run.samples.energies
        if twin != k and energies is not None and differ(energies[twin], energies[k]):
            raise ValueError(
                f"two different windows of {run.path} both print as {spelt(label)}, and nothing "
                "tells which was sampled; keep the lambdas at least 0.0001 apart"
            )


def _labels(run: Run) -> list[Label]:
    return [tuple(row) for row in run.samples.lambdas.tolist()]


def _refuse(first: Run, second: Run, fault: str) -> NoReturn:
    raise ValueError(
        f"{first.path} and {second.path} {fault}; pass the files of one leg, run with one list of "
        "lambdas"
    )
