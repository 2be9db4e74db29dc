"""Reads a table into a distribution or a batch, with its labels."""

import dataclasses
import re
from collections.abc import Iterator, Sequence

from finrelax._base.types import Array
from finrelax._cli.tables.body import Body, fitted
from finrelax._cli.tables.cells import count_from, is_number, quoted
from finrelax._cli.tables.columns import Columns, find_columns
from finrelax._cli.tables.dialect import Row, find_delimiter, rows_of, split
from finrelax._cli.tables.heading import Heading, find_heading
from finrelax._cli.tables.text import Choices, Source
from finrelax._cli.tables.top import Top
from finrelax._cli.tables.write import unguarded

#: The shape of a table is taken from so many rows, or from fewer if they have so many cells.
_FIRST_ROWS, _FIRST_CELLS = 1000, 1 << 19
_UNNAMED = ("", "index", "unnamed: 0")
_TOTAL = re.compile(r"(?i:(grand |sub)?(totals?|sum|summe|gesamt):?)|All")


@dataclasses.dataclass
class Table:
    """One distribution of shape (M,), or a batch of shape (rows, M)."""

    source: Source
    values: Array
    #: The first row of numbers.
    row: int
    #: A range stands for the numbers that pandas and R make up.
    states: list[str] | range | None = None
    problems: list[str] | range | None = None

    # What only another table can settle:
    #: The words of a comment, which may name the states.
    remark: list[str] | None = None
    #: The cells of an unused first column of numbers, which may name the states.
    key: list[str] | None = None
    #: Whether a lone column starts with the 0 that pandas writes above an unnamed Series.
    starts_like_series: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the values."""
        return self.values.shape


def read_table(source: Source, column: str | None, choices: Choices) -> Table:
    """Read every number of a table, or those of one column."""
    delimiter = find_delimiter(source, choices)
    source = source.split_by(delimiter)
    rest = rows_of(source, delimiter)
    top = _first_rows(rest)
    heading = find_heading(Top(source, top, delimiter), choices)
    body = list(fitted(source, heading, top[heading.start :]))
    if not body:
        raise source.error(top[-1][0], "no numbers follow the header; check --header")
    columns = find_columns(source, heading, body, column, choices)
    found = Body(source, heading, columns, delimiter, choices)
    values = found.read(body, rest)
    numbers, texts = found.numbers, found.texts
    names = _row_names(source, heading, columns, texts, numbers, column is None)
    corner = heading.names[columns.names[0]] if heading.names and names else ""
    labels = _numbering(names) if names and corner.lower() in _UNNAMED else names
    if labels:
        _warn_of_hashes(source, heading, columns, delimiter)

    table = Table(source, values.ravel(), body[0][0])
    if values.shape[1] == 1:
        table.states = labels
        table.key = None if columns.key is None else texts[columns.key]
        table.starts_like_series = (
            choices.header is None
            and len(top) > 2
            and top[0] == (1, ["0"])
            and all(re.search(r"[.ef]", cells[0]) for _, cells in top[1:])
        )
        return table
    if heading.names:
        header = [unguarded(heading.names[j]) for j in columns.values]
        if heading.is_remark:
            table.remark = header
        else:
            _check_total(source, top[heading.start - 1][0], header[-1], "column")
            table.states = _numbering(header) if header[0] == "0" else header
    if len(values) > 1:
        table.values, table.problems = values, labels
        if not labels and not choices.normalized and choices.row_names is None:
            _warn_of_keys(table, heading.names or [])
        if labels and not heading.numeric[columns.names[0]]:
            _check_batch(table, corner, choices)
    return table


def _first_rows(rows: Iterator[Row]) -> list[Row]:
    """Enough to show the shape: a header, its units and two rows of numbers, however wide."""
    top: list[Row] = []
    count = widest = 0
    for row, cells in rows:
        top.append((row, list(map(str.strip, cells))))
        count, widest = count + len(cells), max(widest, len(cells))
        if len(top) == _FIRST_ROWS or count > max(_FIRST_CELLS, 4 * widest):
            break
    return top


def _numbering(labels: list[str]) -> list[str] | range:
    start = count_from(labels)
    return labels if start is None else range(start, start + len(labels))


def _row_names(
    source: Source,
    heading: Heading,
    columns: Columns,
    texts: dict[int, list[str]],
    numbers: Sequence[int],
    reads_all: bool,
) -> list[str] | None:
    """The first column of names, joined with as many more as tell the rows apart."""
    # Remarks leave gaps, and R and pandas number the rows beside any column of words.
    full = [j for j in columns.names if 2 * texts[j].count("") <= len(numbers)]
    taken = [j for j in full if not heading.numeric[j]] or full
    labels: list[str] | None = None
    for count, j in enumerate(taken, 1):
        text = [unguarded(cell) if cell[:1] == "'" else cell for cell in texts[j]]
        labels = list(map(" ".join, zip(labels, text, strict=True))) if labels else text
        if count < len(taken) and len(set(labels)) == len(labels):
            taken = taken[:count]
            break
    for j in columns.names if reads_all else ():
        if j not in taken and not heading.numeric[j]:
            row = next(row for row, cell in zip(numbers, texts[j], strict=True) if cell)
            source.warn(row, f"column {j + 1} holds text, and was left out")
    if labels:
        if "" in labels:
            raise source.error(numbers[labels.index("")], "it has no name; name it, or remove it")
        for i in (0, -1):
            _check_total(source, numbers[i], labels[i], "row")
    return labels


def _check_total(source: Source, row: int, name: str, kind: str) -> None:
    if _TOTAL.fullmatch(name):
        cause = f"the {kind} {quoted(name)} looks like a sum of the others; remove it, or rename it"
        raise source.error(row, cause)


def _check_batch(table: Table, corner: str, choices: Choices) -> None:
    """Names beside several columns label the problems of a batch, or the states of each column."""
    first = table.states[0] if table.states else 2
    remedy = f"if its rows are states, choose a column, as in {table.source.name}:{first}"
    if corner.lower() in ("state", "states"):
        raise table.source.error(table.row, f"it has several columns of numbers; {remedy}")
    if not (choices.normalized or choices.row_names or corner.lower() in ("problem", "run")):
        reading = "each row was read as a problem of a batch, which --row-names yes confirms"
        table.source.warn(table.row, f"{reading}; {remedy}")


def _warn_of_keys(table: Table, header: list[str]) -> None:
    """Columns such as ``E, p`` may be a batch of two states, but are likelier one distribution."""
    if len(header) == 2 and header[1].lower() in ("p", "rho") and header[0].lower() != "q":
        reading = "each row was read as a problem of a batch, which --row-names no confirms"
        remedy = f"if {quoted(header[0])} names the states, add --row-names yes"
        table.source.warn(table.row, f"{reading}; {remedy}")


def _warn_of_hashes(source: Source, heading: Heading, columns: Columns, delimiter: str) -> None:
    """A name such as #1 makes a comment of its row."""
    for row, text in source.comments.items():
        cells: Sequence[str] = next(split([text], delimiter, False))[1]
        is_whole = len(cells) == len(heading.numeric) and re.match(r"#\w", text)
        if is_whole and all(is_number(cells[j]) for j in columns.values):
            source.warn(row, f"it was read as a comment; if {quoted(cells[0])} is a name, quote it")
            return
