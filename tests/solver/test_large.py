"""Many states or many steps: every route gives the same answers."""

import mpmath as mp
import numpy as np
import pytest
from scipy.special import logsumexp

import finrelax as fr
from oracle import assert_logs_close, jeffreys_pairs
from routes import solve_by


def with_ratios(rng, ratios):
    """Log-weights whose larger end is of ordinary size in every state."""
    base = np.log(rng.gamma(0.5, size=len(ratios)))
    return base + np.minimum(ratios, 0), base - np.maximum(ratios, 0)


def on_bin_edges(rng, states):
    """Mirrored states need no normalising, so the log-ratios stay on the edges."""
    edges = np.concatenate([2.0 ** np.arange(-30, -1), np.arange(0, 24, 0.25), [56, 64, 120]])
    half = rng.choice(edges, states // 2)
    initial = np.concatenate([-half, 0 * half, [0] * (states % 2)])
    return initial, np.concatenate([0 * half, -half, [0] * (states % 2)])


def few_heavy(rng, states):
    ends = rng.normal(-30, 3, (2, states))
    ends[:, :4] = [[0, -1, -9, -3], [-7, 0, -1, -3]]
    return ends


def with_zeros(rng, states):
    ends = rng.standard_normal((2, states))
    ends[0, ::2] = ends[1, ::10] = -np.inf
    return ends


def one_bin(rng, states):
    ends = np.array(with_ratios(rng, rng.uniform(0, 1e-3, states)))
    ends[:, 0] = [-np.inf, np.log(states)]
    return ends


AWKWARD = {
    "jeffreys": lambda rng, states: np.log(rng.gamma(0.5, size=(2, states))),
    "one bin": one_bin,
    "bin edges": on_bin_edges,
    "hundreds of decades": lambda rng, states: with_ratios(rng, rng.uniform(-680, 680, states)),
    "few heavy": few_heavy,
    "zeros": with_zeros,
    "nearly equal": lambda rng, states: with_ratios(rng, rng.normal(0, 1e-7, states)),
}


def assert_same_protocol(actual, expected):
    np.testing.assert_allclose(actual.dissipated_work, expected.dissipated_work, 1e-11)
    np.testing.assert_allclose(actual.available_work, expected.available_work, 1e-11)
    assert_logs_close(actual.log_distributions, expected.log_distributions)


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize(
    ("states", "n"),
    [
        (179, 8),
        (180, 8),
        (319, 1),
        (320, 1),
        (1000, 16),
        (1000, 17),
        (700, 101),
        (4999, 2),
        (5000, 2),
        (9001, 70),
        (140_001, 3),
    ],
)
@pytest.mark.parametrize("name", AWKWARD)
def test_reduced_routes_agree_with_the_direct_one(name, states, n, log):
    ends = np.array(AWKWARD[name](np.random.default_rng(states), states))
    if not log:
        ends = np.exp(ends) / np.exp(ends).sum(axis=1, keepdims=True)
    direct = solve_by("direct", *ends, n, log=log)
    assert_same_protocol(solve_by("binned", *ends, n, log=log), direct)
    assert_same_protocol(solve_by("panels", *ends, n, log=log), direct)
    assert_same_protocol(chosen := fr.solve(*ends, n, log=log), direct)
    assert fr.dissipation(*ends, n, log=log) == chosen.dissipated_work


def test_a_few_heavy_states_among_millions():
    ends = few_heavy(np.random.default_rng(0), 2_000_000)
    assert_same_protocol(fr.solve(*ends, 2, log=True), solve_by("direct", *ends, 2, log=True))


@pytest.mark.parametrize("heights", [(0, 0), (14, 0), (0, 14.9), (16, 16), (40, -3), (0, 900)])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_peaks_that_a_sample_of_the_states_misses(heights, offset):
    ends = np.random.default_rng(3).uniform(-9, 0, (2, 140_001))
    ends[[0, 1], [300, 139_000]] = heights
    ends[0] += offset
    chosen = fr.solve(*ends, 2, log=True, threads=2)
    assert_same_protocol(chosen, solve_by("direct", *ends, 2, log=True))
    assert chosen.dissipated_work == fr.dissipation(*ends, 2, log=True, threads=1)
    expected = logsumexp(ends[0]) - logsumexp(ends[1])
    assert chosen.free_energy_difference == pytest.approx(expected, rel=1e-15, abs=1e-13)


def test_an_end_that_is_empty_wherever_it_is_sampled():
    ends = np.random.default_rng(4).standard_normal((2, 140_001)) - 2000
    ends[0, :300] = ends[0, 400:] = -np.inf
    assert_same_protocol(fr.solve(*ends, 2, log=True), solve_by("direct", *ends, 2, log=True))
    ends[0] = -np.inf
    with pytest.raises(ValueError, match="initial is -inf in every state"):
        fr.dissipation(*ends, 2, log=True)


@pytest.mark.parametrize("unit", [1e-280, 1e-30, 1, 1e200])
@pytest.mark.parametrize("tilt", [0, 60])
def test_log_weights_on_cells_of_any_size(unit, tilt):
    """With a tilt, the cells make one end's sum far larger than the other's."""
    x = np.linspace(0, 1, 6000)
    ends, cells = np.array([-90 * x * x, -200 * (1 - x) ** 2]), unit * np.exp(tilt * (x - 1) / 2)
    expected = solve_by("direct", *(ends + np.log(cells / unit)), 3, log=True).dissipated_work
    assert fr.dissipation(*ends, 3, log=True, weights=cells) == pytest.approx(expected, rel=1e-11)


def test_log_ratios_up_to_1e304():
    rng = np.random.default_rng(1)
    ends = with_ratios(rng, rng.choice([-1, 1], 300_000) * 10 ** rng.uniform(-3, 304, 300_000))
    assert_same_protocol(fr.solve(*ends, 4, log=True), solve_by("direct", *ends, 4, log=True))


@pytest.mark.parametrize("gap", [0, 1e-9, 1e-6, 1e-2])
def test_sums_that_are_off_by_more_than_the_ends_differ(gap):
    rng = np.random.default_rng(2)
    ends = rng.random(50_000) * (1 + gap * rng.standard_normal((2, 50_000)))
    ends *= [[1 + 9e-7], [1 - 9e-7]] / ends.sum(axis=1, keepdims=True)
    chosen, direct = fr.solve(*ends, 3), solve_by("direct", *ends, 3)
    np.testing.assert_allclose(chosen.dissipated_work, direct.dissipated_work, 1e-8)
    assert_logs_close(chosen.log_distributions, direct.log_distributions)


@pytest.mark.parametrize("factor", [1e-300, 1e-9, 0.1, 1.001, 7, 1e8, 1e12, 1e290])
@pytest.mark.parametrize("name", ["jeffreys", "zeros", "nearly equal"])
def test_counts_of_any_total_are_binned_as_their_probabilities_are(name, factor):
    ends = np.exp(AWKWARD[name](np.random.default_rng(5), 20_000)) * [[factor], [1]]
    direct = solve_by("direct", *ends, 5, normalize=True)
    chosen = fr.solve(*ends, 5, normalize=True)
    # Between nearly equal ends, the factor's own rounding moves the work.
    np.testing.assert_allclose(
        chosen.dissipated_work, direct.dissipated_work, 1e-8 if name == "nearly equal" else 1e-11
    )
    assert_logs_close(chosen.log_distributions, direct.log_distributions)


@pytest.mark.parametrize("spread", [0.3, 1, 3])
def test_copies_of_two_states_have_their_work(spread):
    """Nothing averages the bins' error here, and the sums move the states to any place in them."""
    rng = np.random.default_rng(6)
    ends = np.exp(spread * rng.standard_normal((2, 300, 2)) + rng.uniform(-7, 7, (2, 300, 1)))
    copies = fr.dissipation(*np.tile(ends, 2500), 8, normalize=True)
    np.testing.assert_allclose(copies, fr.dissipation(*ends, 8, normalize=True), rtol=1e-11)


@pytest.mark.parametrize("states", [3, 7, 8, 9, 32, 33, 169, 170, 255, 256, 257, 319, 320])
@pytest.mark.parametrize("n", [1, 2, 15, 16, 17, 130])
def test_a_row_gives_the_same_answer_alone_and_in_a_batch(states, n):
    p, q = jeffreys_pairs(states, 19, states)
    batch = fr.solve(p, q, n)
    for row in (0, 9, 18):
        alone = fr.solve(p[row], q[row], n)
        np.testing.assert_allclose(alone.dissipated_work, batch.dissipated_work[row], 1e-12)
        np.testing.assert_allclose(alone.distributions, batch.distributions[row], 1e-12)


def test_batches_of_memory_mapped_floats(tmp_path):
    ends = jeffreys_pairs(3, 3, 200_001).astype(np.float32)
    np.save(tmp_path / "ends.npy", ends)
    mapped = np.load(tmp_path / "ends.npy", mmap_mode="r")
    direct = solve_by("direct", *ends.astype(float), 2, normalize=True)
    assert_same_protocol(fr.solve(*mapped, 2), direct)


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_state_among_many_is_named(value, log):
    p, q = jeffreys_pairs(4, 300_001)
    q[300_000] = value
    with pytest.raises(ValueError, match=r"final\[300000\] is (NaN|inf)"):
        fr.dissipation(p, q, 2, log=log)


def exact_two_states(initial, final, guess):
    """The optimal path of two states, by shooting on the first intermediary in mpmath."""
    with mp.workdps(40):

        def shoot(second):
            path = [mp.mpf(initial), second]
            for _ in range(len(guess) - 2):
                a, b = path[-2:]
                path.append(1 / (1 + (1 - b) / b * mp.exp(a / b - (1 - a) / (1 - b))))
            return path

        starts = (mp.mpf(guess[1]), guess[1] + mp.mpf(10) ** -20)
        path = shoot(mp.findroot(lambda second: shoot(second)[-1] - final, starts, tol=1e-50))
        logs = np.array([[mp.log(x), mp.log(1 - x)] for x in path])
        work = mp.fsum((np.array([path, 1 - np.array(path)]).T[:-1] * -np.diff(logs, axis=0)).flat)
        return logs.astype(float), float(work)


def test_thousands_of_steps_match_mpmath():
    protocol = fr.solve([0.875, 0.125], [2**-20, 1 - 2**-20], 2500)
    logs, work = exact_two_states(0.875, 2**-20, protocol.distributions[:, 0])
    assert_logs_close(protocol.log_distributions, logs)
    assert protocol.dissipated_work == pytest.approx(work, rel=1e-12, abs=0)


@pytest.mark.parametrize("copies", [1, 1000])
def test_a_hundred_thousand_steps(copies):
    p, q = np.array([[0.7, 0.2, 0.1], [0.1, 0.3, 0.6]])
    squared_distance = 4 * np.arccos(np.sqrt(p * q).sum()) ** 2
    ends = np.tile([p, q], copies) / copies
    excess = [
        (2 * (n + 1) * fr.dissipation(*ends, n) / squared_distance - 1) * (n + 1)
        for n in (10**4, 10**5)
    ]
    assert excess[1] == pytest.approx(excess[0], abs=2e-5)


def test_requests_past_the_limits_are_refused_at_once():
    with pytest.raises(ValueError, match="n is 1000001; the limit is 1000000"):
        fr.dissipation([0.5, 0.5], [0.1, 0.9], 10**6 + 1)
    uniform = np.broadcast_to(1e-9, 10**9)
    with pytest.raises(fr.TooLargeError, match=r"needs 8\.0 PB .* call dissipation"):
        fr.solve(uniform, uniform, 10**6)
    rows = np.broadcast_to(0.5, (10**8, 2))
    with pytest.raises(MemoryError, match="batch of 10000000000000000 problems"):
        fr.dissipation(rows[:, None], rows, 1)


@pytest.mark.parametrize("n", [2, 3, 4, 6, 20])
def test_a_rows_bits_do_not_depend_on_its_neighbours(n):
    rng = np.random.default_rng(n)
    ends = rng.standard_normal((2, 40_000, 3)) * 10 ** rng.uniform(0, 1.5, (40_000, 1))
    order = rng.permutation(40_000)
    shuffled = fr.dissipation(*ends[:, order], n, log=True)
    np.testing.assert_array_equal(shuffled, fr.dissipation(*ends, n, log=True)[order])
