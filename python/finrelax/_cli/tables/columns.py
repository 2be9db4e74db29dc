"""Decides which columns of a table hold the values, and which the names of its rows."""

import re
from typing import NamedTuple

from finrelax._cli.tables.cells import (
    count_from,
    hides_number,
    is_number,
    is_text,
    is_word,
    quoted,
    value,
)
from finrelax._cli.tables.dialect import Row
from finrelax._cli.tables.heading import Heading
from finrelax._cli.tables.text import Choices, Source
from finrelax._cli.tables.top import NAMES

_MOST_LISTED = 8
#: The headers of a distribution's values, which no state has for its name.
_VALUES = re.compile(
    r"(count|proportion|prob|freq|weight|population)s?|probabilit(y|ies)|density|frequency", re.I
)


class Columns(NamedTuple):
    """Places of columns, from 0."""

    values: list[int]
    #: Those that may name the rows, the likeliest first.
    names: list[int]
    #: An unused first column of numbers, which may or may not name the rows.
    key: int | None


def find_columns(
    source: Source, heading: Heading, rows: list[Row], wanted: str | None, choices: Choices
) -> Columns:
    """Sort the columns by the first `rows` of numbers. `wanted` names the only one to read."""
    header = heading.names or [""] * len(heading.numeric)
    # A name above an empty column stands for numbers that are missing.
    used = [j for j, kind in enumerate(heading.numeric) if kind is not None or header[j]]
    chosen = None if wanted is None else _chosen(source, heading, used, wanted)
    others = [j for j in used if j != chosen] if len(used) > 1 else []
    names = [j for j in others if heading.numeric[j] is False or _is_headed(heading, rows, j)]
    first, key = used[0], None
    if first in others and heading.numeric[first]:
        if _names_rows(source, heading, rows, used, chosen, choices):
            names = [first, *(j for j in names if j != first)]
        elif first in names:
            names.remove(first)
        elif chosen is not None and choices.row_names is None:
            key = first

    def rank(j: int) -> tuple[bool, bool]:
        return bool(heading.numeric[j]), not NAMES.fullmatch(header[j])

    if chosen is not None:
        return Columns([chosen], sorted(names, key=rank), key)
    for j in names:
        is_declared = NAMES.fullmatch(header[j]) or (heading.names and not any(header[: j + 1]))
        if not (heading.numeric[j] or is_declared or (choices.row_names and j == first)):
            _check_words(source, rows, j, len(rows) == 1 and j != first)
    skipped = set(names)
    values = [j for j in used if j not in skipped]
    if not values:
        raise source.error(rows[0][0], "every column holds names; choose one, as in FILE:COLUMN")
    # Without a header, nothing shows that an empty column among numbers is only a gap.
    gaps = set() if heading.names else set(range(values[0], values[-1])) - set(used)
    return Columns(sorted([*values, *gaps]), sorted(names, key=rank), None)


def _is_headed(heading: Heading, rows: list[Row], j: int) -> bool:
    """Whether the header says that a column of numbers holds names."""
    if not (heading.names and heading.numeric[j] and NAMES.fullmatch(heading.names[j])):
        return False
    # "State vector" is also a fair title or remark above two probabilities.
    may_be_title = heading.is_remark or len(rows) == 1
    return not may_be_title or all(value(cells[j]).is_integer() for _, cells in rows)


def _chosen(source: Source, heading: Heading, used: list[int], wanted: str) -> int:
    names = (heading.names or [])[: len(heading.numeric)]
    for fold in (str, str.casefold):
        found = [j for j, name in enumerate(names) if name and fold(name) == fold(wanted)]
        if len(found) > 1:
            cause = f"{len(found)} columns are named {quoted(wanted)}; choose one by its number"
            raise source.error(None, cause)
        if found:
            return found[0]
    if wanted.isdecimal() and int(wanted) - 1 in used:
        return int(wanted) - 1
    listed = [quoted(name) for name in names if name]
    more = ", ..." * (len(listed) > _MOST_LISTED)
    known = f"one of {', '.join(listed[:_MOST_LISTED])}{more}, or " if listed else ""
    hint = "" if listed else ", or add --header yes if the first row names the columns"
    raise source.error(
        None,
        f"it has no column {quoted(wanted)}; "
        f"choose {known}a number from {used[0] + 1} to {used[-1] + 1}{hint}",
    )


def _names_rows(
    source: Source,
    heading: Heading,
    rows: list[Row],
    used: list[int],
    chosen: int | None,
    choices: Choices,
) -> bool:
    """Whether a first column that is mainly numbers names the rows."""
    if choices.row_names is not None:
        return choices.row_names
    first = used[0]
    cells = [row[first] for _, row in rows]
    if heading.names:
        corner, beside = heading.names[first], heading.names[used[1]]
        is_grid = corner == "x" and (chosen is not None or (len(used) == 2 and beside != "y"))
        is_tally = len(used) == 2 and _VALUES.fullmatch(beside) and not _VALUES.fullmatch(corner)
        has_keys = len(rows) > 1 and (is_grid or (is_tally and chosen is None))
        if not corner or _is_headed(heading, rows, first) or has_keys:
            return True
    if all(map(str.isdigit, cells)) and any(re.match(r"0\d", cell) for cell in cells):
        return True  # 00, 01, 10, 11
    if chosen is not None:
        return any(map(is_word, cells))
    if len(rows) < 2 or count_from(cells) is None:
        return False
    block = [[row[j] for j in used if heading.numeric[j]] for _, row in rows]
    if choices.normalized:
        sums = (sum(value(cell.replace(",", ".")) for cell in row) for row in block)
        return any(abs(total - 1) > 1e-2 for total in sums)
    if all(cell.lstrip("-").isdigit() for row in block for cell in row) and (
        len(rows) == 2 or (len(used) > 2 and not heading.names)
    ):
        return False
    raise source.error(
        rows[0][0],
        f"the first column, {', '.join(cells[:3])}, may number the rows, or hold values; "
        "add --row-names yes or --row-names no",
    )


def _check_words(source: Source, rows: list[Row], j: int, is_among_numbers: bool) -> None:
    """Refuse to take for names what may be broken numbers."""
    cells = [cells[j] for _, cells in rows]
    mistyped = [i for i, cell in enumerate(cells) if is_text(cell) and not is_word(cell)]
    has_decimals = any(is_number(cell) and "." in cell for cell in cells)
    if len(rows) == 1 and hides_number(cells[0]):
        source.warn(rows[0][0], f"{quoted(cells[0])} was read as the name of the row")
    if is_among_numbers or has_decimals or 2 * len(mistyped) > len(cells):
        i = next(i for i, cell in enumerate(cells) if is_text(cell))
        raise source.error(
            rows[i][0],
            f"{quoted(cells[i])} in column {j + 1} is not a number; "
            "correct it, or if the column holds names, head it 'name'",
        )
