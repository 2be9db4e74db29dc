"""Writes a table that a spreadsheet opens as it was meant."""

import codecs
import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from finrelax._base.storage import replacing

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_MONTHS = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|"
    "nov(ember)?|dec(ember)?"
)
#: What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(rf"[-+=@#'$€£.,(\s\d＝＋－＠]|(true|false|({_MONTHS})[-/ .]?\d.*)$", re.I)


def is_table(path: str) -> bool:
    """Whether the name of a file asks for a table."""
    return Path(path).suffix.lower() in _DELIMITERS


def guarded(label: str) -> str:
    """A label that stays text in a spreadsheet, by the apostrophe that one would type there."""
    return f"'{label}" if _NOT_TEXT.match(label) else label


def unguarded(cell: str) -> str:
    """The inverse of `guarded`."""
    return cell[1:] if cell[:1] == "'" and _NOT_TEXT.match(cell[1:]) else cell


def write_table(
    path: str, header: Sequence[str], rows: Iterable[Sequence[str | float]], is_ascii: bool
) -> None:
    """Write Python's strings and numbers, with every digit. A failure leaves any old file intact.

    Excel needs a byte-order mark to read UTF-8, and other readers stumble on one. So only a table
    that is not ASCII gets it.
    """
    target = Path(path)
    delimiter = _DELIMITERS[target.suffix.lower()]
    with replacing(target) as file:
        text = codecs.getwriter("utf-8" if is_ascii else "utf-8-sig")(file)
        writer = csv.writer(
            text, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
        )
        writer.writerow(map(guarded, header))
        writer.writerows([guarded(c) if isinstance(c, str) else c for c in row] for row in rows)
