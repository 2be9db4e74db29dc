"""GROMACS's dhdl.xvg files.

alchemlyb evaluates a header as Python, merges the columns whose labels print alike, and drops a row
for a NaN in any column. So it gets the rows under a header that only numbers the columns.
"""

import contextlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from finrelax._base.caution import warn
from finrelax._base.types import Array
from finrelax._cli.engines.files import read_text
from finrelax._cli.engines.run import NUMBER, Run, parse
from finrelax._cli.engines.xvg import Header, read_header, refuse_slow_growth, starts_a_run
from finrelax._simulation import GAS_CONSTANTS, Samples, SamplingWarning

#: Lines that hold no sample, from the line end before them.
_NO_ROWS = re.compile(r"(\n(?:[ \t]*(?:[#@&].*)?\n)+)")
_FIELD = rf"(?:{NUMBER}|-?nan|-?inf)"
#: In kT. A sample's energy in its own window is 0, but for rounding in single precision.
_OWN_ENERGY = 0.01


def read(paths: Iterable[Path], temperature: float) -> Iterator[Run]:
    doubted = False
    for path in paths:
        for words, rows in _parts(read_text(path)):
            header = read_header(path, words)
            if not doubted and abs((header.temperature or temperature) - temperature) > 0.01:
                doubted = True
                warn(
                    f"--temperature is {temperature:g}, but {path} says {header.temperature:g} K; "
                    "the results hold only at the temperature of the run",
                    SamplingWarning,
                )
            if rows:
                yield _run(path, header, rows, temperature)


def _parts(text: str) -> list[tuple[str, str]]:
    """Each header with its rows. Files that were joined have several."""
    pieces = _NO_ROWS.split("\n\n" + text)
    parts: list[tuple[str, list[str]]] = []
    for words, rows in zip(pieces[1::2], pieces[2::2], strict=True):
        if parts:
            parts[-1][1].append("\n")
        if not parts or starts_a_run(words):
            parts.append((words, []))
        parts[-1][1].append(rows)
    return [(words, "".join(rows)) for words, rows in parts]


def _run(path: Path, header: Header, rows: str, temperature: float) -> Run:
    rows, total = _finished(header, rows)
    times, table = _table(path, rows, header.width, temperature)
    sound = np.isfinite(times)
    labels, energies = list(header.energies.values()), table[list(header.energies)]
    first: int | None = 0  # The first column's state.
    if header.visits is not None:
        visits = table[header.visits] * (GAS_CONSTANTS["kJ/mol"] * temperature)  # Not an energy.
        sound &= (visits > -0.5) & (visits < len(labels) - 0.5)
        own = np.rint(np.where(sound, visits, 0)).astype(np.intp)
    else:
        label = header.own or tuple(value for _, value in header.derivatives.values())
        if label in labels:
            column, first = _own_column(path, header, [row == label for row in labels], energies)
        else:  # The differences are from the run's own energy.
            column, first = len(labels), None if labels else header.state
            labels, energies = [*labels, label], np.r_[energies, np.zeros((1, len(times)))]
        own = np.full(len(times), column)

    derivatives = None
    if set(header.derivatives) >= set(header.components):
        derivatives = table[[header.derivatives[name][0] for name in header.components]]
    lambdas = np.reshape(labels, (len(labels), len(header.components)))
    samples = Samples(
        header.components, lambdas, own, times, energies if len(labels) > 1 else None, derivatives
    )
    states = range(0) if first is None else range(first, first + len(labels))
    return Run(path, samples.where(sound), states, total - int(sound.sum()))


def _finished(header: Header, rows: str) -> tuple[str, int]:
    """The rows that can be trusted, and the count of all.

    A job that was killed, or is still running, can stop within the last number of a row.
    """
    end = rows.rfind("\n") + 1
    if not rows[end:].strip():
        return rows[:end], rows.count("\n")
    used = {*header.energies, *(column for column, _ in header.derivatives.values())}
    harmless = header.width - 1 not in used and end > 0
    return rows + "\n" if harmless else rows[:end], rows.count("\n") + 1


def _own_column(
    path: Path, header: Header, alike: list[bool], energies: Array
) -> tuple[int, int | None]:
    """Which of the columns that bear the run's label is its own, and the first column's state."""
    columns = np.flatnonzero(alike).tolist()
    sizes = {k: np.abs(energies[k][np.isfinite(energies[k])]) for k in columns}
    typical = {k: float(np.median(size)) if size.size else 0.0 for k, size in sizes.items()}
    if header.own is None and min(typical.values()) > _OWN_ENERGY:
        refuse_slow_growth(path)
    # The columns reach equally far to both sides, unless the list of states ends first. So the
    # own one is the state's, or is not before the middle.
    state, middle = header.state, len(alike) // 2
    column = min(columns, key=lambda k: (typical[k], k != state, abs(k - middle)))
    if header.own is None:  # An expanded ensemble that makes no moves. Those list every state.
        return column, 0
    return column, None if state is None or state < column else state - column


def _table(path: Path, rows: str, width: int, temperature: float) -> tuple[Array, Array]:
    """The times, and the columns over kT, of the rows that are whole."""
    if len(rows[: rows.find("\n")].split()) == width + 1 and "\0" not in rows:
        with contextlib.suppress(ValueError):
            times, table = _parsed(path, rows, width, temperature)
            # A row that is too short ends in NaN.
            if len(times) == rows.count("\n") and not np.isnan(table[-1]).any():
                return times, table
    pattern = rf"^[ \t]*{_FIELD}(?:[ \t]+{_FIELD}){{{width}}}[ \t]*\n"
    whole = "".join(re.findall(pattern, rows.lower(), re.MULTILINE))
    if whole:
        return _parsed(path, whole, width, temperature)
    if rows:
        raise ValueError(
            f"the legends of {path} call for rows of {width + 1} numbers, but it has rows such as "
            f"{rows[: rows.find(chr(10))][:80]!r}; pass it as GROMACS wrote it"
        )
    return np.empty(0), np.empty((width, 0))


def _parsed(path: Path, rows: str, width: int, temperature: float) -> tuple[Array, Array]:
    header = [
        '@ xaxis label "Time"\n@ subtitle "state 0: fep-lambda = 0"\n',
        *(rf'@ s{k} legend "\xD\f{{}}H \xl\f{{}} to {k}"' + "\n" for k in range(width)),
    ]
    table = parse("gmx.extract_u_nk", path, [*header, rows], T=temperature, filter=False)
    times = table.index.get_level_values("time").to_numpy(float, na_value=np.nan)
    return times, table.to_numpy(float).T
