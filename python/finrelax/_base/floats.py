"""The core's floating-point state, for the arithmetic that NumPy does."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np

from finrelax._base import core

_Function = TypeVar("_Function", bound=Callable[..., Any])


@contextlib.contextmanager
def errstate(**kinds: Any) -> Iterator[None]:
    """`np.errstate`, which alone cannot keep a host's trap from ending the process."""
    with core.StandardFloats(), np.errstate(**kinds):
        yield


def guarded(function: _Function) -> _Function:
    """Run a function in the standard state, whatever traps or rounding its host has set."""

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with core.StandardFloats():
            return function(*arguments, **keywords)

    return cast("_Function", call)
