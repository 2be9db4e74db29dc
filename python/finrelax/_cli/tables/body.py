"""Reads the rows of numbers, once the shape of the table is known."""

import array
import itertools
import operator
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from finrelax._base.types import Array
from finrelax._cli.tables.cells import Numbers, quoted
from finrelax._cli.tables.columns import Columns
from finrelax._cli.tables.dialect import Row
from finrelax._cli.tables.heading import Heading
from finrelax._cli.tables.text import Choices, Source, check_room

_CHUNK_CELLS = 1 << 12
#: What the name of a row takes, at least, until it has been matched with another table's.
_NAME_BYTES = 200


def fitted(source: Source, heading: Heading, rows: Iterable[Row]) -> Iterator[Row]:
    """The rows at the table's width, from which they may differ only by empty cells."""
    width = len(heading.numeric)
    least = 1 + max(j for j, numeric in enumerate(heading.numeric) if numeric is not None)
    unused = _unused(heading)
    for row, cells in rows:
        if len(cells) != width:
            if len(cells) < least or "".join(cells[width:]).strip():
                count = f"{len(cells)} cell{'s' * (len(cells) > 1)}"
                raise source.error(
                    row,
                    f"{quoted(source.lines.at(row))} has {count}, where other rows have {least}; "
                    "correct it, or start the row with #",
                )
            cells = (cells + [""] * width)[:width]
        for j in unused:
            if cells[j].strip():
                raise source.error(row, f"{quoted(cells[j])} lies in an empty column; remove it")
        yield row, cells


def _unused(heading: Heading) -> list[int]:
    names = heading.names or [""] * len(heading.numeric)
    return [j for j, kind in enumerate(heading.numeric) if kind is None and not names[j]]


class Body:
    """Gathers the values of a table, with the cells that may name each row, and then its number."""

    def __init__(
        self, source: Source, heading: Heading, columns: Columns, delimiter: str, choices: Choices
    ) -> None:
        self._source, self._heading, self._columns = source, heading, columns.values
        self._delimiter, self._log = delimiter, choices.log
        self._reader = Numbers(choices.decimal, delimiter)
        self._values = array.array("d")
        self.numbers = array.array("q")
        self.texts: dict[int, list[str]] = {
            j: [] for j in (*columns.names, columns.key) if j is not None
        }

    def read(self, first: list[Row], rest: Iterator[Row]) -> Array:
        """The values of the `first` rows, which are fitted, and of the `rest`."""
        lines = self._source.lines
        most_rows = min(len(lines), len(lines.text) // len(self._heading.numeric))
        row_bytes = 8 * len(self._columns) + _NAME_BYTES * len(self.texts)
        check_room(self._source.name, most_rows * row_bytes)
        self._add(first)
        following = next(rest, None)
        if following and not self._load(following[0]):
            rows = fitted(self._source, self._heading, itertools.chain([following], rest))
            size = 1 + _CHUNK_CELLS // len(self._heading.numeric)
            while chunk := list(itertools.islice(rows, size)):
                self._add(chunk)
        self._reader.finish()
        return np.frombuffer(self._values).reshape(-1, len(self._columns))

    def _add(self, rows: list[Row]) -> None:
        count, names = len(self._columns), self._heading.names

        def error(i: int, cause: str) -> ValueError:
            j = self._columns[i % count]
            name = quoted(names[j]) if names and names[j] else j + 1
            where = f"in column {name}, " if len(self._heading.numeric) > 1 else ""
            return self._source.error(rows[i // count][0], where + cause)

        pick = operator.itemgetter(*self._columns)
        picked = [pick(cells) for _, cells in rows]
        flat = picked if count == 1 else list(itertools.chain.from_iterable(picked))
        block = self._reader.read(flat, error)
        if not (allowed := self._allowed(block)).all():
            i = int(allowed.argmin())
            flaw = (
                "negative; for log-weights, add --log" if block[i] < 0 else "infinite; correct it"
            )
            raise error(i, f"{quoted(flat[i])} is {flaw}")
        texts = {j: [cells[j].strip() for _, cells in rows] for j in self.texts}
        self._keep(block, (row for row, _ in rows), texts)

    def _keep(self, values: Array, numbers: Iterable[int], texts: dict[int, list[str]]) -> None:
        self._values.frombytes(values.tobytes())
        self.numbers.extend(numbers if self.texts else ())
        for j, text in self.texts.items():
            text += texts[j]

    def _allowed(self, values: Array) -> NDArray[np.bool_]:
        return (values < np.inf) & ((values >= 0) | self._log)

    def _load(self, start: int) -> bool:
        """Give the rows from `start` to NumPy, which is quicker, unless anything in them is odd."""
        if not self._reader.takes_points:
            return False
        counts = len(self._values), len(self.numbers)
        fields = self._fields()
        if all(self._load_block(*block, fields) for block in self._source.lines.blocks(start)):
            return True
        del self._values[counts[0] :]
        del self.numbers[counts[1] :]
        for text in self.texts.values():
            del text[counts[1] :]
        return False

    def _fields(self) -> list[tuple[str, str, tuple[int]]]:
        """A row's type: a field for each run of values and each other cell, named by its column."""
        values, fields = set(self._columns), []
        for is_value, run in itertools.groupby(
            range(len(self._heading.numeric)), values.__contains__
        ):
            columns = list(map(str, run))
            fields += (
                [(columns[0], "f8", (len(columns),))]
                if is_value
                else [(j, "O", (1,)) for j in columns]
            )
        return fields

    def _load_block(
        self, start: int, lines: list[str], fields: list[tuple[str, str, tuple[int]]]
    ) -> bool:
        if not any(map(str.strip, lines)):
            return True
        delimiter = None if self._delimiter == " " else self._delimiter
        try:
            table = np.loadtxt(
                lines, fields, comments=None, delimiter=delimiter, quotechar='"', ndmin=1
            )
        except ValueError:
            return False
        unused = _unused(self._heading)
        values = np.hstack([table[name] for name, kind, _ in fields if kind == "f8"]).ravel()
        texts = {j: list(map(str.strip, table[str(j)][:, 0])) for j in (*self.texts, *unused)}
        if (
            len(table) != len(lines) - lines.count("")
            or not self._allowed(values).all()
            or any(any(texts[j]) for j in unused)
            or any('"' in "".join(text) for text in texts.values())
        ):
            return False
        self._keep(values, itertools.compress(itertools.count(start), lines), texts)
        return True
