"""Versioned .npz files, written atomically and read without pickle."""

import contextlib
import errno
import os
import stat
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from finrelax._base import core
from finrelax._base.arguments import describe
from finrelax._base.caution import warn
from finrelax._base.interrupts import uninterrupted
from finrelax._base.types import FilePath

#: Suffixes that promise what an archive is not.
_OTHER_FORMATS = (
    ".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods", ".json", ".gz", ".parquet", ".h5", ".nc",
)  # fmt: skip


def as_path(name: str, path: Any) -> Path:
    """Return a file name as a Path."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"{name} is {describe(path)}; pass a file name or a Path")
    return Path(os.fsdecode(path))


def sync_folder(folder: Path) -> None:
    """Put a folder's names on the disk, without which a power cut can undo a rename."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:  # Windows opens no folder, and elsewhere one may be write-only.
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EBADF):  # Some mounts cannot.
            raise
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a new file that takes the place of `path` only once it is whole and on the disk."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder; add a file name")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is not a regular file; choose another name")
    draft = target.with_name(f".{target.name[:48]}.{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
        sync_folder(target.parent)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def write(path: FilePath, format_name: str, version: int, arrays: Mapping[str, Any]) -> None:
    """Write `arrays` with the name and version of their format."""
    path = as_path("path", path)
    with replacing(path) as file, uninterrupted() as release:
        _zip(file, {"format": format_name, "version": version, **arrays}, release)
    if path.suffix.lower() in _OTHER_FORMATS:
        warn(f"{path} was written as a NumPy archive, not as {path.suffix}; name it .npz")


class _Member:
    """An array in a zip file. Ctrl-C gets through between its blocks, outside ``zipfile``."""

    def __init__(self, file: IO[bytes], release: Callable[[], None]) -> None:
        self._file, self._release = file, release

    def read(self, size: int = -1) -> bytes:
        self._release()
        return self._file.read(size)

    def write(self, block: bytes) -> int:
        self._release()
        return self._file.write(block)


def _zip(file: IO[bytes], arrays: Mapping[str, Any], release: Callable[[], None]) -> None:
    import zipfile

    with zipfile.ZipFile(file, "w") as zipped:
        for name, value in arrays.items():
            with zipped.open(f"{name}.npy", "w", force_zip64=True) as member:
                array = np.asarray(value)
                np.lib.format.write_array(_Member(member, release), array, allow_pickle=False)


def _unzip(path: Path, file: IO[bytes], release: Callable[[], None]) -> dict[str, Any]:
    import zipfile

    arrays = {}
    with zipfile.ZipFile(file) as zipped:
        size = sum(member.file_size for member in zipped.infolist())
        core.check_memory(size, f"reading {path}", "free some memory")
        for name in zipped.namelist():
            with zipped.open(name) as member:
                array = np.lib.format.read_array(_Member(member, release), allow_pickle=False)
                # Only reading to the end verifies the member's checksum.
                if member.read(1):
                    raise ValueError(f"{name} is longer than its header says")
            arrays[name.removesuffix(".npy")] = array
    return arrays


class Archive:
    """The arrays of a file, handed out once their types and shapes are checked."""

    def __init__(self, path: Path, format_name: str, arrays: Mapping[str, Any]) -> None:
        self.path = path
        self._format = format_name
        self._arrays = arrays

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def of_format(self, format_name: str, latest: int) -> "Archive":
        """The same arrays, if they have this format in any version up to `latest`."""
        archive = Archive(self.path, format_name, self._arrays)
        if self.text("format") != format_name:
            raise archive.error(f"it holds a {self.text('format')}")
        if archive.version > latest:
            raise ValueError(
                f"{self.path} has format version {self.version}, and this release of finrelax "
                f"reads up to version {latest}; upgrade finrelax"
            )
        if archive.version < 1:
            raise archive.error(f"its version is {self.version}")
        return archive

    @property
    def version(self) -> int:
        """The version of the file's format."""
        return int(self.value("version", "iu", ()))

    def error(self, reason: str) -> ValueError:
        """The error that says why the file cannot be used."""
        return ValueError(
            f"{self.path} is damaged or is not a saved {self._format}: {reason}; "
            "check the name, or compute and save it again"
        )

    def array(self, name: str, kinds: str, shape: tuple[int, ...] | None = None) -> NDArray[Any]:
        """The array `name`, whose dtype must be of one of NumPy's `kinds`."""
        array = self._arrays.get(name)
        if not isinstance(array, np.ndarray):
            raise self.error(f"it has no array {name!r}")
        if array.dtype.kind not in kinds or shape not in (None, array.shape):
            raise self.error(f"{name} is {array.dtype} of shape {array.shape}")
        return array.astype(array.dtype.newbyteorder("="), copy=False)

    def value(self, name: str, kinds: str, shape: tuple[int, ...]) -> Any:
        """Like `array`, but a Python scalar if `shape` is empty."""
        array = self.array(name, kinds, shape)
        return array if shape else array.item()

    def text(self, name: str) -> str:
        """The string `name`."""
        return str(self.value(name, "U", ()))


def _check_member_count(file: IO[bytes], count: int) -> None:
    """zipfile drops members silently if its directory is damaged. The last record counts them."""
    file.seek(-22, os.SEEK_END)
    record = file.read()
    if record.startswith(b"PK\5\6") and int.from_bytes(record[10:12], "little") != count:
        raise ValueError("some of its arrays are missing")


def read(path: FilePath, format_name: str, latest: int) -> Archive:
    """Read a whole file of this format, in any version up to `latest`."""
    return read_any(path, format_name).of_format(format_name, latest)


def read_any(path: FilePath, wanted: str) -> Archive:
    """Read a whole file, whatever its format. Errors say that it is not a saved `wanted`."""
    path = as_path("path", path)
    arrays: dict[str, Any] = {}
    archive = Archive(path, wanted, arrays)
    with path.open("rb") as file, uninterrupted() as release:
        try:
            arrays.update(_unzip(path, file, release))
            _check_member_count(file, len(arrays))
        except core.TooLargeError:
            raise
        except Exception as error:  # Damage surfaces as a dozen types, from zlib to tokenize.
            raise archive.error(str(error) or type(error).__name__) from error
    return archive
