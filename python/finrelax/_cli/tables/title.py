"""Finds a title with a number in it, which white space would split into a row of the table."""

import re

from finrelax._cli.tables.cells import is_number, is_word
from finrelax._cli.tables.lines import Lines

_SAMPLED_LINES = 400
_DELIMITER = re.compile(r"[\t;|]|,\S")
_WHOLE = re.compile(r"\d+[:.,]?")


def find_title(lines: Lines) -> int | None:
    """The first row, if it is like ``Run 7 at 300 K`` and unlike the rows below."""
    sample = [(row, line.strip()) for row, line in lines.first_filled(_SAMPLED_LINES).items()]
    if len(sample) < 2 or _DELIMITER.search(sample[0][1]):
        return None
    (row, first), (next_row, following), (_, last) = *sample[:2], sample[-1]
    words = first.split()
    if not is_word(words[0]) or not any(map(_WHOLE.fullmatch, words)):
        return None
    if any(is_number(word) and not _WHOLE.fullmatch(word) for word in words):
        return None

    is_apart = next_row > row + 1
    own, below, model = _kinds(first), _kinds(following), _kinds(last)
    if not any(below) and (is_apart or _DELIMITER.search(following) or len(below) != len(own)):
        return row  # A header follows.
    has_tabs = all("\t" in line for _, line in sample[1:])
    if has_tabs and (is_apart or (words[0].istitle() and not last[0].isupper())):
        return row
    if own == model or not any(model):
        return None
    if model[0]:  # The rows have no names, so at worst this one has a broken first number.
        is_title = is_apart or len(own) != len(model) or bool(_DELIMITER.search(last))
    else:  # It may be a row whose name has more words, or that has more cells.
        is_title = not own[-1] and (is_apart or own.index(True) != model.index(True))
    return row if is_title else None


def _kinds(line: str) -> list[bool]:
    """Which words of a line are numbers, whatever separates them."""
    words = re.split(r"[\s;|]+|(?<!\d),|,(?!\d)|,(?=\d*\.)", line)
    return [is_number(word) or bool(re.fullmatch(r"[\d.,:]+", word)) for word in words if word]
