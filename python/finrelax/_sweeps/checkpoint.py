"""A folder that keeps the finished chunks of one job.

``sweep.npz`` or ``scan.npz`` holds the settings. The first run to finish a chunk writes it, and it
never changes. Each chunk is a file whose name and contents carry the settings' key. Files appear
whole or not at all, and any two runs agree on an item to rounding, so nothing needs a lock.

A scan's chunk carries the stamp of the model that made it. An empty file records that another model
has been checked against those chunks.

Version 1 had only sweeps from NumPy's generator, and one instruction set, kept with the settings.
"""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finrelax._base import storage
from finrelax._sweeps.job import Job, Solved

_FORMAT = "finrelax.Checkpoint"
_CHUNK_FORMAT = "finrelax.Checkpoint chunk"
_VERSION = 2


class Checkpoint:
    """Opens the folder, or makes it. Anything but an empty one or this job's is refused."""

    def __init__(self, folder: Path, job: Job) -> None:
        self.name = f"checkpoint {folder}"
        self._folder = folder.absolute()
        self._manifest = self._folder / f"{job.name}.npz"
        self._kind = job.name
        self._settings = {name: np.asarray(value) for name, value in job.settings.items()}
        self._stamp = job.stamp()
        #: The stamps and names of the chunks that other models made.
        self._foreign: list[str] = []
        self._key = ""
        self._only_isa = ""

        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{self.name} is a file, but a checkpoint is a folder; use a new name")
        made = [path for path in (self._folder, *self._folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        for path in made:
            storage.sync_folder(path.parent)
        # Drafts are hidden. Listing comes first, since another run may be starting too.
        other = next((path for path in folder.iterdir() if not path.name.startswith(".")), None)
        if os.path.lexists(self._manifest):
            self._read_manifest()
        elif other is not None:
            raise ValueError(
                f"{self.name} holds {other.name} but no {self._manifest.name}, so it is not a "
                f"checkpoint of a {job.name}; use a new or empty folder"
            )

    def read(self, shape: tuple[int, ...]) -> Iterator[Solved]:
        """The chunks so far. A damaged one is left out, and so is computed and written again."""
        for path in sorted(self._folder.glob(f"{self._key}-*.npz")) if self._key else ():
            try:
                archive = storage.read(path, _CHUNK_FORMAT, _VERSION)
                row, start = archive.value("row", "i", ()), archive.value("start", "i", ())
                key, work = archive.text("key"), archive.array("work", "f")
                isa, witness = self._only_isa, ()
                if archive.value("version", "iu", ()) > 1:
                    isa, witness = archive.text("isa"), tuple(archive.array("witness", "f").flat)
                stamp = archive.text("model") if self._stamp else ""
            except ValueError:
                continue
            fits = 0 <= row < shape[0] and work.shape[:-1] == shape[1:2] and start >= 0
            if key == self._key and fits:
                if stamp != self._stamp:
                    self._foreign.append(stamp + path.name)
                yield Solved(row, start, work, isa, witness)

    def write(self, solved: Solved) -> None:
        """Put new work on the disk. It is named by its first item, so replaces no sound file."""
        if not self._key:
            self._claim()
            self._read_manifest()
        path = self._folder / f"{self._key}-{solved.row}-{solved.start}.npz"
        marks = {"key": self._key, "model": self._stamp} if self._stamp else {"key": self._key}
        kept = {name: getattr(solved, name) for name in ("row", "start", "work", "isa", "witness")}
        storage.write(path, _CHUNK_FORMAT, _VERSION, marks | kept)

    def edited(self) -> bool:
        """Whether `read` gave chunks that this model neither made nor has been checked against."""
        return bool(self._foreign) and not self._record().exists()

    def record_check(self) -> None:
        if self.edited():
            with contextlib.suppress(OSError):  # A finished checkpoint may be read-only.
                self._record().touch()

    def _record(self) -> Path:
        digest = hashlib.sha256(" ".join([self._stamp, *self._foreign]).encode())
        return self._folder / f"checked-{digest.hexdigest()[:16]}"

    def _claim(self) -> None:
        """Write the manifest, unless another run has done so."""
        digest = hashlib.sha256()
        for name, value in self._settings.items():
            digest.update(f"{name}{value.shape}".encode() + value.tobytes())
        arrays = {**self._settings, "key": digest.hexdigest()[:12]}
        draft = self._folder / f".{self._manifest.name}.{os.urandom(6).hex()}.tmp"
        try:
            storage.write(draft, _FORMAT, _VERSION, arrays)
            try:
                os.link(draft, self._manifest)  # Unlike a rename, this never replaces a file.
            except OSError:
                if not os.path.lexists(self._manifest):  # The file system has no hard links.
                    draft.rename(self._manifest)
        finally:
            draft.unlink(missing_ok=True)
        storage.sync_folder(self._folder)

    def _read_manifest(self) -> None:
        archive = storage.read(self._manifest, _FORMAT, _VERSION)
        first_version = archive.value("version", "iu", ()) == 1
        for name, ours in self._settings.items():
            implied = first_version and name == "rng"
            theirs = np.array("numpy") if implied else archive.array(name, "biufcU")
            if difference := _difference(name, theirs, ours):
                raise ValueError(
                    f"{self.name} is from a {self._kind} with {difference}; "
                    "pass the same to resume it, or use a new folder"
                )
        key = archive.text("key")
        if not key.isalnum():
            raise archive.error(f"its key is {key!r}")
        self._key, self._only_isa = key, archive.text("isa") if first_version else ""


def _difference(name: str, theirs: NDArray[Any], ours: NDArray[Any]) -> str:
    """How a setting differs, if it does. The last digits of ``np.geomspace`` depend on the CPU."""
    kinds = {theirs.dtype.kind, ours.dtype.kind}
    if theirs.shape == ours.shape and (kinds == {"U"} or "U" not in kinds):
        inexact = kinds & set("fc")
        same = np.isclose(theirs, ours, 1e-14, 0, equal_nan=True) if inexact else theirs == ours
        if same.all():
            return ""
        if theirs.size > 8:
            i = np.argmin(same)
            return f"{name}[{i}]={theirs.flat[i].item()!r}, not {ours.flat[i].item()!r}"
    old, new = (f"{v.size} values" if v.size > 8 else repr(v.tolist()) for v in (theirs, ours))
    return f"{name}={old}, not {new}"
