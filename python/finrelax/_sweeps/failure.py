"""An error at one point of a scan, on its way from a worker to the caller."""

import contextlib
import dataclasses
import pickle
import sys
import traceback
from collections.abc import Iterator
from typing import Any, NoReturn


@dataclasses.dataclass(frozen=True)
class Failure:
    #: It names the point and the error.
    message: str
    error: BaseException

    def throw(self) -> NoReturn:
        """Raise the message as the error's own type, so that the caller's ``except`` catches it."""
        if not isinstance(self.error, Exception):  # Ctrl-C or an exit
            raise self.error
        raise next(_lookalikes(self.error, self.message)) from self.error

    def __reduce__(self) -> tuple[Any, ...]:
        """Send the traceback as text, in errors of each type that the caller may have.

        They are pickled apart, since a result that cannot be unpickled would break a pool.
        """
        text = "in a worker:\n" + "".join(traceback.format_exception(self.error))
        # Dask's pickler also knows the classes that it brought from the caller's script.
        pickler, pickles = sys.modules.get("cloudpickle", pickle), []
        for error in _lookalikes(self.error, text):
            with contextlib.suppress(Exception):
                pickles.append(pickler.dumps(error))
        return _arrived, (self.message, text, pickles)


def _arrived(message: str, text: str, pickles: list[bytes]) -> Failure:
    """The failure, with the first of the errors that can be unpickled here."""
    for pickled in pickles:
        with contextlib.suppress(Exception):
            if (error := pickle.loads(pickled)).args == (text,):
                return Failure(message, error)
    return Failure(message, RuntimeError(text))


def _lookalikes(error: BaseException, message: str) -> Iterator[BaseException]:
    """Errors that say `message`: of this one's type and its bases, where those take one."""
    for kind in type(error).__mro__:
        if issubclass(kind, BaseException) and kind not in (BaseException, StopIteration):
            made = None
            with contextlib.suppress(Exception):
                made = RuntimeError(message) if kind is Exception else kind(message)
            if made is not None and made.args == (message,):
                yield made
    yield RuntimeError(message)
