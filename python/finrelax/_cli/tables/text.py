"""The text of a file, whatever its encoding, and how to speak of its rows."""

import codecs
import copy
import gzip
import io
import re
import unicodedata
import zlib
from typing import IO, NamedTuple

from finrelax._base import core
from finrelax._base.caution import warn
from finrelax._cli.tables.comments import ready_to_split, without_comments
from finrelax._cli.tables.lines import Lines
from finrelax._cli.tables.title import find_title

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ARCHIVES = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
#: The bytes that are read between two checks of the memory.
_PIECE = 1 << 25
#: Besides its bytes, a file is held as text up to three times while it is cleaned.
_COPIES = 3
#: What a cell of the first rows takes as a string, in lists and as a column.
_CELL_BYTES = 150


class Choices(NamedTuple):
    """What the options say about tables. None leaves it to the table."""

    header: bool | None = None
    row_names: bool | None = None
    decimal: str | None = None
    #: Whether a distribution must sum to 1, which rules out many a wrong reading.
    normalized: bool = False
    log: bool = False


def read_bytes(name: str, stream: IO[bytes] | gzip.GzipFile, start: bytes = b"") -> bytes:
    """`start` and all that follows it. A pipe or an archive does not tell its size beforehand."""
    data = io.BytesIO()
    data.write(start)
    while piece := stream.read(_PIECE):
        check_room(name, _COPIES * (data.tell() + len(piece)))
        data.write(piece)
    return data.getvalue()


def check_room(name: str, size: float) -> None:
    """Refuse a table that needs `size` more bytes than are free."""
    core.check_memory(size, f"reading {name}", "save it with numpy.save instead")


class Source:
    """A file's lines. A comment leaves an empty line, so that rows keep their numbers."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name = name
        text = unicodedata.normalize("NFC", self._decoded(data)).rstrip("\x1a")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text:
            row = text.count("\n", 0, text.index("\0")) + 1
            raise self.error(row, "it holds a NUL, so is not text; save the table as CSV")
        text, self.comments = without_comments(text)
        self._hold(text)

    def split_by(self, delimiter: str) -> "Source":
        """This file without the remarks at the ends of its lines, which depend on the delimiter."""
        source = copy.copy(self)
        if (text := ready_to_split(self.lines.text, delimiter)) != self.lines.text:
            source._hold(text)
        return source

    def _hold(self, text: str) -> None:
        self.lines, self.has_quotes = Lines(text), '"' in text
        # A line is split whole, however long. The middle of the text shows how dense its cells are.
        sample = text[len(text) // 2 : len(text) // 2 + 4096]
        density = len(re.findall(r"[^\s,;|]+", sample)) / 4096
        check_room(self.name, _CELL_BYTES * density * self.lines.longest_block)
        #: A row that is one cell, whatever the delimiter.
        self.title = find_title(self.lines)

    def error(self, row: int | None, cause: str) -> ValueError:
        """The error for a row, counted from 1 as an editor does, or for the whole file."""
        return ValueError(self._about(row, cause))

    def warn(self, row: int | None, reading: str) -> None:
        """Say which of two readings was taken."""
        warn(self._about(row, reading))

    def _about(self, row: int | None, words: str) -> str:
        return f"{self.name}{f', row {row}' if row else ''}: {words}"

    def _decoded(self, data: bytes) -> str:
        if data.startswith(b"\x1f\x8b"):
            try:
                data = read_bytes(self.name, gzip.GzipFile(fileobj=io.BytesIO(data)))
            except (OSError, EOFError, zlib.error) as error:
                raise self.error(None, f"it is damaged ({error}); write it again") from error
        if data.startswith(_ARCHIVES):
            raise self.error(None, "it is a workbook or an archive; save the table as CSV or .npy")
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
        if encoding is None and data.count(0, 0, 64) > min(len(data), 64) / 4:
            encoding = "utf-16-le" if data[1:64:2].count(0) > data[:64:2].count(0) else "utf-16-be"
        try:
            return data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding:
                row = data[: error.start].decode(encoding, "replace").count("\n") + 1
                raise self.error(row, f"it is not valid {encoding}; save it as UTF-8") from None
        # Excel's plain CSV. In another script, whole words come out as accented letters.
        text = data.decode("cp1252", "replace")
        if "\0" not in text and (garbled := re.search(r"[^\0-\x7f]{3}|\ufffd", text)):
            row = text.count("\n", 0, garbled.start()) + 1
            self.warn(row, "it is not UTF-8, and was read as Windows-1252; save it as UTF-8")
        return text
