"""Finds what separates the cells of a file, and splits its lines."""

import collections
import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from finrelax._cli.tables.cells import is_number, is_word, quoted, value
from finrelax._cli.tables.comments import ready_to_split
from finrelax._cli.tables.text import Choices, Source

#: A row's number in the file, and its cells.
Row: TypeAlias = tuple[int, list[str]]

#: In order of precedence. A space stands for any run of white space.
_DELIMITERS = "\t;|, "
_SAMPLED_LINES, _SAMPLED_CELLS = 400, 64
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
#: One number with a decimal comma after any name, which is also two cells.
_EITHER = re.compile(r"(?:[^,;\t|]* )?(-?\d+)(?:,(\d+(?:[eE][-+]?\d+)?)?)? *")


def find_delimiter(source: Source, choices: Choices) -> str:
    """The delimiter that gives the most rows of one width with numbers in them."""
    if declared := _DECLARED.fullmatch(source.lines.at(1)):
        return declared[1]
    sample = source.lines.first_filled(_SAMPLED_LINES)
    lines = [line[: 64 * _SAMPLED_CELLS] for row, line in sample.items() if row != source.title]
    seen = {mark: [ready_to_split(line, mark) for line in lines] for mark in _DELIMITERS}
    # A delimiter that no line has would only pass for a single column.
    found = [
        mark for mark in _DELIMITERS if mark == " " or any(mark in line for line in seen[mark])
    ]
    best = max(found, key=lambda mark: _score(seen[mark], mark))
    return (_comma_or_space(source.split_by(best), choices) or best) if best in ", " else best


def split(lines: Iterable[str], delimiter: str, has_quotes: bool) -> Iterator[Row]:
    """The cells of each line, or of each run of lines that quotes join, and its last number."""
    if not has_quotes:
        separator = None if delimiter == " " else delimiter
        return enumerate(map(str.split, lines, itertools.repeat(separator)), 1)
    ended = (f"{line.strip().expandtabs(1) if delimiter == ' ' else line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def rows_of(source: Source, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty."""
    row = 0
    declared = bool(_DECLARED.fullmatch(source.lines.at(1)))
    lines = itertools.chain([""] * declared, source.lines.since(1 + declared))
    unclosed = "a quote is opened and not closed in its cell; remove it, or double it"
    try:
        for last, cells in split(lines, delimiter, source.has_quotes):
            # A stray quote swallows the rows that follow it.
            if last > row + 1 and _swallows(cells, delimiter):
                raise source.error(row + 1, unclosed)
            if last == source.title:
                yield last, [source.lines.at(last).strip(' \t,"')]
            elif "".join(cells).strip():
                yield row + 1, cells
            elif cells == [""] and _is_missing(source, row + 1):
                raise source.error(row + 1, "a number is missing; write 0 for an empty state")
            row = last
    except csv.Error:
        raise source.error(row + 1, unclosed) from None


def _is_missing(source: Source, row: int) -> bool:
    """In a lone column, pandas writes NaN as ``""``. Above a header, that is an empty row."""
    if source.lines.at(row) != '""':
        return False
    below = next((line for line in source.lines.since(row + 1) if line.strip('" ')), "")
    return not is_word(below.strip('"'))


def _swallows(cells: list[str], delimiter: str) -> bool:
    lines = (line for cell in cells for line in cell.split("\n")[:-1])
    return any(is_number(part) for line in lines for part in line.split(delimiter))


def _score(lines: list[str], delimiter: str) -> tuple[int, int]:
    rows: collections.Counter[int] = collections.Counter()
    digits: collections.Counter[int] = collections.Counter()
    for line in lines:
        cells = next(split([line], delimiter, '"' in line))[1][:_SAMPLED_CELLS]
        if numbers := list(filter(is_number, cells)):
            while not cells[-1].strip():
                cells.pop()
            # An empty cell keeps its place in a row, and is no sign of a wrong delimiter.
            width = len(cells) if delimiter in " ," else 0
            rows[width] += 1
            digits[width] += sum(map(str.isdigit, "".join(numbers)))
    return max(((rows[width], digits[width]) for width in rows), default=(0, 0))


def _comma_or_space(source: Source, choices: Choices) -> str | None:
    """Settle lines such as ``0,9``. None if they are not like that."""
    sample = source.lines.first_filled(_SAMPLED_LINES)
    heads = itertools.takewhile(
        lambda row: row == source.title or not _EITHER.fullmatch(sample[row]), sample
    )
    above = [sample[row] for row in heads]
    rows = list(sample)[len(above) :]
    found = [_EITHER.fullmatch(sample[row]) for row in rows]
    pairs = [(match[1], match[2]) for match in found if match]
    if len(pairs) < len(rows) or not any(fraction for _, fraction in pairs):
        return None
    if choices.decimal:
        return " " if choices.decimal == "," else ","
    if len(rows) == 1 or (above and re.search(r",\S|,$|^\S+, \S+$", above[-1])):
        return ","
    if any(re.match(r"0\d", left) for left, _ in pairs):  # Codes, such as 00 and 01.
        return ","
    if choices.normalized:
        column = (_EITHER.fullmatch(line) for line in source.lines.since(rows[0]))
        total = sum(value(f"{match[1]}.{match[2] or 0}") for match in column if match)
        if abs(total - 1) < 1e-2:
            return " "
        if all(fraction and value(whole) + value(fraction) == 1 for whole, fraction in pairs):
            return ","

    has_header = bool(above) and rows[0] - 1 in sample
    is_unlike_counts = all(left == "0" for left, _ in pairs) or any(
        not right or "-" in left or not right.isdigit() for left, right in pairs
    )
    # No one writes a whole number as 05.
    if any(re.match(r"0\d", right or "") for _, right in pairs) or (
        has_header and is_unlike_counts
    ):
        return " "

    row = next(row for row, (_, fraction) in zip(rows, pairs, strict=True) if fraction)
    readings = f"{quoted(sample[row])} may be two cells, or one number with a comma in it"
    remedy = "add --decimal point for two cells, or --decimal comma"
    if has_header or is_unlike_counts or all(len(left) < len(right) == 3 for left, right in pairs):
        raise source.error(row, f"{readings}; {remedy}")
    if not choices.normalized:
        source.warn(row, f"{readings}, and was read as two; {remedy}")
    return ","
