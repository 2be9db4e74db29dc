"""How the library was built, and what it runs on."""

from typing import TYPE_CHECKING, Any

from finrelax._base import core


class BuildInfo(dict[str, Any]):
    """A dict whose entries also read as attributes.

    Attributes
    ----------
    version, compiler : str
    isa : str
        The instruction set in use: "avx512", "avx2" or "baseline". The environment variable
        ``FINRELAX_ISA``, read at the first computation, caps it.
    available_isas : list of str
        The instruction sets that both the build and the CPU have, slowest first.
    openmp : bool
        Whether the threads are OpenMP's. If not, as on macOS, they are standard threads.
    threads : int
        The default thread count now: ``OMP_NUM_THREADS``, or else the CPUs that the process's
        affinity and a container's quota allow. It is 1 in a forked child. With OpenMP it also
        obeys threadpoolctl.
    """

    version: str
    compiler: str
    isa: str
    available_isas: list[str]
    openmp: bool
    threads: int

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in self:
                return self[name]
            raise AttributeError(f"BuildInfo has no {name!r}; it has {', '.join(self)}")


def build_info() -> BuildInfo:
    """Return the version, the instruction set, whether OpenMP is in, and the thread count."""
    return BuildInfo(core.build_info())
