"""Models that are small enough to list, and comparisons with the whole problem."""

import numpy as np
from numpy.testing import assert_allclose

import finrelax as fr

STOPS = [0, 1, 4, 40, 1000]


def glass(spins, seed=0):
    """The energy and the magnetisation of each state of a Sherrington-Kirkpatrick model."""
    rng, signs = np.random.default_rng(seed), np.ix_(*[[-1.0, 1.0]] * spins)
    fields = (sum(rng.normal() * other for other in signs[:i]) for i in range(spins))
    energy = sum(sign * field for sign, field in zip(signs, fields, strict=True)) / spins**0.5
    return energy.ravel(), sum(signs).ravel()


def histogram_of(initial, final, **keywords):
    return fr.GapHistogram().add(initial, final, log=True, **keywords)


def assert_same_work(histogram, initial, final, tolerance=1e-11, n=STOPS, **keywords):
    whole = fr.dissipation(initial, final, n, **(keywords or {"log": True}))
    assert_allclose(fr.dissipation(*histogram.ends, n, log=True), whole, rtol=tolerance, atol=0)


def assert_same_works(levels, observables, pairs, logs=0, tolerance=1e-11):
    for pair in pairs:
        whole = fr.dissipation(*(logs - np.array(pair) @ observables), STOPS, log=True)
        few = fr.dissipation(*levels.log_weights(pair), STOPS, log=True)
        assert_allclose(few, whole, rtol=tolerance, atol=0, err_msg=str(pair))
