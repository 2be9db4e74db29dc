"""How labelled arrays are matched."""

import collections
import itertools
import subprocess
import sys

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import finrelax as fr
from finrelax._base.ends import as_ends
from finrelax._base.labels import Layout
from oracle import jeffreys_pairs

P, Q = jeffreys_pairs(0, 4, 4)
SHUFFLE = [2, 0, 3, 1]
STATES, ROWS = np.array(list("abcd")), np.array(list("wxyz"))
WORK = fr.dissipation(P, Q, 2)
GRID = np.linspace(-1, 1, 4)


def series(p, labels):
    return pd.Series(p, labels)


def array(values, dims=("row", "state")):
    return xr.DataArray(values, dict(zip(dims, (ROWS, STATES), strict=True)), dims)


def test_series_follow_the_order_of_initial():
    protocol = fr.solve(pd.Series({"L": 0.9, "R": 0.1}), pd.Series({"R": 0.7, "L": 0.3}), 2)
    assert protocol.dissipated_work == pytest.approx(0.285066, abs=1e-6)
    np.testing.assert_allclose(protocol.distributions[[0, -1]], [[0.9, 0.1], [0.3, 0.7]])
    counts = [pd.Series(list(text)).value_counts() for text in ("aaaaaaabbc", "cccccccbba")]
    assert fr.dissipation(*counts, 2, normalize=True) == pytest.approx(0.378992, abs=1e-6)


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(STATES),
        pd.RangeIndex(4),
        pd.Index([7, 3, 2**62, 2**62 + 1]),
        pd.Index([1e-30, 1e-20, 1.0, np.inf]),
        pd.Index([0.5, np.nan, 2.0, 1.0]),
        pd.Index(["a", np.nan, 1, (2, 3)], dtype=object),
        pd.Index(["a", None, "c", "d"], dtype="string"),
        pd.CategoricalIndex(STATES),
        pd.interval_range(0.0, 1.0, 4),
        pd.date_range("2020", periods=4),
        pd.date_range("2020", periods=4, tz="UTC"),
        pd.period_range("2020", periods=4, freq="M"),
        pd.MultiIndex.from_product([["up", "down"], [0.1, 0.2]]),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_any_kind_of_label(labels):
    final = series(Q[0], labels).iloc[SHUFFLE]
    assert fr.dissipation(series(P[0], labels), final, 2) == fr.dissipation(P[0], Q[0], 2)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([5, 6, 7, 8], list("5678")),
        (None, list("0123")),
        (GRID, list(map(str, GRID))),
        (STATES, STATES.astype("S")),
        (pd.MultiIndex.from_product([["a", "b"], [0, 1]]),) * 2,
    ],
)
def test_labels_that_differ_only_in_type(first, second):
    initial, final = series(P[0], first), series(Q[0], pd.Index(second).to_flat_index())
    assert fr.dissipation(initial, final.iloc[SHUFFLE], 2) == fr.dissipation(P[0], Q[0], 2)
    assert fr.dissipation(final, initial.iloc[SHUFFLE], 2) == fr.dissipation(Q[0], P[0], 2)


def test_levels_are_matched_by_name():
    index = pd.MultiIndex.from_product([[0, 1], [0, 1]], names=["x", "y"])
    final = series(Q[0], index).swaplevel().sort_index()
    assert fr.dissipation(series(P[0], index), final, 2) == fr.dissipation(P[0], Q[0], 2)


