"""The output of AMBER's pmemd and sander.

alchemlyb spaces the samples by a setting that pmemd may ignore, reads a killed job's half-written
number, takes some averages for samples, needs a list of windows that older versions omit, and finds
a window's energy by a label that another may share. So it gets a copy with the windows numbered.
"""

import bisect
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from finrelax._base.types import Array
from finrelax._cli.engines.files import read_text
from finrelax._cli.engines.run import NUMBER, Run, parse
from finrelax._simulation import GAS_CONSTANTS, ROUNDING, Samples

CONTROL = "2.  CONTROL  DATA  FOR  THE  RUN"
_OPTIONS, _RESULTS, _TIMINGS = "\nFree energy options:", "\n   4.  RESULTS", "\n   5.  TIMINGS"
#: A sample has a block of energies, a record with its time and DV/DL, or both in that order.
_BLOCK = re.compile(r"\nMBAR Energy analysis.*((?:\n *Energy at.*)*)")
_ENERGY = re.compile(rf"Energy at +({NUMBER}) *= *(\S+)")
_RECORD = re.compile(
    rf"\n NSTEP *= *(?P<step>\S+) +TIME\(PS\) *= *(?P<time>{NUMBER}).*"
    r"(?:\n(?! ---| DV/DL| NSTEP).*)*(?P<slope>\n DV/DL)?"
)
#: Averages and fluctuations are printed as records too.
_SUMMARY = re.compile(r"(?:A V E R A G E S|R M S  F L U C|DV/DL, AVERAGES).*\s*\n NSTEP")
#: alchemlyb takes a NaN for a missing field, but reads this as -inf, which no sound sample has.
_NAN = "-1e999"
#: In kcal/mol, the least energy that overflows its field.
_OVERFLOW = 1e9
#: Lambdas that are closer than this to each other or to an end need more than four places.
_CLOSE = 1e-3


def read(paths: Iterable[Path], temperature: float) -> Iterator[Run]:
    for path in paths:
        yield _run(path, read_text(path), temperature)


def _run(path: Path, text: str, temperature: float) -> Run:
    if text.count(CONTROL) > 1:
        raise ValueError(f"{path} holds several runs, one after another; pass each one's own file")
    head, mark, results = text.partition(_RESULTS)
    own = re.search(rf" clambda *= *({NUMBER})", head.partition(_OPTIONS)[2])
    if own is None:  # alchemlyb names what is missing.
        parse("amber.extract", path, [text], T=temperature)
        raise ValueError(f"{path} states no clambda; run with icfe = 1")

    results, lost = _whole_samples(results)
    labels, blocks = _numbered_blocks(path, results)
    listed = _exact(head, "mbar_lambda", np.array(labels, float))
    clambda = _exact(head, "clambda", np.array([float(own[1])]))
    distances = np.abs(listed - clambda)
    if len(labels) > 1 and distances.min() < ROUNDING:
        column = int(distances.argmin())
        copy = [_with_numbered_windows(head, len(labels), column), mark, "\n", *blocks]
        table = parse("amber.extract_u_nk", path, copy, T=temperature)
        lambdas, times = listed, _times_of_blocks(results, table)
        energies, derivatives = _energies(table, column, temperature), None
    else:
        copy = [_with_numbered_windows(head, 0, 0), mark, results]
        table = parse("amber.extract_dHdl", path, copy, T=temperature)
        # With a smooth schedule DV/DL is exactly 0 at the ends, and is then not printed.
        is_flat = clambda[0] in (0, 1) and re.search(r"gti_lam_sch *= *1", head) is not None
        lambdas, column, energies = clambda, 0, None
        times, derivatives = _derivatives(path, results, table, is_flat)
    owners = np.full(len(times), column)
    samples = Samples(("lambdas",), lambdas[:, None], owners, times, energies, derivatives)
    return Run(path, samples, lost=lost)


def _whole_samples(results: str) -> tuple[str, int]:
    """The results without summaries or a killed job's last section, and the samples so lost."""
    lost = 0
    if _TIMINGS not in results:
        end = max(results.rfind("\n ---"), 0)
        lost = int("\nMBAR" in results[end:] or "\n NSTEP" in results[end:])
        results = results[:end] + "\n ---\n"
    results = re.sub(r"= *[-+]?NaN\b", f"= {_NAN}", _SUMMARY.sub("", results))
    return results.replace("Infinity", "1e999"), lost


