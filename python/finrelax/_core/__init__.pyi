"""The compiled core, with a stub for each file of cpp/bindings. 0 threads is the default."""

from typing import Any

from finrelax._core.control import *
from finrelax._core.enzyme import *
from finrelax._core.fluctuations import *
from finrelax._core.geometry import *
from finrelax._core.levels import *
from finrelax._core.schedule import *
from finrelax._core.solve import *
from finrelax._core.special import *
from finrelax._core.sweeps import *
from finrelax._core.timed import *
from finrelax._core.windows import *

version: str
max_intermediaries: int

class ConvergenceError(RuntimeError):
    protocol: Any

class TooLargeError(MemoryError, ValueError): ...

class StandardFloats:
    def __enter__(self) -> None: ...
    def __exit__(self, *failure: object) -> None: ...

def bound_cpus() -> list[int]: ...
def build_info() -> dict[str, Any]: ...
def check_beta(beta: float, /) -> None: ...
def check_intermediaries(n: int, /) -> None: ...
def check_memory(size_in_bytes: float, what: str, advice: str, /) -> None: ...
