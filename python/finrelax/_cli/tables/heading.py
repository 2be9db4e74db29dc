"""Finds the header of a table and its first row of numbers.

Each part above the numbers is optional::

    Populations, run 3        a title
    Temperature,300           details, which count as a title if a header follows
    state,before,after        the header
    ,(%),(%)                  units
    left,90,30                the first row of numbers
"""

import re
from typing import NamedTuple

from finrelax._cli.tables.cells import count_from, is_number, is_text, is_word
from finrelax._cli.tables.dialect import split
from finrelax._cli.tables.skipped import check_header, check_title, warn_of_first_value
from finrelax._cli.tables.text import Choices
from finrelax._cli.tables.top import NAMES, Top

_UNIT = re.compile(r"[(\[].*[)\]]|-?")
_MOST_TITLE_ROWS = 50


class Heading(NamedTuple):
    """What the first rows of a table say about the rest."""

    #: For each column, whether it holds numbers. None if it is empty.
    numeric: list[bool | None]
    #: The place of the first row of numbers among the rows.
    start: int
    names: list[str] | None
    #: Whether the names come from a comment, and so may be only a remark.
    is_remark: bool = False


def find_heading(top: Top, choices: Choices) -> Heading:
    """Find the numbers, then look for a header above them, and check what is left as a title."""
    start = _first_numbers(top)
    above = start - 2 if _has_units(top, start, choices) else start - 1
    names = top.as_header(above, start) if above >= 0 and choices.header is not False else None
    if names:
        title_rows = above
        if not choices.header:
            check_header(top, above, names)
    elif _is_header_of_numbers(top, start, choices):
        title_rows, names, start = start, top.rows[start].padded, start + 1
    else:
        title_rows = start
        if choices.header is None:
            warn_of_first_value(top, start)

    is_settled = bool(names) or choices.header is False
    for i in reversed(range(title_rows)):
        check_title(top, i, is_settled)
    if is_settled:
        return Heading(top.numeric, start, names)
    return Heading(top.numeric, start, _commented_names(top, start), is_remark=True)


def _first_numbers(top: Top) -> int:
    """The first row of numbers, past any details such as ``Temperature,300`` above a header."""
    first = next(i for i in range(len(top.rows)) if top.is_data(i))
    if first and top.as_header(first - 1, first) and NAMES.fullmatch(top.rows[first - 1].cells[0]):
        return first
    for i in range(first + 1, min(len(top.rows) - 1, _MOST_TITLE_ROWS)):
        if not top.rows[i - 1].starts_with_word:  # A detail has a name.
            break
        if not _is_late_header(top, i):
            continue
        if top.is_labelled and all(map(is_number, top.value_cells(first))):
            place = f"it lies above the header in row {top.rows[i].number}"
            top.source.warn(top.rows[first].number, f"{place}, and was read as a title")
        return i + 1
    return first


def _is_late_header(top: Top, i: int) -> bool:
    """Whether a row below some numbers is the header, and neither a repeat nor a broken row."""
    names = None if top.is_data(i) else top.as_header(i, i + 1)
    is_repeat = any(row.cells == top.rows[i].cells for row in top.rows[:i])
    if not names or is_repeat or not top.is_data(i + 1):
        return False
    # Among rows with names, "b,lost" would pass for a header too.
    stands_out = bool(NAMES.fullmatch(names[top.corner])) or top.rows[i - 1].is_apart
    return stands_out or not top.is_labelled


def _has_units(top: Top, start: int, choices: Choices) -> bool:
    """Whether a row of units lies between a header and the numbers: ``(%),(%)`` or ``kT,kT``."""
    if start < 2 or not top.as_header(start - 2, start):
        return False
    cells = top.value_cells(start - 1)
    if not all(map(_UNIT.fullmatch, cells)):
        return len(cells) > 1 and len(set(cells)) == 1 and is_word(cells[0])
    # Dashes alone are units in ",-,-", but missing numbers in "left,-,-" and maybe in "-,-".
    corner = top.rows[start - 1].padded[top.corner]
    is_nameless = bool(_UNIT.fullmatch(corner)) if top.is_labelled else not corner
    return any(map(is_text, cells)) or ("-" in cells and (is_nameless or bool(choices.header)))


def _is_header_of_numbers(top: Top, i: int, choices: Choices) -> bool:
    """Whether the first row with numbers names the columns, as pandas' 0, 1, 2 does."""
    if choices.header is not None or i + 1 == len(top.rows):
        return bool(choices.header)
    row, below = top.rows[i], range(i + 1, len(top.rows))
    corner, first_column = row.padded[top.corner], [top.rows[k].padded[top.corner] for k in below]
    names = [row.padded[j] for j in top.values if j != top.corner or is_number(corner)]
    origin = count_from(names)

    if not corner:  # ,0,1,2
        has_index = top.is_labelled or count_from(first_column) is not None
        return has_index or origin == 0 or any(map(is_word, names))
    if NAMES.fullmatch(corner) and corner != first_column[0]:  # state,300,310
        return True
    if origin is None or len(names) < 2:
        return False
    if choices.normalized and names != ["0", "1"]:  # 0,1,2 does not sum to 1.
        return True
    has_whole = any(cell.lstrip("-").isdigit() for k in below for cell in top.value_cells(k))
    is_like_pandas = origin == 0 and len(names) > 2 and top.delimiter != " "
    if has_whole and not is_like_pandas:  # They are counts, like those below.
        return False
    raise top.source.error(
        row.number,
        f"{', '.join(names[:3])} may number the columns, or be values; "
        "add --header yes or --header no",
    )


def _commented_names(top: Top, start: int) -> list[str] | None:
    """The header that ``np.savetxt`` writes: the last comment above the numbers."""
    above = [text for row, text in top.source.comments.items() if row < top.rows[start].number]
    if not above:
        return None
    line = above[-1].lstrip("#%!/ ")
    for delimiter in (top.delimiter, ",", " "):
        names = [name.strip() for name in next(split([line], delimiter, '"' in line))[1]]
        if len(names) == top.width:
            return names
    return None
