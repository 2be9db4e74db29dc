"""Samples of models with known answers, and estimates that share no code with finrelax."""

import functools

import numpy as np
import pandas as pd
import pymbar
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import logsumexp

#: For tests that ask for so few windows on purpose.
FEW_WINDOWS = pytest.mark.filterwarnings("ignore:.*would barely overlap:finrelax.SamplingWarning")
#: The stiffness and the centre of a spring along the path.
MODELS = {
    "linear": lambda s: (1 + 199 * s, 0 * s),
    "loosening": lambda s: (200 - 199 * s, 0 * s),
    "cubic": lambda s: (1 + 15 * s, 3 * s),
    "exponential": lambda s: (50**s, 2 * s**3),
}


def noise(rng, count, tau=0):
    """Unit normal numbers whose correlation falls as exp(−t / tau)."""
    kicks = rng.standard_normal(count)
    if not tau:
        return kicks
    kept = np.exp(-1 / tau)
    kicks[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], kicks)


def spring_positions(stiffness, centres, counts, seed=0, tau=0):
    """The samples of harmonic windows, one window after another."""
    rng = np.random.default_rng(seed)
    windows = zip(*np.broadcast_arrays(stiffness, centres, counts), strict=True)
    return np.concatenate([c + noise(rng, count, tau) / np.sqrt(k) for k, c, count in windows])


def springs(stiffness, centres, counts, seed=0, tau=0):
    """The energies and counts of harmonic windows."""
    stiffness, centres, counts = np.broadcast_arrays(stiffness, centres, counts)
    x = spring_positions(stiffness, centres, counts, seed, tau)
    return stiffness[:, None] * (x - centres[:, None]) ** 2 / 2, counts.copy()


def spring_slopes(model, lambdas, count, seed=0):
    """dH/dλ for the samples that `springs` draws from a model of one coupling."""
    x = spring_positions(*model(lambdas), count, seed)

    def energies(shift):
        stiffness, centres = (np.repeat(part, count) for part in model(lambdas + shift))
        return stiffness * (x - centres) ** 2 / 2

    return (energies(1e-6) - energies(-1e-6)) / 2e-6


def spring_steps(stiffness, centres):
    """The exact D of each step between harmonic windows."""
    stiffness, centres = np.broadcast_arrays(stiffness, centres)
    ratio = stiffness[1:] / stiffness[:-1]
    return (ratio - 1 - np.log(ratio) + stiffness[1:] * np.diff(centres) ** 2) / 2


def reference(energies, counts):
    """pymbar's estimator."""
    return pymbar.MBAR(energies, counts, solver_protocol=[{"method": "adaptive"}])


def log_weights(energies, mbar):
    """Each row's normalised log-weights, for any energies of pymbar's samples."""
    logs = -energies - logsumexp(mbar.f_k[:, None] - mbar.u_kn, 0, b=mbar.N_k[:, None])
    return logs - logsumexp(logs, 1, keepdims=True)


def divergences(logs):
    """D(i‖j) for every pair of rows."""
    logs = np.maximum(logs, -1e200)
    cross = np.exp(logs) @ logs.T
    return np.diag(cross)[:, None] - cross


def replica_exchange(centres, runs, steps, tau, every=1, seed=0):
    """Positions (runs, windows, steps) in unit springs. Neighbours may swap `every` few steps."""
    rng, kept = np.random.default_rng(seed), np.exp(-1 / tau)
    x, frames = centres + rng.standard_normal((runs, len(centres))), []
    for step in range(steps):
        x = centres + kept * (x - centres) + np.sqrt(1 - kept**2) * rng.standard_normal(x.shape)
        if step % every == 0:
            i = np.arange(step // every % 2, len(centres) - 1, 2)
            low, high = x[:, i], x[:, i + 1]
            swap = np.log(rng.random(low.shape)) < (centres[i + 1] - centres[i]) * (low - high)
            x[:, i], x[:, i + 1] = np.where(swap, high, low), np.where(swap, low, high)
        frames.append(x)
    return np.stack(frames, -1)


def expanded_ensemble(centres, runs, steps, tau, seed=0):
    """The windows and the positions (runs, steps) of walkers that hop between unit springs."""
    rng, kept = np.random.default_rng(seed), np.exp(-1 / tau)
    own = rng.integers(len(centres), size=runs)
    x, frames = centres[own] + rng.standard_normal(runs), []
    for _ in range(steps):
        x = centres[own] + kept * (x - centres[own])
        x += np.sqrt(1 - kept**2) * rng.standard_normal(runs)
        other = np.clip(own + rng.choice([-1, 1], runs), 0, len(centres) - 1)
        gain = ((x - centres[own]) ** 2 - (x - centres[other]) ** 2) / 2
        own = np.where(np.log(rng.random(runs)) < gain, other, own)
        frames.append((own, x))
    return tuple(np.stack(part, -1) for part in zip(*frames, strict=True))


def neighbours_only(energies, counts, filler=np.nan, reach=1):
    """The energies that an engine writes if it evaluates only the nearest windows."""
    own = np.repeat(np.arange(len(counts)), counts)
    return np.where(np.abs(np.c_[: len(counts)] - own) > reach, filler, energies)


def table(values, counts, lambdas, columns):
    """A table as alchemlyb's, from a row of values for each column."""
    lambdas = np.reshape(lambdas, (len(counts), -1))
    names = ["time", *(f"{name}-lambda" for name in ("coul", "vdw")[: lambdas.shape[1]])]
    times = np.concatenate([np.arange(count, dtype=float) for count in counts])
    index = pd.MultiIndex.from_arrays([times, *np.repeat(lambdas, counts, axis=0).T], names=names)
    return pd.DataFrame(np.transpose(values), index, columns)


def spring_densities(stiffness, centres):
    """Each harmonic window's probabilities on one fine grid."""
    stiffness, centres = (np.c_[a] for a in np.broadcast_arrays(stiffness, centres))
    widths = 1 / np.sqrt(stiffness)
    x = np.arange(np.min(centres - 7 * widths), np.max(centres + 7 * widths), widths.min() / 3)
    p = np.exp(-np.minimum(stiffness * (x - centres) ** 2 / 2, 300))
    return p / p.sum(axis=1, keepdims=True)


def overlaps(p):
    """Σ 2pq / (p + q) for each row of probabilities and the next."""
    return (2 * p[:-1] * p[1:] / (p[:-1] + p[1:])).sum(axis=1)


def variance(p, shares=None):
    """MBAR's variance between the first and last rows, for one sample: Shirts and Chodera's (8)."""
    shares = np.full(len(p), 1 / len(p)) if shares is None else np.asarray(shares)
    gram = (p / (shares @ p)) @ p.T
    theta = np.linalg.solve(np.eye(len(p)) - gram * shares + shares, gram)
    return theta[0, 0] + theta[-1, -1] - theta[0, -1] - theta[-1, 0]


def best_chain(cost, n, tilts=(-2, 2)):
    """The n + 2 couplings from 0 to 1 with the least cost, from several starts."""

    def couplings(logs):
        return np.r_[0, np.exp(logs).cumsum() / np.exp(logs).sum()]

    found = (minimize(lambda x: cost(couplings(x)), np.linspace(0, t, n + 1)) for t in tilts)
    return couplings(min(found, key=lambda result: result.fun).x)


@functools.cache
def least_variance(name, n):
    """MBAR's variance for a model's chain with the least sum of Bennett's variances."""
    chain = best_chain(lambda s: np.sum(1 / overlaps(spring_densities(*MODELS[name](s)))), n, [-2])
    return variance(spring_densities(*MODELS[name](chain)))
