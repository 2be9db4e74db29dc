"""What one cell holds, and the values of many."""

import contextlib
import math
import re
import reprlib
from collections.abc import Callable, Sequence

import numpy as np

from finrelax._base.types import Array

#: Fortran writes D for E, and drops the letter before an exponent of three digits.
_FORTRAN = re.compile(r"(?<=[\d.])[dDqQ](?=[-+]?\d)|(?<=\d)(?=[-+]\d{3}$)")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}\s'’]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_TYPESET = str.maketrans("−－＋．", "--+.")
_MISSING = re.compile(r"[-+]?(?i:nan)|NA|na|(?i:n/a|null|<na>)|None|[-–—.?*#]+|#[A-Z/0]+[!?]?")
_MISTYPED = re.compile(
    r"""(?! \d+(-\d+)+$ | [(\[]\S+,\ \S+[)\]]$ )              # No range, date or interval, but
    ( [^\w\s]* \d [\W\d]*                                     # (5) and 1.2.3,
    | \W? [-+]? (\d\w*|[Ool])? [.,] [Ool]* \d \S* (\ \S+)? )  # 0.5x, O.5 and 0.5 kg
    """,
    re.VERBOSE,
)


def value(cell: str) -> float:
    """The number in a cell whose decimal mark is a point, or NaN."""
    text = cell.strip().translate(_TYPESET)
    if "_" in text:  # Python reads 1_2 as twelve.
        return math.nan
    if "." in text or "-" in text[1:] or "+" in text[1:]:  # 3d5 is an orbital.
        text = _FORTRAN.sub("e", text) if "." in text else re.sub("[dD]", "e", text)
    try:
        return float(text[:-1].rstrip() + "e-2" if text.endswith("%") else text)
    except ValueError:
        return math.nan


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    try:
        return not math.isnan(float(cell)) and "_" not in cell
    except ValueError:
        return not math.isnan(value(cell.replace(",", "."))) or any(
            pattern.fullmatch(cell.strip()) for pattern in _GROUPED.values()
        )


def is_text(cell: str) -> bool:
    """Whether a cell is neither a number nor the place of a missing one."""
    return bool(cell) and not is_number(cell) and not _MISSING.fullmatch(cell)


def is_word(cell: str) -> bool:
    """Whether a cell is text that is no mistyped number either, as ``0.9x`` and ``(5)`` are."""
    return is_text(cell) and not _MISTYPED.fullmatch(cell)


def hides_number(cell: str) -> bool:
    """Whether a cell is a word and a decimal, as both ``about 0.5`` and ``beta 0.5`` are."""
    return bool(re.fullmatch(r"[^\W\d]+\.? ?[-+]?\d*[.,]\d+", cell))


def count_from(cells: Sequence[str]) -> int | None:
    """0 or 1 if the cells count up from there, as pandas and R number their rows."""
    if not cells or cells[0] not in ("0", "1"):
        return None
    start = int(cells[0])
    return start if all(cell == str(i) for i, cell in enumerate(cells, start)) else None


def quoted(cell: str) -> str:
    """A cell, briefly, for a message."""
    return reprlib.repr(cell.strip())


class Numbers:
    """Reads the numbers of one table, which must keep to one decimal mark."""

    def __init__(self, decimal: str | None, delimiter: str) -> None:
        self._decimal = decimal
        #: The mark that might group thousands. Semicolons go with decimal commas.
        self._suspect = None if decimal else "." if delimiter == ";" else ","
        self._seen: set[str] = set()
        self._ambiguity: ValueError | None = None
        self._has_whole = False

    def read(self, cells: list[str], error: Callable[[int, str], ValueError]) -> Array:
        """The values of `cells`. `error` words what is wrong with the cell at an index."""
        text = "\0".join(cells)
        marks = {mark for mark in ".," if mark in text}
        plain = cells
        if self._decimal:
            plain = [self._ungrouped(cell) for cell in cells] if marks - {self._decimal} else cells
            text = "\0".join(plain)
        if "," in marks or "D" in text:
            plain = text.replace(",", ".").replace("D", "e").split("\0")
        values = None
        if "_" not in text:
            with contextlib.suppress(ValueError):
                values = np.fromiter(map(float, plain), float, len(plain))
        if values is None:
            values = np.fromiter(map(value, plain), float, len(plain))
        if np.isnan(values).any():
            i = int(np.isnan(values).argmax())
            raise error(i, self._flaw(cells[i]))
        if not self._decimal:
            self._check_marks(cells, marks, error)
        return values

    @property
    def takes_points(self) -> bool:
        """Whether, after the cells so far, any number with a decimal point has only one reading."""
        return self._decimal != "," and "," not in self._seen and self._suspect != "."

    def finish(self) -> None:
        """Refuse a table in which every mark might group thousands."""
        # 1.234;5.678 are in the same ratio either way, unless whole numbers stand among them.
        if self._ambiguity and (self._suspect == "," or (self._suspect and self._has_whole)):
            raise self._ambiguity

    def _ungrouped(self, cell: str) -> str:
        mark = self._decimal or "."
        if _GROUPED[mark].fullmatch(cell.strip()):
            return re.sub(rf"[^-\d{mark}]", "", cell)
        return "" if ("," if mark == "." else ".") in cell else cell

    def _flaw(self, cell: str) -> str:
        if not cell.strip():
            return "a number is missing; write 0 for an empty state"
        if not is_number(cell):
            return f"{quoted(cell)} is not a number; correct it, or start the row with #"
        if self._decimal:
            return f"{quoted(cell)} does not go with --decimal; correct one of them"
        return f"{quoted(cell)} has its digits in groups; add --decimal point or --decimal comma"

    def _check_marks(
        self, cells: list[str], marks: set[str], error: Callable[[int, str], ValueError]
    ) -> None:
        def first(mark: str) -> int:
            return next(i for i, cell in enumerate(cells) if mark in cell)

        remedy = "add --decimal point or --decimal comma, and the other may group thousands"
        if len(self._seen | marks) > 1:
            i = max(map(first, marks - self._seen))
            raise error(i, f"{quoted(cells[i])} and earlier cells have different marks; {remedy}")
        self._seen |= marks
        mark = self._suspect
        if mark is None:
            return
        self._has_whole = self._has_whole or any(mark not in cell for cell in cells)
        if mark in marks:
            grouped = _GROUPED["." if mark == "," else ","]
            if not all(grouped.fullmatch(cell.strip()) for cell in cells if mark in cell):
                self._suspect = None
            elif self._ambiguity is None:
                i = first(mark)
                self._ambiguity = error(i, f"{quoted(cells[i])} may be in thousands; {remedy}")
