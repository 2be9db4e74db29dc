"""The runs of one leg, joined into one frame. Whatever is left out of it gets a warning."""

import dataclasses
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from finrelax._base import core
from finrelax._base.caution import warn
from finrelax._base.types import Array
from finrelax._cli.engines.digits import sharpened
from finrelax._cli.engines.matching import check_couplings, match
from finrelax._cli.engines.run import Run, named
from finrelax._simulation import (
    Frame,
    Indices,
    Samples,
    SamplingWarning,
    listed_order,
    sorted_frame,
    spelt,
)

#: The copies of the table of energies that sorting and weighing it hold at once.
_COPIES = 4
#: The most windows that a message names.
_NAMED = 3
#: The fewest samples whose mean and spread can judge a replica.
_ENOUGH = 20


def usable(runs: Sequence[Run], paths: Sequence[Path], setting: str) -> list[Run]:
    """The runs with energies in other windows, or else with dH/dλ. `setting` writes the former."""
    if lost := sum(run.lost for run in runs):
        warn(
            f"{_samples_are(lost)} damaged or unfinished, and left out, in "
            f"{named([run.path for run in runs if run.lost])}"
        )
    runs = [run for run in runs if len(run.samples.times)]
    kept = [run for run in runs if run.samples.energies is not None]
    kept = kept or [run for run in runs if run.samples.derivatives is not None]
    if not kept:
        raise ValueError(f"{paths[0]} has no energies in other windows, and no dH/dl; {setting}")
    sampled = {run.path for run in runs}
    used = {path for run in kept for path in (run.path, *run.sequels)}
    lack = "dH/dl" if kept[0].samples.energies is None else "energies in other windows"
    for path in paths:
        if path not in used:
            remedy = setting if path in sampled else "it has no samples, so check its job"
            warn(f"{path} has no {lack}, and is left out; {remedy}")
    check_couplings(kept)
    return kept


def finite(runs: Sequence[Run]) -> list[Run]:
    """The runs without their samples that have a NaN, in a column that is used."""
    lambdas = np.concatenate([run.samples.lambdas for run in runs])
    moving = np.ptp(lambdas, axis=0) > 0
    kept, spoilt, count = [], [], 0
    for run in runs:
        samples = run.samples
        if samples.energies is not None:
            sound = np.all(samples.energies > -np.inf, axis=0)
        else:
            assert samples.derivatives is not None
            sound = np.isfinite(samples.derivatives[moving]).all(axis=0)
        if not sound.any():
            raise ValueError(f"every sample of {run.path} has a NaN; run that window again")
        if not sound.all():
            spoilt.append(run.path)
            count += int(np.count_nonzero(~sound))
        kept.append(run.with_samples(samples.where(sound)))
    if spoilt:
        warn(
            f"{_samples_are(count)} left out for a NaN, in {named(spoilt)}; that can bias the "
            "results, so find its cause, such as a run that blew up or a core that is too hard",
            SamplingWarning,
        )
    return kept


def joined(runs: Sequence[Run], trim: bool, may_be_shuffled: bool) -> Frame:
    """One frame from the runs. The lists of windows in tables `may_be_shuffled`."""
    samples = _pooled(runs)
    if runs[0].states:
        samples = dataclasses.replace(samples, lambdas=sharpened(samples))
    path = listed_order(samples.lambdas, may_be_shuffled)
    frame = sorted_frame(_bridged(samples, path), path, trim)
    if len(frame.counts) < 2:
        raise ValueError(
            f"only one window has samples, in {named([run.path for run in runs])}; pass the "
            "output of every window"
        )
    _warn_of_missing_windows(runs, frame, trim)
    if frame.energies is None:
        _warn_of_two_legs(runs)
    return frame


