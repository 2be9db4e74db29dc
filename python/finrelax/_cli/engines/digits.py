"""The digits of close lambdas, which GROMACS's labels round away and its energies still hold."""

import numpy as np

from finrelax._base.caution import warn
from finrelax._base.types import Array
from finrelax._simulation import ROUNDING, Samples, SamplingWarning, spelt

#: Below this, rounding to four places can change a step by a tenth.
_SHORT = 1e-3
#: A step is measured if one coupling's dH/dλ explains all but this share of its energies.
_MISFIT = 0.1
#: A label that is within this share of a step from the measurement is the better of the two.
_AGREEMENT = 0.05


def sharpened(samples: Samples) -> Array:
    """The lambdas, with each stretch of short steps measured from the samples."""
    labels = samples.lambdas
    steps = np.diff(labels, axis=0)
    measured = np.zeros(len(steps), bool)
    for k in np.flatnonzero(np.abs(steps).max(axis=1) < _SHORT).tolist():
        step = _measure(samples, k)
        if step is not None and np.abs(step - steps[k]).max() < ROUNDING:
            steps[k], measured[k] = step, True
        elif not steps[k].any():
            warn(
                f"windows {k} and {k + 1} both print as {spelt(labels[k])}, and the step between "
                "them cannot be measured, so new lambdas near them are rough; run with "
                "dhdl-derivatives = yes",
                SamplingWarning,
            )

    lambdas = labels.copy()
    edges = np.flatnonzero(np.diff(np.r_[False, measured, False]))
    for first, last in edges.reshape(-1, 2):
        lambdas[first : last + 1] = _stretch(labels[first : last + 1], steps[first:last])
    return lambdas


def _measure(samples: Samples, k: int) -> Array | None:
    """The step from window k to the next: u_{k+1} − u_k = Δλ dH/dλ, where it is short."""
    if samples.energies is None or samples.derivatives is None:
        return None
    near = np.isin(samples.own, (k, k + 1))
    with np.errstate(all="ignore"):
        gaps = samples.energies[k + 1, near] - samples.energies[k, near]
        ratios = gaps / samples.derivatives[:, near]
    best, least = None, _MISFIT
    for coupling, row in enumerate(ratios):
        finite = row[np.isfinite(row)]
        if finite.size and (move := np.median(finite)):
            misfit = np.median(np.abs(finite / move - 1))
            if misfit < least:
                best, least = move * np.eye(len(ratios))[coupling], misfit
    return best


def _stretch(labels: Array, steps: Array) -> Array:
    """Place windows that are `steps` apart: at 0 or 1 if a label is, and else among the labels."""
    places = np.cumsum(np.r_[np.zeros_like(steps[:1]), steps], axis=0)
    places += np.select(
        [labels.min(axis=0) == 0, labels.max(axis=0) == 1],
        [-places.min(axis=0), 1 - places.max(axis=0)],
        np.mean(labels - places, axis=0),
    )
    places = np.clip(places, labels - ROUNDING / 2, labels + ROUNDING / 2).round(10)
    sizes = np.abs(steps).max(axis=1)
    nearest = np.minimum(np.r_[sizes, np.inf], np.r_[np.inf, sizes])[:, None]
    return np.where(np.abs(places - labels) < _AGREEMENT * nearest, labels, places)
