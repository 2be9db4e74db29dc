"""The keywords that finite holds share with `solve`."""

import numpy as np
import pytest
from master_equation import random_network
from numpy.testing import assert_allclose, assert_array_equal

import finrelax as fr

RNG = np.random.default_rng(0)
ENDS, RATES, KNOBS = RNG.dirichlet([3] * 4, 2), random_network(RNG, 4), RNG.normal(size=(2, 4))
WAYS = {
    "bath": {},
    "jumps": {"rates": RATES},
    "knobs": {"controls": KNOBS, "bounds": (-1, 1), "restarts": 1},
    "bath to a target": {"target": ENDS[1]},
    "jumps to a mean": {"rates": RATES, "observables": KNOBS[:1], "target": KNOBS[:1] @ ENDS[1]},
}
each_way = pytest.mark.parametrize("how", WAYS.values(), ids=WAYS)
FIELDS = "hamiltonians", "distributions", "holds", "step_dissipation", "dissipated_work"
DERIVED = "total_work", "available_work", "extracted_work", "work_variance", "duration"


@each_way
def test_beta_and_duration_broadcast(how):
    betas, durations = np.array([[0.5], [3]]), [4, 6, 9]
    got = fr.solve_timed(*ENDS, 2, durations, beta=betas, **how)
    assert got.batch_shape == got.beta.shape == (2, 3)
    for i, j in np.ndindex(2, 3):
        alone = fr.solve_timed(*ENDS, 2, durations[j], beta=betas[i, 0], threads=1, **how)
        for name in *FIELDS, *DERIVED, "parameters", "beta":
            assert_array_equal(getattr(got[i, j], name), getattr(alone, name))


def test_bounds_and_targets_broadcast():
    bounds, means = (
        np.array([[[-b, b]] for b in (1, 1.5, 9)]),
        KNOBS[:1] @ ENDS[1] + [[[0]], [[0.01]]],
    )
    how = {"rates": RATES, "controls": KNOBS, "observables": KNOBS[:1], "restarts": 0}
    got = fr.solve_timed(*ENDS, 2, 3, bounds=bounds, target=means, **how)
    assert got.parameters.shape == (2, 3, 2, 2)
    for i, j in np.ndindex(2, 3):
        alone = fr.solve_timed(*ENDS, 2, 3, bounds=bounds[j, 0], target=means[i, 0], **how)
        assert_array_equal(got.parameters[i, j], alone.parameters)


@each_way
def test_a_bad_row_gets_nan_and_the_rest_are_untouched(how, tmp_path):
    initial, durations = np.array([ENDS[0], -ENDS[0], ENDS[0]]), [5, 5, -1]
    with pytest.raises(ValueError, match=r"initial\[1, 0\]"):
        fr.solve_timed(initial, ENDS[1], 2, durations, **how)
    fr.solve_timed(initial, ENDS[1], 2, durations, on_error="nan", **how).save(tmp_path / "saved")
    got, alone = fr.load(tmp_path / "saved"), fr.solve_timed(*ENDS, 2, 5, **how)
    assert_array_equal(got.converged, [True, False, False])
    for name in *FIELDS, *DERIVED, *["parameters"] * ("controls" in how):
        assert_array_equal(getattr(got, name)[0], getattr(alone, name))
        assert np.isnan(getattr(got, name)[1:]).all()
    assert_array_equal(np.isnan(got.sample_work(2, 0)).all(axis=1), [False, True, True])
    assert np.isnan(got[1].work_variance)

    again = ENDS[0], ENDS[1], got.hamiltonians[:, 1:-1], got.holds
    dynamics = {"rates": how.get("rates", 1), "on_error": "nan"}
    assert_allclose(fr.evaluate_timed(*again, **dynamics).dissipated_work, got.dissipated_work)
    assert_array_equal(np.isnan(fr.timed_gradient(*again, **dynamics)[2][:, 0]), ~got.converged)


def test_a_target_out_of_reach_is_a_bad_row():
    how = {"target": [0.99, 0.01], "controls": [[0, 1]], "on_error": "nan", "restarts": 0}
    got = fr.solve_timed([0.5, 0.5], [0.5, 0.5], 2, [[1], [9]], bounds=[[[0, 1]], [[0, 50]]], **how)
    assert_array_equal(got.converged, [[False, False], [False, True]])
    assert_array_equal(np.isnan(got.parameters).all(axis=(-2, -1)), ~got.converged)


