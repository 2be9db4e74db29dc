"""Takes comments out of a text, and leaves what is quoted or is part of a name."""

import re

from finrelax._cli.tables.cells import is_number

#: A quoted cell, which may span lines. Each pattern below matches it first, to step over it.
_QUOTED = r'"(?<![^\s,;|]")[^"]*(?:""[^"]*)*"(?![^\s,;|])'
#: A spreadsheet's errors, such as #N/A and #DIV/0!, and its ### for a narrow cell are no comments.
_HASH = r"#(?![A-Z/0]+[!?]|N/A\b|NV\b|#{2,}[^\S\n]*[,;\t][^\S\n]*[-.\d])"
#: MATLAB, Fortran and C have marks of their own, but ``% left,% right`` is a header.
_COMMENT = re.compile(rf"{_QUOTED}|\n[^\S\n]*({_HASH}.*|(?:%|!|//) [^,;\t\n]*$)", re.MULTILINE)
_REMARK = re.compile(rf"{_QUOTED}|({_HASH})(?<=[^\S\n]#)")
_PERCENT = re.compile(rf"({_QUOTED})|(?<=\d)[ \xa0\u202f](?=%)")
#: So many characters on each side of a # are enough to tell what it is.
_REACH = 400


def without_comments(text: str) -> tuple[str, dict[int, str]]:
    """Empty the lines that are comments, and return those by their rows."""
    comments: dict[int, str] = {}
    if not any(mark in text for mark in ("#", "% ", "! ", "// ")):
        return text, comments
    text, row, counted = "\n" + text, 0, 0

    def emptied(found: re.Match[str]) -> str:
        nonlocal row, counted
        if found[1] is None:
            return found[0]
        row, counted = row + text.count("\n", counted, found.end()), found.end()
        comments[row] = found[1].strip()
        return "\n"

    return _COMMENT.sub(emptied, text)[1:], comments


def ready_to_split(text: str, delimiter: str) -> str:
    """Cut the remarks that end lines, and keep white space from splitting ``25 %``."""
    if delimiter == " " and "%" in text:
        text = _PERCENT.sub(r"\1", text)
    pieces, kept, place = [], 0, 0 if "#" in text else len(text)
    while found := _REMARK.search(text, place):
        at, place = found.span()
        if found[1] is None:
            continue
        before = text[max(0, at - _REACH) : at].rpartition("\n")[2]
        if _is_remark(before, text[place : place + _REACH].partition("\n")[0], delimiter):
            pieces.append(text[kept:at].rstrip(" \t"))
            end = text.find("\n", at)
            kept = place = len(text) if end < 0 else end
    return "".join([*pieces, text[kept:]])


def _is_remark(before: str, after: str, delimiter: str) -> bool:
    """Whether a # after white space starts a remark, given the rest of its line."""
    if re.match(r"\w*[,;\t]\s*[-.\d]", after):  # 1 #2,5,1
        return False
    separator = None if delimiter == " " else delimiter
    cells = [cell.strip() for cell in before.split(separator)]
    last = next(filter(None, reversed(cells)), "")
    if is_number(last) or last.endswith('"'):
        is_own_cell = not cells[-1]
        return not (is_own_cell and after[:1].isdigit())  # 5, 1, #2
    # After a word it belongs to a name, as in "Well 1 #2", but for the likes of "p1,p2 # sums".
    is_prose = bool(re.search(r"[\d.,;]\s+$", before) and re.match(r"\s+[^\d\s]", after))
    return is_prose and not (separator and any(map(is_number, after.split(separator)[1:])))
