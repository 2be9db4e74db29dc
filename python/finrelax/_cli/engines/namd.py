"""NAMD's .fepout files.

alchemlyb refuses a forward run together with its backward one, a window that was cut short, and a
path of two steps, and it finds no samples in a window without equilibration. So it gets one window
at a time, under lambdas that stand for that window's.
"""

import dataclasses
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from finrelax._base.caution import warn
from finrelax._cli.engines.files import read_text
from finrelax._cli.engines.run import NUMBER, Run, parse
from finrelax._simulation import Samples, SamplingWarning

_MARK = re.compile(r"^(#(?:NEW|STARTING|Free)\b.*)\n", re.MULTILINE)
_NEW = re.compile(rf"TO +({NUMBER}) +LAMBDA2 +({NUMBER})(?: +LAMBDA_IDWS +({NUMBER}))? *$")
_FREE = re.compile(rf"\[ *({NUMBER}) +({NUMBER}) *\]")
_ROW = re.compile(r"^Fep(?:Energy|E_back):.*\n", re.MULTILINE)
#: A full row's fields: its kind, the step, four energies, dE, its mean, the temperature and dG.
_FIELDS, _TEMPERATURE = 10, 8
#: What alchemlyb is told in place of a window's previous, own and next lambda.
_BACK, _OWN, _NEXT = 0.25, 0.5, 0.75
#: How far a run's median kinetic temperature may be from its thermostat's, as a share.
_DRIFT = 0.025
_NAMES = "under names that sort in the order of the restarts"


@dataclasses.dataclass
class _Window:
    """The text of a window, which a restart carries on in the next file."""

    paths: list[Path] = dataclasses.field(default_factory=list)
    #: Its own lambda and the next, from its first line or its last.
    step: tuple[float, float] | None = None
    back: float | None = None
    rows: list[str] = dataclasses.field(default_factory=list)
    lost: int = 0
    collecting: bool = False
    finished: bool = False


def in_order(paths: Sequence[Path]) -> list[Path]:
    """A restart does not say what it continues, so the names must: 2 comes before 10 and 2a."""

    def key(name: str) -> list[int | str]:
        return [int(word) if k % 2 else word for k, word in enumerate(re.split(r"(\d+)", name))]

    distinct = len({path.name for path in paths}) == len(paths)
    return sorted(paths, key=lambda path: key((path.name if distinct else str(path)).lower()))


def read(paths: Iterable[Path], temperature: float) -> Iterator[Run]:
    steps: list[tuple[float, float]] = []
    found, kinetic = [], []
    for window in _windows(paths):
        if not window.rows:
            continue
        if window.step is None:
            raise ValueError(
                f"{window.paths[0]} has samples, but not their lambdas; pass the other files of "
                f"that window too, {_NAMES}"
            )
        steps.append(window.step)
        if window.back is None and any(row.startswith("FepE_back") for row in window.rows):
            window.back = _previous(window.paths[0], window.step, steps)
        kinetic += _kinetic_temperatures(window.rows)
        found.append((_run(window, window.step, temperature), window.collecting, window.finished))

    if kinetic and abs(np.median(kinetic) / temperature - 1) > _DRIFT:
        warn(
            f"--temperature is {temperature:g}, but the run was at about {np.median(kinetic):.0f} "
            "K; the results hold only at the temperature of the run",
            SamplingWarning,
        )
    equilibrates = any(collecting for _, collecting, _ in found)
    for run, collecting, finished in found:
        if collecting or finished or not equilibrates:
            yield run
        else:
            warn(f"a window of {run.path} ends before it is in equilibrium, and is left out")


def _windows(paths: Iterable[Path]) -> Iterator[_Window]:
    window = _Window()
    for path in paths:
        pieces = _MARK.split(read_text(path))
        for mark, body in zip(["", *pieces[1::2]], pieces[::2], strict=True):
            if mark.startswith("#NEW"):
                yield window
                window = _Window()
            if mark:
                _read_mark(window, path, mark)
            if window.finished:
                yield window
                window = _Window()
            if rows := body.count("FepE"):
                whole = _whole_rows(body)
                window.paths.append(path)
                window.rows += whole
                window.lost += rows - len(whole)
    yield window


def _whole_rows(text: str) -> list[str]:
    """A row that was cut short has no line end, or fewer fields than most."""
    rows = _ROW.findall(text)
    widths = [len(row.split()) for row in rows]
    usual = max(statistics.multimode(widths), default=0)
    return [row for row, width in zip(rows, widths, strict=True) if width == usual]


def _read_mark(window: _Window, path: Path, mark: str) -> None:
    window.paths.append(path)
    if mark.startswith("#STARTING"):
        if not window.collecting:
            window.rows, window.lost, window.collecting = [], 0, True
    else:
        window.finished = mark.startswith("#Free")
        match = (_FREE if window.finished else _NEW).search(mark)
        if match is None:
            raise ValueError(f"{path} has {mark[:200]!r}, where plain lambdas belong")
        step = float(match[1]), float(match[2])
        if window.step not in (None, step):
            raise ValueError(
                f"a window begins in {window.paths[0]} with the lambdas {window.step}, and ends "
                f"in {path} with {step}; pass all its files, {_NAMES}"
            )
        window.step = step
        if not window.finished and match[3]:
            window.back = float(match[3])


def _previous(path: Path, step: tuple[float, float], steps: list[tuple[float, float]]) -> float:
    """The lambda of the backward energies, for a window whose first line NAMD left out."""
    for start, end in reversed(steps):
        if end == step[0] and start != step[1]:
            return start
    raise ValueError(
        f"{path} has backward energies at lambda {step[0]:g}, but does not say for which window; "
        "pass the previous window's file too, under a name that sorts before it"
    )


def _kinetic_temperatures(rows: list[str]) -> list[float]:
    """Those of about a hundred rows."""
    fields = (row.split() for row in rows[:: 1 + len(rows) // 100])
    words = (row[_TEMPERATURE] for row in fields if len(row) == _FIELDS)
    return [float(word) for word in words if re.fullmatch(NUMBER, word)]


def _run(window: _Window, step: tuple[float, float], temperature: float) -> Run:
    lambdas = {_OWN: step[0], _NEXT: step[1]}
    first = f"#NEW FEP WINDOW: LAMBDA SET TO {_OWN} LAMBDA2 {_NEXT}"
    if window.back is not None:
        lambdas, first = {_BACK: window.back, **lambdas}, f"{first} LAMBDA_IDWS {_BACK}"
    last = f"#Free energy change for lambda window [ {_OWN} {_NEXT} ]\n"
    text = [first, "\n#STARTING\n", *window.rows, last]
    table = parse("namd.extract_u_nk", window.paths[0], text, T=temperature)
    samples = Samples(
        ("fep-lambda",),
        np.array([*lambdas.values()])[:, None],
        np.full(len(table), list(lambdas).index(_OWN)),
        np.asarray(table.index.get_level_values("time"), float),
        table[list(lambdas)].to_numpy(float).T,
    )
    return Run(window.paths[0], samples, lost=window.lost, sequels=tuple(window.paths[1:]))