def _pooled(runs: Sequence[Run]) -> Samples:
    lambdas, columns = match(runs)
    parts = [run.samples for run in runs]
    times = np.concatenate([part.times for part in parts])
    own = np.concatenate([its[part.own] for part, its in zip(parts, columns, strict=True)])
    slopes = [part.derivatives for part in parts if part.derivatives is not None]
    derivatives = np.concatenate(slopes, axis=1) if len(slopes) == len(parts) else None
    energies = None
    if parts[0].energies is not None:
        core.check_memory(
            _COPIES * 8.0 * len(lambdas) * len(times),
            f"a leg of {len(lambdas)} windows and {len(times):,} samples",
            "keep fewer samples",
        )
        energies, start = np.full((len(lambdas), len(times)), np.nan), 0
        for part, its in zip(parts, columns, strict=True):
            energies[its, start : start + len(part.times)] = part.energies
            start += len(part.times)
    return Samples(parts[0].components, lambdas, own, times, energies, derivatives)


def _bridged(samples: Samples, path: Indices) -> Samples:
    """A late window's neighbours in the engine's list are not those on the path. dH/dλ serves."""
    if samples.energies is None or samples.derivatives is None:
        return samples
    for a, b in itertools.pairwise(path):
        if abs(a - b) == 1:
            continue
        lacking = np.isnan(samples.energies[a]) | np.isnan(samples.energies[b])
        if lacking.any() and lacking[np.isin(samples.own, (a, b))].all():
            warn(
                f"the windows at {spelt(samples.lambdas[a])} and {spelt(samples.lambdas[b])} are "
                "neighbours on the path, but neither evaluated the other, so only dH/dl was "
                "used; list the lambdas in order",
                SamplingWarning,
            )
            return dataclasses.replace(samples, energies=None)
    return samples


def _warn_of_missing_windows(runs: Sequence[Run], frame: Frame, trim: bool) -> None:
    if frame.energies is not None:
        unsampled = frame.counts == 0
        # A run that looks one way, as NAMD's may, never samples the window that it heads for.
        unsampled[0] &= _looks(frame.energies, frame.counts, +1)
        unsampled[-1] &= _looks(frame.energies, frame.counts, -1)
        lambdas, ends = frame.lambdas.reshape(len(unsampled), -1), unsampled[0] or unsampled[-1]
        missing = [f"window {k} at {spelt(lambdas[k])}" for k in np.flatnonzero(unsampled)]
    else:  # dH/dλ tells nothing of other windows, but the engine's numbers may leave gaps.
        seen = {state for run in runs for state in run.states}
        first = min(seen, default=0)
        gaps = (k for k in range(first if trim else 0, max(seen, default=0)) if k not in seen)
        missing = [f"state {k}" for k in itertools.islice(gaps, _NAMED + 1)]
        ends = first > 0 and not trim
    if missing:
        warn(
            f"no file has samples of {', '.join(missing[:_NAMED])}"
            f"{' and more' * (len(missing) > _NAMED)}; check that none is missing"
            f"{', or add --trim to leave out the ends' * bool(ends)}",
            SamplingWarning,
        )


def _looks(energies: Array, counts: Indices, way: int) -> bool:
    """Whether the samples were evaluated in the next window, or with −1 in the previous one."""
    beside = np.repeat(np.arange(len(counts)), counts) + way
    inside = np.flatnonzero((beside >= 0) & (beside < len(counts)))
    return inside.size == 0 or not np.isnan(energies[beside[inside], inside]).all()


def _warn_of_two_legs(runs: Sequence[Run]) -> None:
    """Energies have the test of equilibrium for this. With dH/dλ, replicas must at least agree."""
    first: dict[tuple[float, ...], Run] = {}
    for run in runs:
        if np.ptp(run.samples.own) > 0 or len(run.samples.own) < _ENOUGH:
            continue
        label = tuple(run.samples.lambdas[run.samples.own[0]])
        other = first.setdefault(label, run)
        a, b = (np.nan_to_num(np.asarray(its.samples.derivatives)) for its in (other, run))
        if np.any(np.abs(a.mean(axis=1) - b.mean(axis=1)) > a.std(axis=1) + b.std(axis=1)):
            warn(
                f"{other.path} and {run.path} are both at {spelt(label)}, but their dH/dl barely "
                "overlap; pass the files of one leg, and skip any unequilibrated start",
                SamplingWarning,
            )
            return


def _samples_are(count: int) -> str:
    return "1 sample is" if count == 1 else f"{count:,} samples are"
