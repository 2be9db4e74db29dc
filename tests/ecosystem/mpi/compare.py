"""Compares what examples/mpi printed with solves over all 2^25 states of its lattice."""

import sys

import numpy as np
from numpy.testing import assert_allclose

import finrelax as fr

# The states are built up a spin at a time, so only the last few arrays are large.
energy, magnetisation = np.zeros(()), np.zeros((), np.int8)
bonds = {}
for site in range(25):
    bonds[frozenset((site, site - site % 5 + (site + 1) % 5))] = np.sin(site**2 + 1)
    bonds[frozenset((site, (site + 5) % 25))] = np.cos(site**2 + 2)
for site in range(25):
    earlier = np.ix_(*[[-1, 1]] * site)
    field = sum(bonds[bond] * earlier[min(bond)] for bond in bonds if max(bond) == site)
    energy = np.stack([energy + field, energy - field], axis=-1).reshape((2,) * (site + 1))
    magnetisation = np.stack([magnetisation - 1, magnetisation + 1], axis=-1)
energy, magnetisation = energy.ravel(), magnetisation.ravel()

tables = [np.loadtxt(path, skiprows=2) for path in sys.argv[1:]]
assert len(tables[0]) == 4
for row, (beta, field, n, _) in enumerate(tables[0]):
    whole = fr.dissipation(-0.3 * energy, field * magnetisation - beta * energy, int(n), log=True)
    assert_allclose([table[row, 3] for table in tables], whole, rtol=1e-11)
print("Every work is that of the whole problem.")
