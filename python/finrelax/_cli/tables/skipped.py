"""Checks that a header or a title is no broken row of numbers, which would be lost in silence."""

import re

from finrelax._cli.tables.cells import hides_number, is_number, is_text, is_word, quoted
from finrelax._cli.tables.top import NAMES, Top


def check_header(top: Top, i: int, names: list[str]) -> None:
    """Refuse a header such as ``0.5x`` or ``left,n/a``."""
    corner, number = names[top.corner], top.rows[i].number
    if NAMES.fullmatch(corner) or (not corner and any(map(is_text, names))):
        return  # No row of numbers starts with "state", or with nothing.
    headers = [names[j] for j in top.values]
    if len(headers) == 1 and hides_number(headers[0]):
        reading = f"{quoted(headers[0])} was read as a header, which --header yes confirms"
        top.source.warn(number, reading)
    flawed = [header for header in headers if not is_word(header)]
    if flawed or _follows_header(top, i):
        cause = f"{quoted((flawed or headers)[0])} is not a number"
        raise top.source.error(number, f"{cause}; correct it, or add --header yes")


def _follows_header(top: Top, i: int) -> bool:
    """Whether the row above is the real header, as ``kind,p`` is above ``left,lost``."""
    if not (i and top.is_labelled) or top.rows[i - 1].is_apart or top.rows[i - 1].is_prose:
        return False
    above = top.as_header(i - 1, i + 1)
    return above is not None and (len(top.values) == 1 or bool(NAMES.fullmatch(above[0])))


def check_title(top: Top, i: int, is_header_settled: bool) -> None:
    """Refuse to skip a row that may be a broken header or a broken row of numbers."""
    row = top.rows[i]
    cells = list(filter(None, row.cells))

    def refusal(cause: str) -> ValueError:
        return top.source.error(row.number, f"{cause}; correct it, or start the row with #")

    if any(map(is_number, cells)) and not any(map(is_text, cells)):
        raise refusal("it holds numbers, but does not line up with the rows below")
    if is_header_settled or row.is_prose:
        return
    if not is_word(cells[0]):  # 0.5x
        raise refusal(f"{quoted(cells[0])} is not a number")
    if row.is_apart:
        return

    # It lies right above the numbers, so it may be one of their rows, or their header.
    line, misfit = (
        " ".join(cells),
        f"it has {len(cells)} cells, where the rows below have {top.width}",
    )
    is_like_a_name = top.is_labelled and len(line.split()) <= max(top.values[0], 1)
    is_like_a_row = top.is_labelled and is_number(cells[-1])
    if len(cells) > 1 and top.delimiter != " ":
        raise refusal(misfit)
    if is_like_a_name:
        cause = f"{quoted(cells[0])} has no number beside it"
        longest_name = max(len(below.cells[0]) for below in top.rows[i + 1 :])
        if len(row.cells) > 1 or len(cells[0]) <= max(2 * longest_name, 3):
            raise refusal(cause)
        top.source.warn(row.number, f"{cause}, and was read as a title")
    elif is_like_a_row and len(cells) < top.width:
        raise refusal(misfit)
    elif is_like_a_row or hides_number(line):  # "well A 1", or "about 0.5"
        top.source.warn(row.number, f"{quoted(line)} was read as a title")


def warn_of_first_value(top: Top, i: int) -> None:
    """A whole number that stands apart from decimals may be a title, as in ``Temperature 300``."""
    if len(top.values) > 1 or not top.rows[i].is_apart:
        return
    first, *rest = (top.value_cells(k)[0] for k in range(i, len(top.rows)))
    if rest and re.fullmatch(r"\d\d+", first) and not any(map(str.isdigit, rest)):
        top.source.warn(
            top.rows[i].number,
            f"{quoted(first)} stands apart and was read as a value, as --header no confirms; "
            "if the row is a title, start it with #",
        )
