"""What `Levels` and `GapHistogram` share: sums, files and pickles."""

import threading
from typing import Any, ClassVar, TypeVar

import numpy as np

from finrelax._base import storage
from finrelax._base.labels import Layout
from finrelax._base.saving import Saved

Kind = TypeVar("Kind", bound="Reduced")


class Reduced(Saved):
    """Holds one of the core's reduced forms.

    A form never changes, and is replaced in one step. So a call that fails leaves the object as it
    was, and any thread sees it whole.
    """

    _form_type: ClassVar[Any]
    #: The labels of the observables, if there were any. Files and pickles do not keep them.
    _layout = Layout()

    def _hold(self, form: Any) -> None:
        self._form = form
        self._replacing = threading.Lock()

    @classmethod
    def _of(cls: type[Kind], form: Any) -> Kind:
        new = cls.__new__(cls)
        new._hold(form)
        return new

    def __add__(self: Kind, other: Kind | int) -> Kind:
        """The states of both, as a new object."""
        total = self._of(self._form)
        total._layout = self._layout
        is_start = isinstance(other, int) and other == 0  # That is where sum() starts.
        return total if is_start else total.__iadd__(other)

    __radd__ = __add__

    def __iadd__(self: Kind, other: Kind | int) -> Kind:
        """Add the states of `other` to this object."""
        if not isinstance(other, Reduced) or other._form_type is not self._form_type:
            return NotImplemented
        with self._replacing:
            mine, theirs = (each._layout.labels("observables") for each in (self, other))
            if mine is not None and theirs is not None and list(mine) != list(theirs):
                raise ValueError(
                    f"one has the observables {list(mine)} and the other {list(theirs)}; add the "
                    "same ones to both, in one order"
                )
            self._form = self._form.merged(other._form)
            if mine is None:
                self._layout = other._layout
        return self

    def __getstate__(self) -> dict[str, bytes]:
        # Bytes can pass between any two versions of NumPy, as on a cluster, and arrays cannot.
        return {"pack": self._form.pack().astype("<f8").tobytes()}

    def __setstate__(self, state: dict[str, bytes]) -> None:
        self._hold(self._form_type.unpack(np.frombuffer(state["pack"], "<f8")))

    def _saved(self) -> dict[str, Any]:
        return {"pack": self._form.pack()}

    @classmethod
    def _read(cls: type[Kind], archive: storage.Archive) -> Kind:
        pack = archive.array("pack", "f")
        try:
            return cls._of(cls._form_type.unpack(pack))
        except ValueError as error:
            raise archive.error(str(error)) from error