@pytest.mark.parametrize("rounded", [GRID + 1e-16, GRID.astype(np.float32), GRID.round(3)])
@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1), SHUFFLE])
def test_numbers_agree_to_rounding(rounded, order):
    final = series(Q[0], rounded).iloc[order]
    assert fr.dissipation(series(P[0], GRID), final, 2) == fr.dissipation(P[0], Q[0], 2)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (STATES, ROWS),
        (None, STATES[SHUFFLE]),
        (None, [4, 3, 2, 1]),
        ([3, 3, 1, 0], None),
        (list("abab"), list("abab")),
        (GRID, GRID[::-1] + 0.1),
        (pd.MultiIndex.from_product([["a", "b"], [0, 1]]), STATES),
        (1 + 1e-9 * np.arange(4), np.ones(4, np.float32)),
    ],
)
def test_unrelated_labels_go_by_position(first, second):
    work = fr.dissipation(series(P[0], first), series(Q[0], second), 2)
    assert work == fr.dissipation(P[0], Q[0], 2)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("abcd", "abce", "only initial has 'd', and only final has 'e'"),
        ("abcd", "abc", "only initial has 'd';"),
        ("abcd", "a", "only initial has 'b', 'c', 'd';"),
        ("abcdefgh", "ha", "only initial has 'b', 'c', 'd', 'e' and 2 more;"),
        ("aab", "aba", "initial repeats 'a'"),
        ([1, 2, 3], [2, 3, 4], "only initial has 1, and only final has 4"),
        ([0.0, 1.0, 2.0], [0.0, 1.0, 2.1], "only final has 2.1"),
        (1e9 + np.arange(3), 1e9 + np.arange(1, 4), "agree only in part"),
    ],
)
def test_labels_that_agree_in_part_are_named(first, second, message):
    with pytest.raises(ValueError, match=message):
        fr.dissipation(series(1.0, list(first)), series(1.0, list(second)), 2, normalize=True)


@pytest.mark.parametrize("keys", [[1, 2, 3, 4], [4, 3, 2, 1], [0, 1, 2, 5], [3, 1, 2, 7]])
def test_whole_labels_that_pandas_stores_as_a_range(keys):
    """pandas 3 makes a default index of the keys 0, 1, 2, 3, and a range of other even ones."""
    index = pd.RangeIndex(4, 0, -1) if keys[0] == 4 else keys
    for ends in itertools.permutations([series(P[0], pd.RangeIndex(4)), series(Q[0], index)]):
        with pytest.warns(UserWarning, match="labels .* only in part.* paired by position"):
            work = fr.dissipation(*ends, 2)
        assert work == fr.dissipation(*(end.to_numpy() for end in ends), 2)


def beside(values, **coordinates):
    return xr.DataArray(values, {key: ("s", labels) for key, labels in coordinates.items()}, "s")


WITHOUT_AN_INDEX = {
    "dropped": lambda p: beside(p, s=STATES).drop_indexes("s"),
    "dropped numbers": lambda p: beside(p, s=GRID).drop_indexes("s"),
    "another name": lambda p: beside(p, name=STATES),
    "among data": lambda p: beside(p, energy=p, kind=list("xxyy"), name=STATES),
    "indexed numbers": lambda p: beside(p, x=GRID).set_xindex("x"),
    "levels": lambda p: beside(p, side=list("LLRR"), spin=[0, 1, 0, 1], energy=p),
    "beside lists": lambda p: beside(p, name=STATES, edges=np.fromiter([[]] * 4, object)),
}


@pytest.mark.parametrize("form", WITHOUT_AN_INDEX)
def test_coordinates_count_wherever_they_are_kept(form):
    initial, final = map(WITHOUT_AN_INDEX[form], (P[0], Q[0]))
    assert fr.dissipation(initial, final[SHUFFLE], 2) == fr.dissipation(P[0], Q[0], 2)


def test_coordinates_that_may_be_data_change_no_result():
    def work(first, second):
        return fr.dissipation(beside(P[0], c=first), beside(Q[0], c=second), 2)

    expected = fr.dissipation(P[0], Q[0], 2)
    assert work([0, 1, 2, 3], [0, 1, 2, 9]) == expected
    with pytest.warns(UserWarning, match="different orders, so they were paired by position"):
        assert work(GRID, GRID[::-1]) == expected
    with pytest.warns(UserWarning, match="only final has 'e', so they were paired by position"):
        assert work(STATES, list("abce")) == expected


