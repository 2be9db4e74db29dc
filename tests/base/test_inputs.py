"""What `solve` and `dissipation` accept, and what they say about the rest."""

import fractions
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import finrelax as fr
from oracle import jeffreys_pairs
from routes import solve_by

P, Q = np.array([0.5, 0.25, 0.25]), np.array([0.125, 0.125, 0.75])


def as_record_field(x):
    records = np.zeros(x.shape, [("tag", "u1"), ("value", "f8")])
    records["value"] = x
    return records["value"]


FORMS = {
    "list": np.ndarray.tolist,
    "float32": lambda x: x.astype(np.float32),
    "float16": lambda x: x.astype(np.float16),
    "long double": lambda x: x.astype(np.longdouble),
    "big-endian": lambda x: x.astype(">f8"),
    "Fortran": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 3, axis=-1)[:, ::3],
    "reversed": lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
    "record field": as_record_field,
    "read-only broadcast": lambda x: np.broadcast_to(x[0], x.shape),
    "pandas": pd.DataFrame,
    "fractions": np.vectorize(fractions.Fraction, [object]),
}


@pytest.mark.parametrize("rows", [1, 20])
@pytest.mark.parametrize("form", FORMS)
def test_any_real_array_gives_the_bits_of_a_contiguous_copy(form, rows):
    p, q = np.tile(P, (rows, 1)), np.tile(Q, (rows, 1))
    given = FORMS[form](p), FORMS[form](q)
    np.testing.assert_array_equal(
        fr.solve(*given, 3).log_distributions, fr.solve(p, q, 3).log_distributions
    )
    np.testing.assert_array_equal(np.asarray(given[0], float), p)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_floats_are_not_copied(dtype):
    ends = jeffreys_pairs(0, 1_000_000).astype(dtype)
    tracemalloc.start()
    fr.dissipation(*ends, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000


class Vast:
    """Like an array in a file, which tells its size or fails when it is read."""

    chunks = (1,)

    def __init__(self, nbytes):
        self.nbytes = nbytes

    def __array__(self, dtype=None, copy=None):
        raise MemoryError


@pytest.mark.parametrize(
    "vast",
    [
        np.broadcast_to(np.float32(1), 1 << 50),
        np.broadcast_to(1.0, 1 << 50),
        np.broadcast_to(1, 1 << 50),
        range(1 << 70),
        Vast(1 << 60),
        [Vast(None)],
    ],
    ids=type,
)
def test_a_conversion_that_cannot_fit(vast):
    with pytest.raises(fr.TooLargeError, match="memory"):
        fr.lambertw(vast)


def test_counts_logs_and_near_sums_are_normalised_exactly():
    expected = fr.solve(P, Q, 2).log_distributions
    for protocol in [
        fr.solve([2, 1, 1], [1, 1, 6], 2.0, normalize=True),
        fr.solve(P * 1.7e308, Q * 2.0**-1070, np.int8(2), normalize=True),
        fr.solve(np.log(P) + 5, np.log(Q) - 3, 2, log=True),
        fr.solve(P * (1 + 9e-7), Q * (1 - 9e-7), 2),
        fr.solve((P * (1 + 2**-14)).astype(">f4"), Q, 2),
    ]:
        np.testing.assert_allclose(protocol.log_distributions, expected, 1e-14)


def test_leading_axes_broadcast():
    p, q = jeffreys_pairs(1, 4, 1, 5)[0], jeffreys_pairs(2, 3, 5)[0]
    protocol = fr.solve(p, q, 2)
    assert protocol.distributions.shape == protocol.hamiltonians.shape == (4, 3, 4, 5)
    assert (protocol.step_dissipation.shape, protocol.constants.shape) == ((4, 3, 3), (4, 3, 2))
    assert (
        protocol.converged.shape == protocol.iterations.shape == protocol.residual.shape == (4, 3)
    )
    expected = [[fr.dissipation(a[0], b, 2) for b in q] for a in p]
    np.testing.assert_allclose(protocol.dissipated_work, expected, 1e-12)


def test_one_problem_gives_python_scalars():
    protocol = fr.solve(P, Q, 1)
    assert protocol.converged is True
    assert type(protocol.iterations) is int
    assert {type(protocol.extracted_work), type(fr.dissipation(P, Q, 1))} == {float}


@pytest.mark.parametrize("n", [0, 1, 5, 40])
def test_degenerate_problems_just_work(n):
    for end in ([1.0], P, [0, 1, 0], np.full(5000, 1 / 5000)):
        protocol = fr.solve(end, end, n)
        assert protocol.dissipated_work == protocol.extracted_work == 0
        np.testing.assert_allclose(protocol.distributions, np.tile(end, (n + 2, 1)), 1e-13)
    assert fr.solve(np.empty((0, 3)), Q, n).distributions.shape == (0, n + 2, 3)
    assert fr.dissipation(P, np.empty((2, 0, 3)), n).shape == (2, 0)


def test_no_intermediary_is_the_plain_divergence():
    protocol = fr.solve(P, Q, 0)
    assert protocol.dissipated_work == pytest.approx(P @ np.log(P / Q), rel=1e-15)
    assert (protocol.extracted_work, protocol.constants.shape) == (0, (0,))


@pytest.mark.parametrize("function", [fr.solve, fr.dissipation])
@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"initial": [0.5, np.nan, 0.5]}, ValueError, r"initial\[1\] is NaN"),
        ({"final": [Q, [0.6, 0.5, -0.1]]}, ValueError, r"final\[1, 2\] is -0.1; .* negative"),
        ({"final": [np.inf, 0, 0]}, ValueError, r"final\[0\] is inf"),
        ({"initial": [0.3, 0.3, 0]}, ValueError, "initial sums to 0.6, .* normalize=True"),
        ({"initial": P * (1 + 2e-6)}, ValueError, "initial sums to 1.000002"),
        ({"initial": [0, 0, 0], "normalize": True}, ValueError, "initial is zero in every state"),
        ({"initial": [-np.inf] * 3, "log": True}, ValueError, "initial is -inf in every state"),
        ({"initial": [0, np.inf, 0], "log": True}, ValueError, r"initial\[1\] is inf"),
        ({"final": [0, -1e305, 0], "log": True}, ValueError, "at most 1e304"),
        (
            {"final": [0.5, 0, 0.5]},
            ValueError,
            r"final\[1\] is 0 where initial\[1\] is 0.25.* infinite",
        ),
        ({"final": [0, 0, -np.inf], "log": True}, ValueError, "infinite"),
        ({"final": [0.5, 0.5]}, ValueError, r"shape \(3,\) but final has shape \(2,\)"),
        ({"final": [1.0]}, ValueError, "same length"),
        ({"initial": [P] * 2, "final": [Q] * 3}, ValueError, "do not broadcast"),
        ({"initial": [], "final": []}, ValueError, "empty"),
        ({"initial": 1.0}, ValueError, "initial is a single number"),
        ({"initial": [[1.0], [0.5, 0.5]]}, ValueError, "initial is not a rectangular array"),
        ({"initial": [10**400, 1, 1]}, ValueError, "too large for a double"),
        ({"initial": P + 0j}, TypeError, "initial is complex"),
        ({"initial": np.ma.masked_less(P, 0.3)}, TypeError, "initial is a masked array"),
        ({"initial": [np.ma.masked_less(P, 0.3)]}, TypeError, "initial is a masked array"),
        ({"initial": None}, TypeError, "initial is None"),
        ({"initial": [0.5, None, 0.5]}, TypeError, r"initial\[1\] is None"),
        ({"initial": "p.npy"}, TypeError, "initial is 'p.npy'"),
        ({"initial": ["0.5", "0.25", "0.25"]}, TypeError, "pass real numbers"),
        ({"n": -1}, ValueError, "n is -1; .* negative"),
        ({"n": 2.5}, ValueError, "n is 2.5; .* whole number"),
        ({"n": np.inf}, ValueError, "n is inf"),
        ({"n": 10**30}, ValueError, "too large"),
        ({"n": True}, TypeError, "n is True"),
        ({"n": [1, 2.5]}, ValueError, r"n\[1\] is 2.5"),
        ({"beta": 0}, ValueError, "beta is 0; .* positive"),
        ({"beta": -1}, ValueError, "beta is -1"),
        ({"beta": np.nan}, ValueError, "beta is NaN"),
        ({"beta": np.inf}, ValueError, "beta is inf"),
        ({"beta": [1, -2]}, ValueError, r"beta\[1\] is -2"),
        ({"log": "False"}, TypeError, "pass True or False"),
        ({"on_error": "ignore"}, ValueError, "pass one of 'raise', 'nan'"),
        ({"threads": 0}, ValueError, "threads is 0"),
    ],
)
def test_bad_input_is_named(function, change, error, message):
    with pytest.raises(error, match=message):
        function(**{"initial": P, "final": Q, "n": 2, **change})


