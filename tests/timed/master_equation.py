"""The dynamics of finite holds, written out plainly. Nothing here shares code with finrelax."""

import json
from pathlib import Path

import mpmath as mp
import numpy as np
from scipy.linalg import expm
from scipy.special import expit, logsumexp, softmax, xlogy

DATA = Path(__file__).parents[1] / "data"
#: The heat bath's optima are from 40-digit arithmetic. Those of jumps are the best known.
REFERENCES = json.loads((DATA / "timed.json").read_text())
RULES = ("symmetric", "glauber")


def generator(energies, rates, rule="symmetric"):
    """L in dρ/dt = L ρ. A number for `rates` is the heat bath."""
    if np.ndim(rates) == 0:
        return rates * (softmax(-energies)[:, None] - np.eye(len(energies)))
    drop = energies[:, None] - energies
    jumps = np.asarray(rates) * (np.exp(drop / 2) if rule == "symmetric" else 2 * expit(drop))
    return jumps.T - np.diag(jumps.sum(axis=1))


def divergence(rho, energies):
    return xlogy(rho, rho).sum() + rho @ energies + logsumexp(-energies)


def follow(initial, final, hamiltonians, holds, rates=1.0, rule="symmetric"):
    """The distribution at the end of each hold, and each step's dissipation."""
    path, steps = [np.asarray(initial)], []
    for energies, hold in zip(hamiltonians, np.broadcast_to(holds, len(hamiltonians)), strict=True):
        path.append(np.maximum(expm(hold * generator(energies, rates, rule)) @ path[-1], 0))
        steps.append(divergence(path[-2], energies) - divergence(path[-1], energies))
    return np.array(path[1:]), np.array([*steps, divergence(path[-1], -np.log(final))])


def work(*arguments):
    return follow(*arguments)[1].sum()


def gillespie(protocol, runs, rng, rates, rule):
    """The dissipated work of runs that are simulated jump by jump, at beta = 1."""
    size = len(rates)
    energies = protocol.hamiltonians + rng.normal(size=(protocol.n + 2, 1))
    state = rng.choice(size, runs, p=protocol.distributions[0])
    done = np.diff(energies[:2, state], axis=0)[0]
    for i, hold in enumerate(protocol.holds, 1):
        jumps = generator(energies[i], rates, rule).T * (1 - np.eye(size))
        exits, left = jumps.sum(axis=1), np.full(runs, hold)
        chances = jumps.cumsum(axis=1) / exits[:, None]
        while (moving := (left := left - rng.exponential(1 / exits[state])) > 0).any():
            state[moving] = (rng.random((moving.sum(), 1)) > chances[state[moving]]).sum(axis=1)
        done += energies[i + 1, state] - energies[i, state]
    return done - logsumexp(-energies[0]) + logsumexp(-energies[-1])


def exact_modes(energies, rates, rule):
    """The decay rates and modes of the symmetrised generator, and √π, at mpmath's precision."""
    size = len(energies)
    roots = [mp.exp(-mp.mpf(energy) / 2) for energy in energies]
    matrix = mp.zeros(size)
    for x, y in zip(*np.nonzero(rates), strict=True):
        x, y = int(x), int(y)
        half = roots[y] / roots[x]
        rate = mp.mpf(rates[x, y]) * (half if rule == "symmetric" else 2 / (1 + half**-2))
        matrix[x, x] += rate
        matrix[y, x] = -rate / half
    return *mp.eigsy(matrix), roots


def random_network(rng, states, spread=1.0, extra=2):
    """A chain with a few more edges, whose rates have logs of this spread."""
    links = np.triu(np.eye(states, k=1) + (rng.random((states, states)) < extra / states), 1) > 0
    rates = links * np.exp(spread * rng.normal(size=(states, states)))
    return rates + rates.T


def trap(states=61, shift=5):
    """A grid, and the log-ends of a unit trap that moves."""
    x = np.linspace(-5, 5 + shift, states)
    return x, (-(x**2) / 2, -((x - shift) ** 2) / 2)
