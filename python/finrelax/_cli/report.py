"""A protocol with its labels, as a printed table or a saved one."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from finrelax._cli.arrays import Arrays
from finrelax._cli.output import print_fields, print_table
from finrelax._cli.tables import write_table
from finrelax._solver import Protocol
from finrelax._timed import TimedProtocol

_MOST_COLUMNS = 8
_MOST_ROWS = 40
_MOST_LETTERS = 24
_SAVED_AT_ONCE = 4096


class Report:
    """Shows a protocol that was solved from `arrays`."""

    def __init__(self, protocol: Protocol | TimedProtocol, arrays: Arrays) -> None:
        self._protocol = protocol
        self._batch = protocol.batch_shape
        self._count = protocol.log_distributions.shape[-1]
        self._states = arrays.labels("states", self._count)
        self._problems = arrays.labels(-1, self._batch[-1]) if self._batch else None

    def labels(self) -> dict[str, list[str]]:
        """The labels that there are, for JSON."""
        found = {"labels": self._states, "problem_labels": self._problems}
        return {name: labels for name, labels in found.items() if labels}

    def print(self, works: Sequence[str]) -> None:
        """Print the path and the attributes `works`, or only the latter for a batch."""
        values = {name.replace("_", " "): getattr(self._protocol, name) for name in works}
        if self._batch:
            self._print_batch(values)
            return
        self._print_path()
        print()
        print_fields({name: f"{value:.12g}" for name, value in values.items()})

    def save(self, path: str) -> None:
        """Write a row for each state of each problem, and a column for each stage."""
        stages = range(1, self._protocol.n + 1)
        header = ["problem"] * bool(self._batch) + ["state", "initial"]
        header += [*(f"stage {i}" for i in stages), "final"]
        if isinstance(self._protocol, TimedProtocol):
            header += [f"{name} {i}" for name in ("energy", "hold") for i in stages]
        is_ascii = all(all(map(str.isascii, labels)) for labels in self.labels().values())
        write_table(path, header, self._saved_rows(), is_ascii)

    def _saved_rows(self) -> Iterator[list[Any]]:
        states = self._states or range(self._count)
        for index in np.ndindex(self._batch):
            is_named = self._problems or len(index) > 1
            problem = [self._problem(index)] if is_named else list(index)
            columns = self._saved_columns(index).T
            starts = range(0, len(columns), _SAVED_AT_ONCE)
            blocks = (columns[start : start + _SAVED_AT_ONCE].tolist() for start in starts)
            for state, row in zip(states, itertools.chain.from_iterable(blocks), strict=True):
                yield [*problem, state, *row]

    def _saved_columns(self, index: tuple[int, ...]) -> Any:
        protocol = self._protocol
        if isinstance(protocol, Protocol):
            return protocol.distributions[index]
        # The distributions lag, so they no longer show what to apply.
        holds = np.repeat(protocol.holds[index][:, np.newaxis], self._count, axis=1)
        return np.vstack([protocol.distributions[index], protocol.hamiltonians[index][1:-1], holds])

    def _problem(self, index: tuple[Any, ...]) -> str:
        last = self._problems[index[-1]] if self._problems else index[-1]
        return ",".join(map(str, (*index[:-1], last)))

    def _print_path(self) -> None:
        protocol, last = self._protocol, self._protocol.n + 1
        states = _shown(self._count, _MOST_COLUMNS)
        names = [
            "..." if x is None else _brief(self._states[x]) if self._states else f"state {x}"
            for x in states
        ]
        rows = [["i", *names, *["hold"] * isinstance(protocol, TimedProtocol), "dissipated"]]
        for i in _shown(last + 1, _MOST_ROWS):
            if i is None:
                rows.append(["..."] * len(rows[0]))
                continue
            row, hold = np.exp(protocol.log_distributions[i]), []
            if isinstance(protocol, TimedProtocol):
                hold = [f"{protocol.holds[i - 1]:#.6g}" if 0 < i < last else ""]
            cells = ["..." if x is None else f"{row[x]:#.6g}" for x in states]
            step = f"{protocol.step_dissipation[i - 1]:#.6g}" if i else ""
            rows.append([str(i), *cells, *hold, step])
        print_table(rows)

    def _print_batch(self, works: dict[str, Any]) -> None:
        rows = [["problem", *works]]
        for problem in _shown(int(np.prod(self._batch)), _MOST_ROWS):
            if problem is None:
                rows.append(["..."] * len(rows[0]))
                continue
            index = np.unravel_index(problem, self._batch)
            cells = (f"{work[index]:#.12g}" for work in works.values())
            rows.append([_brief(self._problem(index)), *cells])
        print_table(rows)


def _shown(count: int, most: int) -> list[int | None]:
    """The indices that fit in a table. None stands for those left out."""
    if count <= most:
        return list(range(count))
    return [*range(most // 2), None, *range(count - most // 2 + 1, count)]


def _brief(label: str) -> str:
    """A label that fits a column, and cannot steer the terminal."""
    text = label if label.isprintable() else repr(label)[1:-1]
    half = _MOST_LETTERS // 2 - 1
    return text if len(text) <= _MOST_LETTERS else f"{text[:half]}..{text[-half:]}"
