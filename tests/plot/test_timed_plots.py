"""The plots of protocols with finite holds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import finrelax as fr

ENDS = [0.9, 0.1], [0.3, 0.7]


def test_the_timeline_has_the_aim_and_the_lag(ax):
    protocol = fr.evaluate_timed(*ENDS, [[0, 0], [np.log(4) / 2, 0]], [np.log(2), 40], beta=2)
    aim, real = fr.plot.timeline(protocol, x=[0, 10], ax=ax).lines
    assert_allclose(aim.get_ydata(), [1, 5, 8, 7, 7])
    assert_allclose(real.get_xydata(), [[0, 1], [np.log(2), 3], [np.log(2) + 40, 8]])


def test_positions_follow_the_labels_of_the_ends(ax):
    pd = pytest.importorskip("pandas")
    initial, x = pd.DataFrame([ENDS[0]], columns=["L", "R"]), pd.Series({"R": 10, "L": 0})
    for batch in (
        fr.solve_timed(initial, ENDS[1], 1, 1),
        fr.evaluate_timed(initial, ENDS[1], [[0, 0]], 1),
    ):
        assert fr.plot.timeline(batch[0], x=x, ax=ax).lines[-1].get_ydata()[0] == pytest.approx(1)


def test_work_against_duration_sorts_and_draws_the_limit_once(ax):
    best = [fr.solve_timed(*ENDS, 2, time) for time in (9, 1)]
    batch = fr.evaluate_timed(*ENDS, np.zeros((2, 2)), [[1, 1], [2, 2]])
    fr.plot.work_against_duration(best, ax=ax)
    first, limit, second = fr.plot.work_against_duration(batch, label="flat", ax=ax).lines
    assert_allclose(
        first.get_xydata(), [[1, best[1].dissipated_work], [9, best[0].dissipated_work]]
    )
    assert_allclose(limit.get_ydata(), 0.285066, rtol=1e-5)
    assert_allclose(second.get_xdata(), [2, 4])


def test_the_plots_name_what_is_wrong(ax):
    protocol = fr.solve_timed(*ENDS, 2, 1)
    with pytest.raises(TypeError, match="solve_timed"):
        fr.plot.timeline(fr.solve(*ENDS, 2), ax=ax)
    with pytest.raises(ValueError, match="x has 3 entries"):
        fr.plot.timeline(protocol, x=[1, 2, 3], ax=ax)
    with pytest.raises(ValueError, match=r"protocols\[1\] differs"):
        fr.plot.work_against_duration([protocol, fr.solve_timed(*ENDS, 3, 1)], ax=ax)


def test_weights_count_in_the_means_and_in_the_limit(ax):
    sizes = np.array([0.5, 4])
    batch = fr.solve_timed(*ENDS / sizes, 2, [1, -1, 9], weights=sizes, on_error="nan")
    aim, real = fr.plot.timeline(batch[0], ax=ax).lines
    assert_allclose([aim.get_ydata()[-1], real.get_ydata()[0]], [0.7, 0.1])
    works, limit = fr.plot.work_against_duration(batch, ax=ax).lines[2:]
    assert_allclose(works.get_xdata(), [1, 9])
    assert_allclose(limit.get_ydata(), 0.285066, rtol=1e-5)
