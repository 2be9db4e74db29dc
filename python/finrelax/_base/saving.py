"""What saves itself, and the one function that opens any of it."""

from typing import Any, ClassVar, TypeVar

from finrelax._base import storage
from finrelax._base.types import FilePath

Kind = TypeVar("Kind", bound="Saved")

#: The class that reads each format.
_READERS: dict[str, type["Saved"]] = {}


class Saved:
    """The base of every class that has a file.

    A subclass names its format and the latest version, as in ``class Scan(Saved,
    format="finrelax.Scan", version=1)``, and defines `_saved` and `_read`.
    """

    _format: ClassVar[tuple[str, int]]

    def __init_subclass__(cls, format: str = "", version: int = 0, **others: Any) -> None:
        super().__init_subclass__(**others)
        if format:
            cls._format, _READERS[format] = (format, version), cls

    def save(self, path: FilePath) -> None:
        """Write a versioned .npz file at exactly `path`. A failure leaves any old file intact."""
        arrays = {name: value for name, value in self._saved().items() if value is not None}
        storage.write(path, *self._format, arrays)

    @classmethod
    def load(cls: type[Kind], path: FilePath) -> Kind:
        """The same as `finrelax.load`, but it refuses a file that holds another sort of result.

        All protocols are one sort. The result has the class that was saved.
        """
        readers = {name: each for name, each in _READERS.items() if issubclass(each, cls._sort())}
        loaded: Kind = _open(path, readers, cls._format[0])
        return loaded

    @classmethod
    def _sort(cls) -> type["Saved"]:
        """The base of the classes whose files `load` opens."""
        return _READERS[cls._format[0]]

    def _saved(self) -> dict[str, Any]:
        """The arrays of a file. Those that are None are left out."""
        raise NotImplementedError

    @classmethod
    def _read(cls, archive: storage.Archive) -> "Saved":
        """The object that a file of this format holds, in any version, once it is checked."""
        raise NotImplementedError


def load(path: FilePath) -> Any:
    """Open any file that a result saved, in this or an earlier release, as its own class.

    It never unpickles, so a file cannot run code.

    Raises
    ------
    ValueError
        If the file is damaged, is not one of finrelax's, or comes from a later release.

    Examples
    --------
    >>> fr.solve_timed([0.5, 0.5], [0.9, 0.1], n=2, duration=4).save("erasure.npz")
    >>> type(fr.load("erasure.npz")).__name__
    'TimedProtocol'
    """
    return _open(path, _READERS, "finrelax result")


def _open(path: FilePath, readers: dict[str, type[Saved]], wanted: str) -> Any:
    archive = storage.read_any(path, wanted)
    name = archive.text("format")
    if name not in readers:
        if name in _READERS:
            remedy = "open it with finrelax.load"
        elif name.startswith("finrelax.Checkpoint"):
            remedy = "to go on with it, pass its folder as checkpoint"
        elif name.startswith("finrelax."):
            remedy = "this release lacks that format, so upgrade finrelax"
        else:
            raise archive.error(f"it holds a {name}")
        raise ValueError(f"{archive.path} is not a saved {wanted}: it holds a {name}; {remedy}")
    return readers[name]._read(archive.of_format(*readers[name]._format))
