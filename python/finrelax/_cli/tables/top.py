"""The first rows of a table, and what they show of its columns."""

import collections
import re
from typing import NamedTuple

from finrelax._cli.tables.cells import count_from, is_number, is_text, quoted
from finrelax._cli.tables.dialect import Row
from finrelax._cli.tables.text import Source

#: The headers that mark a column as names, even if those are numbers.
NAMES = re.compile(
    r"(state|label|name|level|bin|site)s?|index|id|category|problem|unnamed: 0", re.IGNORECASE
)


class TopRow(NamedTuple):
    """One of the first rows that are not empty."""

    number: int
    cells: list[str]
    #: Its cells, with empty ones up to the table's width.
    padded: list[str]
    #: Whether an empty row follows.
    is_apart: bool
    #: Whether it is a sentence that happens to have the delimiter in it: ``Results, run 3``.
    is_prose: bool

    @property
    def starts_with_word(self) -> bool:
        return is_text(next(filter(None, self.cells)))


class Top:
    """The first `rows` of a table, whose cells are stripped. Methods take a place among them."""

    def __init__(self, source: Source, rows: list[Row], delimiter: str) -> None:
        self.source, self.delimiter = source, delimiter
        body = _usual_rows(source, rows)
        self.width = len(body[0][1])
        #: For each column, whether it holds numbers. None if it is empty.
        self.numeric = [*map(_holds_numbers, zip(*(cells for _, cells in body), strict=True))]
        #: The columns of numbers.
        self.values = [j for j, numeric in enumerate(self.numeric) if numeric]
        if not self.values:
            cause = "no column holds mainly numbers; correct those that are not"
            raise source.error(body[0][0], cause)
        #: The first column that is not empty, and whether it holds the rows' names.
        self.corner = next(j for j, numeric in enumerate(self.numeric) if numeric is not None)
        self.is_labelled = not self.numeric[self.corner]

        may_have_prose = delimiter in ",;" and " " not in source.lines.at(rows[-1][0])
        filled = {number for number, _ in rows}
        self.rows = [
            TopRow(
                number,
                cells,
                cells + [""] * (self.width - len(cells)),
                is_apart=number + 1 not in filled,
                is_prose=may_have_prose and f"{delimiter} " in source.lines.at(number),
            )
            for number, cells in rows
        ]

    def value_cells(self, i: int) -> list[str]:
        """The cells of a row that lie in the columns of numbers."""
        padded = self.rows[i].padded
        return [padded[j] for j in self.values]

    def is_data(self, i: int) -> bool:
        """Whether a row is one of numbers, if perhaps a broken one."""
        row, are_numbers = self.rows[i], map(is_number, self.value_cells(i))
        if len(row.cells) != self.width and row.starts_with_word:  # It may be a sentence.
            return self.is_labelled and all(are_numbers)
        return any(are_numbers)

    def as_header(self, i: int, start: int) -> list[str] | None:
        """A row's cells, if each column of numbers has one above it. Those begin at `start`."""
        row = self.rows[i]
        cells = ["", *row.cells] if self._lacks_corner(row, start) else row.cells
        if any(cells[self.width :]) or len(cells) <= self.values[-1]:
            return None
        cells = (cells + [""] * self.width)[: self.width]
        # pandas leaves the cell above its row numbers empty.
        named = self.values if cells[self.values[0]] else self.values[1:]
        is_whole = named and all(cells[j] for j in named)
        return cells if is_whole and not (row.is_prose and row.is_apart) else None

    def _lacks_corner(self, row: TopRow, start: int) -> bool:
        """R writes a header that is one cell short, above rows that have names or numbers."""
        if len(row.cells) != self.width - 1 or not row.cells[-1] or row.is_prose:
            return False
        # A title above two columns is one cell short too, but has no quotes.
        is_quoted = self.source.lines.at(row.number).lstrip().startswith('"')
        if not is_quoted and (len(row.cells) == 1 or NAMES.fullmatch(row.cells[0])):
            return False
        first_column = [below.cells[0] for below in self.rows[start:]]
        return self.is_labelled or count_from(first_column) is not None


def _usual_rows(source: Source, rows: list[Row]) -> list[Row]:
    """The rows with numbers that have the commonest width."""
    filled = [(number, cells) for number, cells in rows if any(map(is_number, cells))]
    if not filled:
        last = rows[-1][0] if rows else None
        end = f", and ends in {quoted(source.lines.at(last))}" if last else ""
        raise source.error(last, f"it holds no numbers{end}; check the file")
    widths = [len(cells) for _, cells in filled]
    # The later half decides, as it is the less likely to belong to a title.
    late, every = collections.Counter(widths[(len(widths) - 1) // 2 :]), collections.Counter(widths)
    width = max(every, key=lambda width: (late[width], every[width]))
    return [(number, cells) for number, cells in filled if len(cells) == width]


def _holds_numbers(column: tuple[str, ...]) -> bool | None:
    if not any(column):
        return None
    numbers = sum(map(is_number, column))
    return numbers == len(column) or numbers >= sum(map(is_text, column))
