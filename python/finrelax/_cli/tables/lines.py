"""The lines of a text, by their rows."""

import bisect
import itertools
from collections.abc import Iterator

#: The characters that are split at a time. Short lines take twenty times their size as strings.
_BLOCK = 1 << 18


class Lines:
    """Rows count from 1, as in an editor."""

    def __init__(self, text: str) -> None:
        self.text = text
        #: The first character and the first row of each block, and of what would follow the last.
        self._starts, self._rows = [0], [1]
        while (start := self._starts[-1]) <= len(text):
            end = text.find("\n", start + _BLOCK)
            end = len(text) if end < 0 else end
            self._starts.append(end + 1)
            self._rows.append(self._rows[-1] + text.count("\n", start, end) + 1)
        self._latest: tuple[int, list[str]] = -1, []

    def __len__(self) -> int:
        return self._rows[-1] - 1

    @property
    def longest_block(self) -> int:
        """A bound on the length of a line."""
        return max(end - start for start, end in itertools.pairwise(self._starts))

    def at(self, row: int) -> str:
        """One line."""
        k = bisect.bisect(self._rows, row) - 1
        return self._block(k)[row - self._rows[k]]

    def blocks(self, row: int) -> Iterator[tuple[int, list[str]]]:
        """The lines from `row` on, in lists, each with its first row."""
        for k in range(bisect.bisect(self._rows, row) - 1, len(self._rows) - 1):
            first = max(row, self._rows[k])
            yield first, self._block(k)[first - self._rows[k] :]

    def since(self, row: int) -> Iterator[str]:
        """The lines from `row` on."""
        return itertools.chain.from_iterable(block for _, block in self.blocks(row))

    def first_filled(self, count: int) -> dict[int, str]:
        """The first lines that are not empty, by their rows."""
        filled = ((row, line) for row, line in enumerate(self.since(1), 1) if line.strip())
        return dict(itertools.islice(filled, count))

    def _block(self, k: int) -> list[str]:
        if self._latest[0] != k:
            self._latest = k, self.text[self._starts[k] : self._starts[k + 1] - 1].split("\n")
        return self._latest[1]
