"""The formats that can be read, how each is recognised, and the steps from files to a frame."""

import glob
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from finrelax._base.progress import progress_bar
from finrelax._cli.engines import amber, gromacs, leg, namd, parquet
from finrelax._cli.engines.files import read_start
from finrelax._cli.engines.lines import engine_for
from finrelax._cli.engines.run import Run
from finrelax._cli.engines.skip import Skip
from finrelax._simulation import Frame


class _Format(NamedTuple):
    #: Matches within the start of such a file.
    signature: str
    read: Callable[[Iterable[Path], float], Iterator[Run]]
    #: How to get each sample's energy in other windows.
    setting: str


_FORMATS = {
    "parquet": _Format(r"\APAR1", parquet.read, "save the table of extract_u_nk"),
    "amber": _Format(
        rf"{amber.CONTROL}|^ +Amber +\d+ +(?:PMEMD|SANDER)",
        amber.read,
        "run with ifmbar = 1 and every window in mbar_lambda",
    ),
    "namd": _Format(
        r"^(?:FepEnergy:|FepE_back:|#NEW FEP WINDOW|# +STEP +Elec)",
        namd.read,
        "run with alchType fep, for longer than alchEquilSteps",
    ),
    "gromacs": _Format(
        r"^[ \t]*@[ \t]*(?:title|subtitle|xaxis|s\d+ )",
        gromacs.read,
        "run with calc-lambda-neighbors = -1",
    ),
}
ENGINES = ("gromacs", "amber", "namd")
#: The first bytes of GROMACS's binary file of energies.
_EDR = "\xff\xff\x26\xfd"


def read_leg(
    paths: Sequence[Path],
    engine: str | None,
    temperature: float,
    skip: Skip,
    trim: bool,
    progress: bool | None,
) -> tuple[Frame, str | None]:
    """Return the samples of one leg's files, in kT, and the engine that wrote them, if known."""
    paths = list({path.resolve(): path for word in paths for path in _matches(word)}.values())
    starts = {path: read_start(path) for path in paths}
    written = [path for path in paths if starts[path].strip()]
    if not written:
        raise ValueError(f"{paths[0]} is empty; pass the output of a run that has samples")
    name = _format_of({path: starts[path] for path in written}, engine)
    if name == "namd":
        written = namd.in_order(written)

    with progress_bar(progress, "reading", "file", len(written)) as advance:

        def counted() -> Iterator[Path]:
            for path in written:
                yield path
                advance()

        runs = list(_FORMATS[name].read(counted(), temperature))

    is_table = name == "parquet"
    runs = skip.apply(leg.usable(runs, paths, _FORMATS[name].setting))
    if not is_table:  # In a table, NaN marks a window that was not evaluated.
        runs = leg.finite(runs)
    frame = leg.joined(runs, trim, may_be_shuffled=is_table)
    return frame, engine_for(frame.components, engine) if is_table else name


def _matches(path: Path) -> list[Path]:
    """The files of a pattern such as dhdl_*.xvg, which the shells of Windows pass on as it is."""
    found = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207
    return [Path(name) for name in found] or [path]


def _format_of(starts: dict[Path, str], engine: str | None) -> str:
    found = {_recognised(path, start, engine): path for path, start in starts.items()}
    (name, path), *others = found.items()
    if others:
        raise ValueError(
            f"{path} is {_title(name)} and {others[0][1]} is {_title(others[0][0])}; pass only "
            "the output of one engine"
        )
    if engine not in (None, name) and name != "parquet":
        raise ValueError(f"--engine is {engine}, but {path} is {_title(name)}; leave it out")
    return name


def _recognised(path: Path, start: str, engine: str | None) -> str:
    if start.startswith(_EDR) or path.suffix == ".edr":
        raise ValueError(
            f"{path} is a binary file of GROMACS's energies; extract its dhdl.xvg with "
            f"gmx energy -f {path} -s topol.tpr -odh, or run with separate-dhdl-file = yes"
        )
    for name, kind in _FORMATS.items():
        if re.search(kind.signature, start, re.MULTILINE):
            return name
    if engine is None and ".xvg" not in path.suffixes:
        raise ValueError(
            f"{path} is not the free-energy output of GROMACS, AMBER or NAMD, nor a Parquet file; "
            "for another engine, save alchemlyb's table with to_parquet, or pass it to "
            "Windows.from_frame in Python"
        )
    return engine or "gromacs"


def _title(name: str) -> str:
    return "a Parquet file" if name == "parquet" else f"{name.upper()} output"
