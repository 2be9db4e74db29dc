"""Bad input, labels, files, progress and Ctrl-C."""

import contextlib
import pickle
import signal

import numpy as np
import pytest
import scipy.sparse
from master_equation import DATA
from numpy.testing import assert_array_equal

import finrelax as fr

ENDS = [0.6, 0.3, 0.1], [0.2, 0.2, 0.6]
CHAIN = np.array([[0.0, 1, 0], [1, 0, 2], [0, 2, 0]])


def changed(row, column, value):
    rates = CHAIN.copy()
    rates[row, column] = value
    return rates


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"rates": changed(1, 2, -2)}, r"rates\[1, 2\] is -2"),
        ({"rates": changed(1, 2, np.nan)}, r"rates\[1, 2\] is NaN"),
        ({"rates": changed(0, 2, np.inf)}, r"rates\[0, 2\] is inf"),
        ({"rates": changed(1, 1, -3)}, r"rates\[1, 1\] is -3.*generator"),
        ({"rates": changed(2, 1, 3)}, r"rates\[1, 2\] is 2 but rates\[2, 1\] is 3.*symmetric"),
        ({"rates": scipy.sparse.csr_array(changed(2, 0, 3))}, r"rates\[2, 0\] is 3.*symmetric"),
        ({"rates": changed(2, 1, 3)}, r"Markov model.*sqrt\(K\[x, y\] \* K\[y, x\]\)"),
        ({"rates": np.ones((2, 2))}, r"rates has shape \(2, 2\) but final has shape \(3,\)"),
        ({"rates": [1, 2, 3]}, r"rates has shape \(3,\).*square"),
        ({"rates": scipy.sparse.coo_array((10**9, 10**9))}, "limit"),
        ({"rates": 0}, "rates is 0.*positive"),
        ({"rule": "metropolis"}, "rule is 'metropolis'"),
        ({"holds": "even"}, "holds is 'even'"),
        ({"duration": 0}, "duration is 0.*positive"),
        ({"duration": np.nan}, "duration is NaN"),
        ({"duration": np.inf}, "use solve"),
        ({"duration": 1e150, "rates": 1e150}, "limits"),
        ({"n": -1}, "n is -1"),
        ({"n": 10**7}, "n is 10000000"),
        ({"beta": 0}, "beta is 0"),
        ({"bounds": (0, 1)}, "pass controls too"),
        ({"controls": [[1, 2]]}, r"controls has shape \(1, 2\)"),
        ({"controls": [[1, 2, 3]], "bounds": (1, 0)}, "lower bound"),
        ({"start": np.zeros((4, 3))}, r"start has shape \(4, 3\).*shape \(2, 3\)"),
        ({"start": np.zeros((5, 2, 3))}, "does not fit the batch"),
        ({"start": [[0, 0, 0], [0, np.nan, 0]]}, r"start\[1, 1\] is NaN"),
        ({"start": np.zeros((2, 3)), "controls": [[1, 2, 3]]}, r"shape \(2, 1\)"),
        ({"restarts": -1}, "restarts is -1"),
        ({"duration": [1, 0]}, r"duration\[1\] is 0"),
        ({"duration": [1, 2], "beta": [1, 2, 3]}, "broadcast"),
        ({"on_error": "skip"}, "on_error is 'skip'"),
        ({"final": [0.5, 0.5, 0]}, r"final\[2\]"),
        ({"final": [0.5, 0.5, 0], "rates": CHAIN}, r"final\[2\]"),
    ],
)
def test_solve_timed_names_what_is_wrong(keywords, words):
    arguments = {"initial": ENDS[0], "final": ENDS[1], "n": 2, "duration": 1} | keywords
    with pytest.raises(ValueError, match=words):
        fr.solve_timed(**arguments)