FINALS = {
    "frame": pd.DataFrame(Q, ROWS, STATES).iloc[SHUFFLE, ::-1],
    "transposed frame": pd.DataFrame(Q, ROWS, STATES).iloc[SHUFFLE, ::-1].T,
    "frame without rows": pd.DataFrame(Q, None, STATES).iloc[:, SHUFFLE].T,
    "array": array(Q)[SHUFFLE, ::-1],
    "transposed array": array(Q)[SHUFFLE, ::-1].T,
    "lazy array": array(Q)[SHUFFLE, ::-1].T.chunk(2),
    "list": [series(q, STATES).sample(frac=1, random_state=i) for i, q in enumerate(Q)],
    "mixed rows": collections.deque([Q[0], list(Q[1]), *array(Q)[2:, SHUFFLE]]),
}


@pytest.mark.parametrize("initial", [pd.DataFrame(P, ROWS, STATES), array(P)], ids=type)
@pytest.mark.parametrize("form", FINALS)
def test_batches_are_matched_and_restored(initial, form):
    ends = as_ends(initial, FINALS[form], False, False, None)
    np.testing.assert_array_equal(ends.second, Q)
    np.testing.assert_array_equal(ends.layout.as_passed("final", Q), np.asarray(FINALS[form]))
    np.testing.assert_array_equal(ends.layout.as_passed("initial", P), P)


def test_a_broadcast_gradient_is_restored():
    initial, final = pd.DataFrame(P, ROWS, STATES), series(Q[0], STATES).iloc[SHUFFLE]
    for given in (final, final.to_frame().T):
        layout = as_ends(initial, given, False, False, None).layout
        np.testing.assert_array_equal(layout.as_passed("final", Q), Q[:, SHUFFLE])


@pytest.mark.parametrize("dims", [("row", "state"), None])
def test_dimensions_need_no_coordinates(dims):
    initial, final = xr.DataArray(P, dims=dims), xr.DataArray(Q, dims=dims)
    np.testing.assert_array_equal(fr.dissipation(initial, final.T, 2), WORK)
    one = xr.DataArray(Q[0], dims=dims and dims[1:])
    np.testing.assert_array_equal(fr.dissipation(initial, one, 2), fr.dissipation(P, Q[0], 2))


def test_dimensions_broadcast_by_name():
    p = jeffreys_pairs(1, 4, 4, 4)[0]
    initial, final = xr.DataArray(p, dims=("a", "b", "s")), xr.DataArray(Q, dims=("a", "s"))
    expected = fr.dissipation(p, Q[:, None], 2)
    np.testing.assert_array_equal(fr.dissipation(initial, final.T, 2), expected)
    np.testing.assert_array_equal(
        fr.dissipation(final, initial, 2), fr.dissipation(Q[:, None], p, 2).T
    )


def test_different_dimensions_of_a_batch_go_by_position():
    initial = xr.DataArray(P, {"field": [1, 2, 3, 4]}, ("field", "s"))
    final = xr.DataArray(Q, {"size": [5, 4, 3, 2]}, ("size", "s"))
    np.testing.assert_array_equal(fr.dissipation(initial, final, 2), WORK)


def test_one_labelled_row_is_broadcast():
    final = pd.DataFrame(Q, ROWS, STATES).iloc[[1], SHUFFLE]
    work = fr.dissipation(pd.DataFrame(P, ROWS, STATES), final, 2)
    np.testing.assert_array_equal(work, fr.dissipation(P, Q[1], 2))


@pytest.mark.parametrize("initial", [pd.DataFrame(P, ROWS, STATES), array(P)], ids=type)
def test_states_on_the_first_axis_of_initial_are_refused(initial):
    with pytest.raises(ValueError, match="transpose initial"):
        fr.dissipation(initial.T, array(Q)[0], 2, normalize=True)


def test_the_rows_of_a_transition_matrix_are_a_batch():
    kernel = xr.DataArray(P, {"state": STATES, "to": STATES}, ("state", "to"))
    for initial in (kernel, kernel.to_pandas()):
        work = fr.dissipation(initial, array(Q)[0, SHUFFLE], 2)
        np.testing.assert_array_equal(work, fr.dissipation(P, Q[0], 2))


