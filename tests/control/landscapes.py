"""Seeded landscapes with many minima: cold and rough ones, and rippled double wells."""

import numpy as np
from scipy.special import log_softmax

X = np.linspace(-3, 3, 301)
KINDS = ["powers", "powers", "random", "waves", "powers", "walk", "wells"]


def landscape(seed):
    """The log-weights of both ends, n, the controls and the bounds."""
    rng = np.random.default_rng([77, seed])
    count, kind = 1 + seed % 4, KINDS[seed // 4 % 7]
    scale = rng.choice([30, 100, 300, 1000, 3000, 10000])
    sizes = [5, 9, 17, 33, 100, 300, 600, 2500]
    states = max(count + 3, rng.choice(sizes, p=[0.08, 0.12, 0.15, 0.15, 0.2, 0.15, 0.1, 0.05]))
    n = rng.choice([1, 2, 3, 4, 6, 8, 12, 16], p=[0.08, 0.12, 0.2, 0.2, 0.15, 0.12, 0.07, 0.06])
    x = np.linspace(-1, 1, states)
    ends = scale * rng.normal(size=(2, states))
    controls = x ** np.arange(1, count + 1)[:, None]
    if kind == "random":
        controls = rng.normal(size=(count, states))
    elif kind == "waves":
        controls = np.array([np.sin(3 * x), np.cos(3 * x), np.sin(6 * x), np.cos(6 * x)])[:count]
    elif kind == "walk":
        ends = np.cumsum(ends, axis=1) / np.sqrt(states)
    elif kind == "wells":
        x, cold = np.linspace(-3, 3, max(states, 61)), rng.choice([1, 1, 3, 10])
        ends, scale = cold * rippled_wells(rng, x), 4 * cold
        controls = np.array([x, x * x, np.cos(3 * x), x**3])[:count]
    limit = scale * rng.choice([1, 3, 10]) if rng.random() < 0.3 else None
    return ends, int(n), controls, limit and (-limit, limit)


def work_of(parameters, ends, controls):
    logs = log_softmax([ends[0], *(ends[1] - parameters @ controls), ends[1]], axis=1)
    return np.sum(np.exp(logs[:-1]) * (logs[:-1] - logs[1:]))


def rippled_wells(seed, x=X):
    draws = np.random.default_rng(seed).uniform(
        [0.5, 0.3, -6, 0, 2, 0], [10, 2.5, 6, 3, 12, 6.3], (2, 6)
    )
    height, place, tilt, ripple, wave, phase = draws.T[..., None]
    return -height * (x**2 - place) ** 2 - tilt * x - ripple * np.sin(wave * x + phase)