def _numbered_blocks(path: Path, results: str) -> tuple[list[str], list[str]]:
    """The labels of the windows, and the blocks with each label replaced by its position."""
    labels: list[str] = []
    blocks: list[str] = []
    for block in _BLOCK.findall(results):
        rows = _ENERGY.findall(block)
        labels = labels or [label for label, _ in rows]
        if [label for label, _ in rows] != labels:
            raise ValueError(
                f"block {len(blocks) + 1} of the MBAR energies in {path} lists other windows than "
                "the first; the file is damaged, so remove that block"
            )
        lines = (f"Energy at {k:.4f} = {energy}\n" for k, (_, energy) in enumerate(rows))
        blocks.append(f"MBAR Energy analysis:\n{''.join(lines)} ---\n")
    return labels, blocks


def _with_numbered_windows(head: str, windows: int, own: int) -> str:
    """alchemlyb reads the first settings of the windows that it meets, and skips the file's own."""
    interval = re.search(r"bar_intervall *= *(\d+)", head.partition(_OPTIONS)[2])
    settings = (
        f"{_OPTIONS}\n clambda = {own}\n\nFEP MBAR options:\n"
        f" ifmbar = {int(windows > 0)}, bar_intervall = {interval[1] if interval else 1}, "
        f"mbar_states = {windows}\n\n    MBAR - lambda values considered:\n"
        f"{' '.join(f'{k:.4f}' for k in range(windows))}\n    Extra\n"
    )
    return head.replace(_OPTIONS, settings, 1)


def _exact(head: str, setting: str, printed: Array) -> Array:
    """Lambdas, with more digits where they need them, from the input that the file repeats."""
    echo = re.search(rf"\b{setting} *=([-+.,\deE\s]+)", head, re.IGNORECASE)
    given = np.array(re.findall(NUMBER, echo[1]) if echo else [], float)
    if given.shape != printed.shape or np.any(np.abs(given - printed) > ROUNDING):
        return printed
    marks = np.sort(np.r_[0.0, printed, 1.0])
    near = np.searchsorted(marks, printed + _CLOSE) - np.searchsorted(marks, printed - _CLOSE)
    return np.where(near > 1, given, printed)


def _records(results: str) -> list[re.Match[str]]:
    """One for each step, although each of the two TI regions prints it."""
    steps = itertools.groupby(_RECORD.finditer(results), lambda record: record["step"])
    return [next(records) for _, records in steps]


def _times_of_blocks(results: str, table: Any) -> Array:
    """Blocks come at even intervals, so any two that a record follows give the times of all."""
    starts = [block.start() for block in _BLOCK.finditer(results)]
    known: dict[int, float] = {}
    for record in _records(results):
        if before := bisect.bisect(starts, record.start()):
            known.setdefault(before - 1, float(record["time"]))
    if len(known) < 2:
        return np.asarray(table.index.get_level_values("time"), float)
    first, last = min(known), max(known)
    interval = (known[last] - known[first]) / (last - first)
    times: Array = known[first] + interval * (np.arange(len(table), dtype=float) - first)
    return times.round(6)


def _derivatives(path: Path, results: str, table: Any, is_flat: bool) -> tuple[Array, Array]:
    """The times and the values of DV/DL."""
    records = _records(results)
    if table is None and is_flat:
        values = np.zeros((1, len(records)))
    else:
        records = [record for record in records if record["slope"]]
        values = np.empty((1, 0)) if table is None else table.to_numpy(float).T
    if values.shape[1] != len(records):
        raise ValueError(f"{path} has damaged records of DV/DL; pass it as AMBER wrote it")
    return np.array([float(record["time"]) for record in records]), values


def _energies(table: Any, column: int, temperature: float) -> Array:
    """An overflow is huge, but it is not a wall: times a weight that is nearly 0, it adds nothing.

    In a neighbour of the sample's own window, where its size would matter, it stays infinite.
    """
    energies: Array = table.to_numpy(float, copy=True).T
    far = np.abs(np.arange(len(energies)) - column)[:, None] > 1
    energies[far & np.isposinf(energies)] = _OVERFLOW / (GAS_CONSTANTS["kcal/mol"] * temperature)
    return energies