def test_weights_follow_whichever_end_shares_their_labels():
    cells = series([1.0, 2.0, 3.0, 4.0], STATES)
    expected = fr.dissipation(P[0], Q[0], 2, weights=cells.to_numpy(), normalize=True)
    for initial in (P[0], series(P[0], None), series(P[0], ROWS), series(P[0], STATES)):
        ends = initial, series(Q[0], STATES)
        assert fr.dissipation(*ends, 2, weights=cells.iloc[SHUFFLE], normalize=True) == expected


def test_both_axes_of_a_square_follow_the_states():
    square = pd.DataFrame(P, STATES, STATES)
    layout = as_ends(series(P[0], STATES), Q[0], False, False, None).layout
    aligned = layout.align("rates", square.iloc[SHUFFLE, ::-1], "states", "states")
    np.testing.assert_array_equal(aligned, P)
    aligned = Layout().align("rates", square.iloc[:, ::-1], "states", "states")
    np.testing.assert_array_equal(aligned, P)


@pytest.mark.parametrize("keyword", ["normalize", "log"])
def test_columns_warn_from_the_callers_line(keyword):
    with pytest.warns(UserWarning, match="each row was read as a problem of one state") as caught:
        work = fr.dissipation([[90], [10]], [[30], [70]], 2, **{keyword: True})
    assert work == pytest.approx([0, 0], abs=1e-30)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(UserWarning, match=r"energies has shape \(2, 1\)"):
        fr.boltzmann([[0], [1]])
    assert fr.dissipation([[90]], [[30]], 2, **{keyword: True}).tolist() == [0]


def test_a_column_of_weights_warns_beside_one_pair_of_ends():
    with pytest.warns(UserWarning, match=r"weights has shape \(2, 1\)"):
        fr.dissipation([9, 1], [3, 7], 2, normalize=True, weights=[[1], [2]])
    batch = fr.dissipation([[9, 1]] * 2, [3, 7], 2, normalize=True, weights=[[1], [2]])
    assert batch == pytest.approx([0.285066] * 2, abs=1e-6)


def test_n_may_be_a_labelled_number():
    assert fr.solve(P[0], Q[0], xr.DataArray(2)).n == 2


class Variable:
    """Like a variable of a netCDF file."""

    def __init__(self, mask):
        self.mask = mask

    def __array__(self, dtype=None, copy=None):
        return np.ma.array(P[0], mask=self.mask)


MASK = [False, True, False, False]
MASKED = {
    "dask": da.ma.masked_array(da.from_array(P[0]), MASK),
    "dask, unannounced": da.from_array(P[0]).map_blocks(np.ma.array, mask=MASK, meta=P[0]),
    "__array__": Variable(MASK),
    "rows": [P[0], Variable(MASK)],
    "entry": [0.5, np.ma.masked, 0.25, 0.25],
    "nested rows": [[list(P[0]), np.ma.array(P[0], mask=MASK)]],
}


@pytest.mark.parametrize("form", MASKED)
def test_a_hidden_mask_is_refused(form):
    with pytest.raises(TypeError, match="final is a masked array"):
        fr.dissipation(Q[0], MASKED[form], 2)


def test_a_hidden_mask_that_hides_nothing_is_accepted():
    assert fr.dissipation(Variable(False), da.from_array(Q[0]), 2) == fr.dissipation(P[0], Q[0], 2)


@pytest.mark.parametrize("mask", [np.ma.nomask, [False] * 4])
def test_a_masked_array_that_hides_nothing_is_accepted(mask):
    initial = np.ma.array(P[0], mask=mask)
    assert fr.dissipation(initial, [initial, Q[0]], 2) == pytest.approx([0, WORK[0]], 1e-14)


def test_pandas_and_xarray_are_not_imported():
    code = (
        "import sys, array, finrelax as fr; fr.solve(array.array('d', [1]), range(1, 2), 1);"
        "assert not {'pandas', 'xarray', 'dask'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_beta_is_matched_to_budgets_though_the_ends_have_no_labels():
    budget, beta = pd.Series({"a": 0.1, "b": 0.01}), pd.Series({"b": 2.0, "a": 1.0})
    assert fr.min_intermediaries([0.9, 0.1], [0.3, 0.7], budget, beta=beta).tolist() == [8, 44]