@pytest.mark.parametrize("states", [3, 300, 3000])
def test_bad_rows_give_nan_and_leave_the_others_untouched(states):
    p, q = jeffreys_pairs(3, 21, states)
    clean = fr.solve(p, q, 2)
    p[2, 0], p[9, 1], q[20, 2] = np.nan, -1, 0
    mixed = fr.solve(p, q, 2, on_error="nan")
    bad = np.isin(np.arange(21), [2, 9, 20])
    np.testing.assert_array_equal(mixed.converged, ~bad)
    for name in ("distributions", "step_dissipation", "constants", "extracted_work"):
        assert np.isnan(getattr(mixed, name)[bad]).all()
        np.testing.assert_array_equal(getattr(mixed, name)[~bad], getattr(clean, name)[~bad])
    with pytest.raises(ValueError, match=r"initial\[2, 0\] is NaN"):
        fr.dissipation(p, q, 2)


@pytest.mark.parametrize("route", ["lanes", "direct", "binned"])
def test_a_solve_that_fails_says_so(route):
    ends = [[0.5, 0.5], [0.999, 0.001]], [0.5, 0.5]
    with pytest.raises(fr.ConvergenceError, match=r"initial\[1\] to final did not converge in 1 "):
        solve_by(route, *ends, 3, max_iterations=1)
    protocol = solve_by(route, *ends, 3, max_iterations=1, on_error="nan")
    assert protocol.converged.tolist() == [True, False]
    assert np.isnan(protocol.dissipated_work).tolist() == [False, True]