@pytest.mark.parametrize(
    ("hamiltonians", "holds", "words"),
    [
        (np.zeros((2, 3)), [1, 0], r"holds\[1\] is 0"),
        (np.zeros((2, 3)), -1, "holds is -1"),
        (np.zeros((4, 3)), [1, 1], "leave the two ends out"),
        (np.zeros((2, 4)), 1, r"hamiltonians has shape \(2, 4\)"),
        (np.zeros(3), 1, r"pass \[hamiltonians\]"),
        (np.zeros((2, 1, 3)), np.ones((3, 1)), "broadcast"),
        ([[0, 0, 0], [0, np.nan, 0]], 1, r"hamiltonians\[1, 1\] is NaN"),
        ([[0, 0, -np.inf]], 1, r"hamiltonians\[0, 2\] is -inf"),
        ([[np.inf] * 3], 1, r"hamiltonians\[0\] has no finite energy"),
    ],
)
def test_evaluate_timed_names_what_is_wrong(hamiltonians, holds, words):
    with pytest.raises(ValueError, match=words):
        fr.evaluate_timed(*ENDS, hamiltonians, holds, rates=CHAIN)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0, 2, 1],), r"x\[2\] is 1.*increasing"),
        (([0, 1], [0, np.nan]), r"x\[1\]\[1\] is NaN"),
        (([0],), "at least 2"),
        ((np.zeros((3, 3, 3)),), "each axis as a vector"),
        (([0, 1], -1), "diffusivity is -1"),
        (([0, 1e-200],), "other units"),
        ([np.arange(10**4)] * 3, "limit"),
    ],
)
def test_diffusion_rates_names_what_is_wrong(arguments, words):
    with pytest.raises(ValueError, match=words):
        fr.diffusion_rates(*arguments)


def test_relaxation_times_names_what_is_wrong():
    with pytest.raises(ValueError, match="last axis"):
        fr.relaxation_times(1.0, rates=CHAIN)
    with pytest.raises(ValueError, match=r"hamiltonians has shape \(2,\)"):
        fr.relaxation_times([0, 1], rates=CHAIN)


def test_a_result_that_cannot_fit_is_refused():
    ends = [np.broadcast_to(1e-9, 10**9)] * 2
    with pytest.raises(fr.TooLargeError, match="the result"):
        fr.solve_timed(*ends, 1000, 1)


def test_labelled_arguments_follow_the_initial_end():
    pd = pytest.importorskip("pandas")
    names, order = list("abc"), list("cab")
    initial, final = pd.Series(ENDS[0], names), pd.Series(ENDS[1], names)[order]
    rates = pd.DataFrame(CHAIN, names, names).loc[order, order[::-1]]
    table = pd.DataFrame([[0.0, 1, 3]], columns=names)
    plain = fr.solve_timed(*ENDS, 2, 1, rates=CHAIN, controls=table.to_numpy())
    got = fr.solve_timed(initial, final, 2, 1, rates=rates, controls=table[order])
    assert_array_equal(got.hamiltonians, plain.hamiltonians)
    plain = fr.evaluate_timed(*ENDS, table.to_numpy(), 1, rates=CHAIN)
    got = fr.evaluate_timed(initial, final, table[order], 1, rates=rates)
    assert got.dissipated_work == plain.dissipated_work
    got = fr.relaxation_times(table, rates=rates)
    assert got == fr.relaxation_times(table.to_numpy(), rates=CHAIN)


def sample():
    return fr.solve_timed(*ENDS, 2, 3, rates=CHAIN, controls=[[0, 1, 3]], holds="optimal", beta=2)


def assert_same(got, expected, tolerance=0):
    assert repr(got) == repr(expected)
    for name, value in expected.__getstate__().items():
        assert type(getattr(got, name)) is type(value)
        if isinstance(value, np.ndarray | float):
            np.testing.assert_allclose(getattr(got, name), value, rtol=tolerance)


