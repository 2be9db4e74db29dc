"""Batches start in floats, a tile of rows at a time. Neither may show in any result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import finrelax as fr
from oracle import assert_logs_close, exact_protocol, jeffreys_pairs
from routes import solve_by


def motley(states, rows=150):
    """Log-weights of every kind side by side: floats hold some, fail some and skip some."""
    rng = np.random.default_rng(states)
    ends = rng.standard_normal((2, rows, states))
    kind = rng.integers(6, size=rows)
    ends[:, kind == 1] *= 30
    ends[1, kind == 2, 1] = -(10 ** rng.uniform(3, 19, np.sum(kind == 2)))
    ends[1, kind == 3, 1] = -(10 ** rng.uniform(19, 300, np.sum(kind == 3)))
    ends[1, kind == 4] = ends[0, kind == 4] + 1e-5 * ends[1, kind == 4]
    ends[1, kind == 5] = ends[0, kind == 5]
    ends[:, kind == 5, 1] = rng.uniform(-60, -25, (2, np.sum(kind == 5)))
    return ends, kind


@pytest.mark.parametrize(("states", "n"), [(2, 1), (3, 2), (2, 6)])
def test_rows_of_every_kind_match_mpmath(states, n):
    ends, kind = motley(states)
    batch = fr.solve(*ends, n, log=True)
    for row in np.unique(kind, return_index=True)[1]:
        digits = 400 if kind[row] == 3 else 80
        logs, steps = exact_protocol(*ends[:, row], batch.log_distributions[row], True, digits)
        assert_logs_close(batch.log_distributions[row], logs)
        assert_allclose(batch.dissipated_work[row], steps.sum(), 1e-8 if kind[row] == 4 else 2e-13)


@pytest.mark.parametrize("spread", [0.1, 3, 300, 1e12])
@pytest.mark.parametrize(("states", "n"), [(2, 1), (2, 2), (3, 3), (4, 16), (3, 17), (2, 200)])
def test_the_worst_row_keeps_its_digits(states, n, spread):
    """So few states are solved alone in doubles throughout."""
    ends = spread * np.random.default_rng(n).standard_normal((2, 20_000 // n, states))
    expected = solve_by("direct", *ends, n, log=True).dissipated_work
    # The ends of a few rows are so close that their own rounding shows.
    assert_allclose(fr.dissipation(*ends, n, log=True), expected, 2e-13, 1e-19)


@pytest.mark.parametrize("states", [2, 3, 24, 25])
@pytest.mark.parametrize("n", [1, 2, 3, 6, 17, 512, 513])
def test_a_rows_bits_are_the_same_in_any_tile(states, n):
    ends, _ = motley(states, 150 if n < 100 else 20)
    whole = fr.solve(*ends, n, log=True, threads=1)
    work, d_initial, _ = fr.dissipation_gradient(*ends, n, log=True)
    assert_array_equal(work, whole.dissipated_work)
    assert_array_equal(fr.dissipation(*ends, n, log=True, threads=2), work)
    for size in (8, 13, 31, 65):
        rows = np.random.default_rng(size).permutation(len(work))[:size]
        part = fr.solve(*ends[:, rows], n, log=True)
        for name in ("dissipated_work", "log_distributions", "step_dissipation", "iterations"):
            assert_array_equal(getattr(part, name), getattr(whole, name)[rows])
        assert_array_equal(fr.dissipation_gradient(*ends[:, rows], n, log=True)[1], d_initial[rows])


@pytest.mark.parametrize("states", [3, 40])
def test_steep_rows_that_are_solved_apart_return_to_their_places(states):
    ends, kind = motley(states, 300)
    ends[0, 200, 0] = np.nan  # Its tile stays as it is.
    options = {"log": True, "on_error": "nan"}
    whole = fr.solve(*ends, 2, **options)
    curves = fr.dissipation(*ends, [[1], [2], [5]], **options)
    slopes = fr.dissipation_gradient(*ends, 2, **options)[2]
    for rows in (kind == 3, kind != 3):
        part = fr.solve(*ends[:, rows], 2, **options)
        for name in ("available_work", "constants", "free_energy_difference", "residual"):
            assert_array_equal(getattr(part, name), getattr(whole, name)[rows])
        for curve, n in zip(curves, (1, 2, 5), strict=True):
            assert_array_equal(fr.dissipation(*ends[:, rows], n, **options), curve[rows])
        assert_array_equal(fr.dissipation_gradient(*ends[:, rows], 2, **options)[2], slopes[rows])


def test_extreme_neighbours_change_no_bit_of_probabilities_or_counts():
    ends = jeffreys_pairs(0, 100, 3)
    expected = fr.dissipation(*ends, 2, normalize=True)
    ends[0, ::7, 0], ends[1, 1::7, 1], ends[:, 2::7] = 0, 1e-320, ends[:, 2::7] * 1e200
    untouched = np.arange(100) % 7 > 2
    found = fr.dissipation(*ends, 2, normalize=True)
    assert_array_equal(found[untouched], expected[untouched])
    assert_allclose(found[2::7], expected[2::7], 1e-12)


LAYOUTS = {
    "reversed": lambda x: x[::-1].copy()[::-1],
    "columns first": np.asfortranarray,
    "gaps between rows": lambda x: np.repeat(x, 2, axis=1)[:, ::2],
    "gaps between planes": lambda x: np.repeat(x, 2, axis=0)[::2],
    "axes swapped": lambda x: x.swapaxes(0, 1).copy().swapaxes(0, 1),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("states", [2, 9])
def test_rows_are_found_in_any_layout(layout, states):
    p, q = jeffreys_pairs(1, 5, 23, states)
    for final in (q, q[0], q[:, :1], q[0, 0]):
        flat = np.broadcast_to(final, p.shape).reshape(-1, states)
        expected = fr.dissipation(p.reshape(-1, states), flat, 2).reshape(5, 23)
        assert_array_equal(fr.dissipation(LAYOUTS[layout](p), final, 2), expected)


@pytest.mark.parametrize("bad", [0, 3, 17, 31, 32, 69])
def test_a_bad_row_in_a_tile_spoils_only_itself(bad):
    p, q = jeffreys_pairs(2, 70, 2)
    expected = fr.solve(p, q, 2)
    q[bad] *= 1.1
    with pytest.raises(ValueError, match=rf"final\[{bad}\] sums to"):
        fr.solve(p, q, 2)
    found = fr.solve(p, q, 2, on_error="nan")
    assert_array_equal(found.converged, np.arange(70) != bad)
    for name in ("dissipated_work", "log_distributions", "constants", "free_energy_difference"):
        values = getattr(found, name)
        assert np.isnan(values[bad]).all()
        assert_array_equal(np.delete(values, bad, 0), np.delete(getattr(expected, name), bad, 0))


def test_rows_that_run_out_of_iterations_fail_alone():
    p, q = jeffreys_pairs(3, 70, 3)
    q[::2] = p[::2]
    found = solve_by("lanes", p, q, 4, max_iterations=2, on_error="nan")
    assert found.converged[::2].all()
    assert not found.converged[1::2].all()
    assert_array_equal(np.isnan(found.log_distributions).all(axis=(1, 2)), ~found.converged)
    with pytest.raises(fr.ConvergenceError, match=rf"initial\[{np.argmin(found.converged)}\]"):
        solve_by("lanes", p, q, 4, max_iterations=2)
