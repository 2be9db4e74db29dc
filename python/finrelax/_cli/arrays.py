"""The arrays that arguments name: numbers, .npy files, tables, their columns, standard input."""

import contextlib
import io
import os
import re
import sys
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finrelax._base import core
from finrelax._base.axes import Labelled
from finrelax._base.caution import warn
from finrelax._base.labels import Layout, Role
from finrelax._cli.output import message_of
from finrelax._cli.tables import Choices, Source, Table, read_bytes, read_table, settle


class _Layout(Layout):
    remedy = "give both tables the same names, once each, with 0 for an empty state"


class Arrays(dict[str, Any]):
    """The arrays of a command by name, aligned to the first, and the labels of their axes."""

    def __init__(self, words: Mapping[str, str], choices: Choices) -> None:
        self._words = {name: word.strip() for name, word in words.items()}
        self._opened: dict[str, Source | NDArray[Any]] = {}
        try:
            super().__init__(self._read_all(choices))
        except core.TooLargeError:
            raise
        except MemoryError as error:  # What the labels need is only estimated.
            raise core.TooLargeError(
                "the tables need more memory than is free; save them with numpy.save instead"
            ) from error

    def _read_all(self, choices: Choices) -> dict[str, Any]:
        sizes = choices._replace(normalized=False, log=False)
        given = {
            name: self._read(name, sizes if name == "weights" else choices) for name in self._words
        }
        self._opened.clear()
        self._tables = {name: table for name, table in given.items() if isinstance(table, Table)}
        settle(list(self._tables.values()), [np.shape(given[name]) for name in given])

        self._layout = _Layout()
        self._texts: dict[Role, dict[float, str]] = {"states": {}, -1: {}}
        states = self._keys("states", [table.states for table in self._tables.values()])
        problems = self._keys(-1, [table.problems for table in self._tables.values()])
        for (name, table), *axes in zip(self._tables.items(), problems, states, strict=True):
            labelled = Labelled(table.values, tuple(axes[-table.values.ndim :]))
            given[name] = self._layout.align(self._words[name], labelled, ..., "states")
        return given

    def labels(self, role: Role, count: int) -> list[str] | None:
        """The labels of the `count` "states", or with -1 of the rows of a batch."""
        keys, texts = self._layout.labels(role), self._texts[role]
        if keys is None or len(keys) != count:
            return None
        return [texts[key] for key in keys.tolist()] if texts else list(keys)

    @contextlib.contextmanager
    def in_messages(self) -> Iterator[None]:
        """Make errors call states by their labels, and say how each table was read."""
        try:
            yield
        except ValueError as error:
            if not self._tables:
                raise
            message = re.sub(rf"\b({'|'.join(self)})\[([\d, ]+)\]", self._entry, message_of(error))
            notes = [self._note(name) for name in self._tables if name in message]
            raise ValueError("; ".join([message, *notes])) from error

    def _entry(self, found: re.Match[str]) -> str:
        shape, index = np.shape(self[found[1]]), found[2].split(", ")
        if len(shape) > 2:
            return found[0]
        roles: tuple[Role, ...] = (-1, "states")
        for axis, role in enumerate(roles[-len(shape) :][: len(index)]):
            if labels := self.labels(role, shape[axis]):
                index[axis] = repr(labels[int(index[axis])])
        return f"{found[1]}[{', '.join(index)}]"

    def _note(self, name: str) -> str:
        table = self._tables[name]
        note = f"{name} is {self._words[name]} from row {table.row}"
        if table.values.ndim == 1:
            return note
        return f"{note}, read as a batch of rows (for one column, write {table.source.name}:COLUMN)"

    def _keys(self, role: Role, axes: list[list[str] | range | None]) -> list[Any]:
        """What the labels are matched by: their values if all are numbers, else their text."""
        texts = [labels for labels in axes if isinstance(labels, list)]
        with contextlib.suppress(ValueError):
            values = {id(labels): np.fromiter(map(_number, labels), float) for labels in texts}
            if all(np.unique(values[id(labels)]).size == len(set(labels)) for labels in texts):
                for labels in reversed(texts):
                    self._texts[role].update(zip(values[id(labels)].tolist(), labels, strict=True))
                return [values.get(id(labels), labels) for labels in axes]
        return [np.array(labels, object) if isinstance(labels, list) else labels for labels in axes]

    def _read(self, name: str, choices: Choices) -> Any:
        word = self._words[name]
        with contextlib.suppress(ValueError):
            return [float(part) for part in re.split(r"\s*,\s*|\s+", word.strip("[](), "))]
        path, column = _path_and_column(name, word)
        if path not in self._opened:
            self._opened[path] = _open(name, path)
        opened = self._opened[path]
        if isinstance(opened, Source):
            return read_table(opened, column, choices)
        if column is not None:
            raise ValueError(f"{name} is {word}, but only a table has columns; pass {path} alone")
        return opened


def _number(label: str) -> float:
    if len(label) > 1 and label[0] == "0" and label[1].isdigit():
        raise ValueError(f"{label} is a code")
    return float(label.replace(",", "."))


def _path_and_column(name: str, word: str) -> tuple[str, str | None]:
    """Split ``FILE:COLUMN``, either of which may have colons of its own."""
    for end in (len(word), *(i for i in reversed(range(len(word))) if word[i] == ":")):
        path = word[:end]
        if path == "-" or (os.path.exists(path) and not os.path.isdir(path)):  # noqa: PTH110, PTH112
            return path, _as_typed(word[end + 1 :].strip()) if end < len(word) else None
    raise ValueError(
        f"{name} is {word[:200]!r}, which is neither a file nor numbers; "
        "pass a table, a .npy file, or numbers such as 0.9,0.1"
    )


def _as_typed(column: str) -> str:
    """A name as a table's text has it. Under an ASCII locale, its accents arrive as raw bytes."""
    return unicodedata.normalize(
        "NFC", column.encode(errors="surrogateescape").decode(errors="replace")
    )


def _open(name: str, path: str) -> Source | NDArray[Any]:
    """Map a .npy file, or read a table. A pipe is read once, whichever it holds."""
    magic = np.lib.format.MAGIC_PREFIX
    shown = "standard input" if path == "-" else path
    is_file = path != "-" and Path(path).is_file()
    size = Path(path).stat().st_size if is_file else 0
    if path == "-" and sys.stdin is None:
        raise ValueError(f"{name} is -, but standard input is closed; name a file")
    with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
        data = file.read(len(magic))
        is_npy = data == magic or path.lower().endswith(".npy")
        if not (is_npy and is_file):
            data = read_bytes(shown, file, data)
    if not is_npy:
        return Source(shown, data)
    try:
        if is_file:
            array: Any = np.lib.format.open_memmap(path, mode="r")
            left = size - array.offset - array.nbytes
        else:
            stream = io.BytesIO(data)
            array = np.lib.format.read_array(stream, allow_pickle=False)
            left = len(stream.read())
    except OSError:
        raise
    except Exception as error:  # Damage surfaces as many types.
        raise ValueError(
            f"{name} is {path}, which is not a .npy file of numbers ({error}); "
            "write it with numpy.save"
        ) from error
    if left:
        warn(
            f"{path} goes on after its array, and the rest was left out; "
            "it holds several arrays, or was damaged by a transfer as text"
        )
    return np.asarray(array)