def test_protocols_save_and_pickle(tmp_path):
    batch = fr.evaluate_timed(np.eye(3), ENDS[1], [[0, 1, 2]], 1)
    for protocol in sample(), batch, batch[1], batch[1:]:
        protocol.save(tmp_path / "saved")
        assert_same(fr.TimedProtocol.load(tmp_path / "saved"), protocol)
        assert_same(pickle.loads(pickle.dumps(protocol)), protocol)
        assert b"_timed" not in pickle.dumps(protocol)
        assert_array_equal(
            fr.load(tmp_path / "saved").sample_work(9, 0), protocol.sample_work(9, 0)
        )


def test_the_samples_of_old_files_open():
    pickles = DATA / "pickles-0.2.0"
    assert_same(fr.TimedProtocol.load(DATA / "timed-protocol-v1.npz"), sample(), 1e-4)
    assert_same(pickle.loads((pickles / "timed_protocol.pickle").read_bytes()), sample(), 1e-4)
    rates = pickle.loads((pickles / "diffusion_rates.pickle").read_bytes())
    assert_array_equal(rates.toarray(), [[0, 1, 0], [1, 0, 1], [0, 1, 0]])


def test_old_files_say_that_they_lack_the_dynamics(tmp_path):
    old = fr.load(DATA / "timed-protocol-v1.npz")
    old.save(tmp_path / "again")
    pickled = pickle.loads((DATA / "pickles-0.2.0" / "timed_protocol.pickle").read_bytes())
    for protocol in old, pickled, fr.load(tmp_path / "again"):
        for name in "work_variance", "sample_work":
            assert not hasattr(protocol, name)
            with pytest.raises(ValueError, match=r"version 1.*evaluate_timed"):
                getattr(protocol, name)


def test_the_samples_of_files_with_dynamics_open():
    pickles = DATA / "pickles-0.3.0"
    pickled = pickle.loads((pickles / "timed_protocol.pickle").read_bytes())
    for protocol in fr.load(DATA / "timed-protocol-v2.npz"), pickled:
        assert_same(protocol, sample(), 1e-4)
        assert protocol.work_variance == pytest.approx(sample().work_variance, rel=1e-4)
    rates = pickle.loads((pickles / "diffusion_rates.pickle").read_bytes())
    assert_array_equal(rates.values, [1.5, 3])


@pytest.mark.parametrize(
    "damage",
    [
        {"holds": np.ones(5)},
        {"beta": 0.0},
        {"optimum": "?"},
        {"parameters": np.ones(2)},
        {"rule": "metropolis"},
        {"rates": [1.0, -1.0]},
        {"edges": [[0, 1], [1, 3]]},
        {"edges": [[0, 1]]},
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage):
    with np.load(DATA / "timed-protocol-v2.npz") as arrays:
        np.savez(tmp_path / "bad.npz", **(dict(arrays) | damage))
    with pytest.raises(ValueError, match=f"damaged.*{next(iter(damage))}"):
        fr.TimedProtocol.load(tmp_path / "bad.npz")


def test_progress_is_shown_only_if_someone_wants_it(capsys):
    pytest.importorskip("tqdm")
    fr.solve_timed(*ENDS, 2, 1, rates=CHAIN)
    assert capsys.readouterr().err == ""
    fr.solve_timed(*ENDS, 2, 1, rates=CHAIN, progress=True)
    assert "solve_timed" in capsys.readouterr().err


@pytest.mark.parametrize("how", [{}, {"rates": CHAIN}, {"rates": CHAIN, "controls": [[0, 1, 3]]}])
def test_ctrl_c_stops_a_search_that_would_never_end(how, monkeypatch):
    @contextlib.contextmanager
    def bar_that_presses_it(*_, **__):
        yield lambda count: count and signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("finrelax._timed.optimum.progress_bar", bar_that_presses_it)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            fr.solve_timed(*ENDS, 3, 10, holds="optimal", restarts=10**12, **how)
    finally:
        signal.signal(signal.SIGINT, previous)
