"""The text of a file, plain or compressed, within a limit of size."""

import codecs
import contextlib
import importlib
from collections.abc import Generator
from pathlib import Path

from finrelax._base import TooLargeError, core

#: The most bytes of one file, once expanded. That is two million samples of forty windows.
LIMIT = 2**30
#: The memory that reading takes, over the size of the text.
_GROWTH = 5
#: Compressed files are judged after each piece, so a huge one is refused after the first.
_PIECE = 2**22
#: Samples shrink about fourfold. A file that expands this much may be too small to judge by pieces.
_EXPANSION = 1000
#: Every format shows what it is within this many bytes.
_START = 2**16
#: The first bytes of a compressed file, and the module that expands it.
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_REMEDY = "keep every tenth sample, or write them less often"


def check_size(path: Path, size: float) -> None:
    """Refuse a file that holds `size` bytes, if that is past the limit or the memory."""
    if size > LIMIT:
        raise TooLargeError(
            f"{path} is too large: it holds about {size / 2**30:.2f} GiB, and the limit for one "
            f"file is {LIMIT / 2**30:g} GiB; {_REMEDY}"
        )
    core.check_memory(_GROWTH * size, f"reading {path}", _REMEDY)


def read_start(path: Path) -> str:
    """The start of the text. A file that is plainly too large is refused here."""
    if not path.is_file():
        raise FileNotFoundError(f"{path} is not a file; name each window's output")
    with contextlib.closing(_pieces(path, _START)) as pieces:
        return _decoded(next(pieces, b""))


def read_text(path: Path) -> str:
    """The whole text, with Unix's line ends."""
    return _decoded(b"".join(_pieces(path, _PIECE)))


def _pieces(path: Path, length: int) -> Generator[bytes, None, None]:
    size = path.stat().st_size
    with path.open("rb") as raw:
        magic = raw.peek(8)
        module = next((name for key, name in _COMPRESSIONS.items() if magic.startswith(key)), None)
        with raw if module is None else importlib.import_module(module).open(raw) as file:
            done = 0
            while True:
                try:
                    piece = file.read(length)
                except Exception as error:  # Each module has types of its own.
                    raise ValueError(f"{path} is damaged ({error}); copy it again") from error
                if not piece:
                    return
                done += len(piece)
                check_size(path, done * max(1.0, size / raw.tell()))  # If the rest expands alike.
                if done > max(_PIECE, _EXPANSION * size):
                    raise TooLargeError(
                        f"{path} expands more than {_EXPANSION} times, which is past the limit and "
                        "too large for a simulation's output; check the file"
                    )
                yield piece


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:  # All that is read is ASCII, and Latin-1 takes whatever a comment holds.
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