@pytest.mark.parametrize(
    "keywords", [{"duration": -1}, {"beta": [1, 0]}, {"controls": [[np.nan] * 4]}]
)
def test_what_all_problems_share_is_always_refused(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        fr.solve_timed(*ENDS, **{"n": 2, "duration": 1, "on_error": "nan"} | keywords)


@each_way
@pytest.mark.parametrize("sizes", [np.array([0.5, 2, 1e-3, 7]), 0.25])
def test_weights_make_densities_and_potentials(how, sizes):
    cells = fr.solve_timed(*ENDS, 3, 5, beta=2, **how)
    if how.get("target") is not None and "observables" not in how:
        how = {"target": how["target"] / sizes}
    got = fr.solve_timed(*ENDS / sizes, 3, 5, beta=2, weights=sizes, **how)
    dynamics = {"rates": how.get("rates", 1), "beta": 2, "weights": sizes}
    again = fr.evaluate_timed(*ENDS / sizes, got.hamiltonians[1:-1], got.holds, **dynamics)
    for protocol in got, again:
        assert_allclose(protocol.distributions * sizes, cells.distributions, rtol=1e-6)
        assert_allclose(protocol.hamiltonians - np.log(sizes) / 2, cells.hamiltonians, atol=1e-6)
        for name in DERIVED:
            assert getattr(protocol, name) == pytest.approx(getattr(cells, name), rel=1e-6)


@pytest.mark.parametrize("jumps", [False, True])
def test_a_cell_of_size_zero_is_no_state(jumps):
    sizes, chain = np.array([1, 1, 1, 1, 0]), fr.diffusion_rates(range(5)).toarray()
    ends = np.column_stack([ENDS, [5, 0.1]])
    got = fr.solve_timed(*ends, 2, 1, weights=sizes, rates=chain if jumps else 1)
    plain = fr.solve_timed(*ENDS, 2, 1, rates=chain[:4, :4] if jumps else 1)
    assert got.dissipated_work == pytest.approx(plain.dissipated_work, rel=1e-9)
    assert got.work_variance == pytest.approx(plain.work_variance, rel=1e-4)
    assert_allclose(got.distributions[[0, -1]], ends)


def test_an_uneven_grid_needs_only_its_cell_sizes():
    x = 1 + np.sinh(np.linspace(-2.5, 2.5, 121))
    rates, ends = fr.diffusion_rates(x), (-(x**2) / 2, -((x - 2) ** 2) / 2)
    how = {"rates": rates, "weights": rates.cell_sizes, "log": True, "restarts": 0}
    got = fr.solve_timed(*ends, 4, 2, controls=[x], **how)
    assert got.dissipated_work == pytest.approx(4 / (2 + 8 * np.tanh(0.25)), rel=2e-3)


def test_diffusivity_may_vary_from_point_to_point():
    """With D = 1 - x² and no potential, the modes are Legendre's, and the slowest rate is 2."""
    x, y = np.linspace(-1, 1, 401)[1::2], [0, 0.01]
    line = fr.diffusion_rates(x, diffusivity=1 - x**2)
    assert fr.relaxation_times(0 * x, rates=line) == pytest.approx(0.5, rel=1e-3)
    plane = fr.diffusion_rates(x, y, diffusivity=np.outer(1 - x**2, [1, 1]))
    assert fr.relaxation_times(np.zeros(400), rates=plane) == pytest.approx(0.5, rel=1e-3)
    assert_array_equal(
        fr.diffusion_rates(x, diffusivity=3 + 0 * x).values, fr.diffusion_rates(x, 3).values
    )
    with pytest.raises(ValueError, match=r"diffusivity\[1\] is 0"):
        fr.diffusion_rates(y, diffusivity=[1, 0])
    with pytest.raises(ValueError, match=r"diffusivity has shape \(2, 200\)"):
        fr.diffusion_rates(x, y, diffusivity=np.ones((2, 200)))


@pytest.mark.parametrize("axes", [1, 2])
def test_a_labelled_grid_follows_the_ends(axes):
    pd = pytest.importorskip("pandas")
    points = [np.linspace(-1, 2, 7) ** 3, np.arange(3.0)][:axes]
    index = pd.MultiIndex.from_product(points) if axes > 1 else pd.Index(points[0])
    initial, final, each = (
        pd.Series(v, index) for v in np.random.default_rng(1).random((3, len(index)))
    )
    plain = fr.diffusion_rates(*points, diffusivity=each.to_numpy())
    rates = fr.diffusion_rates(*(pd.Series(p, p) for p in points), diffusivity=each.sort_values())
    works = [
        fr.solve_timed(
            first, final, 2, 1, rates=grid, weights=grid.cell_sizes, log=True
        ).dissipated_work
        for first, grid in ((initial, plain), (initial.sort_values(), rates))
    ]
    assert works[1] == pytest.approx(works[0], rel=1e-7)
