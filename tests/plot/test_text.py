"""Text from a user's data is drawn as it is."""

import io

import matplotlib as mpl
import pandas as pd
import pytest
from drawn import P, Q

import finrelax as fr

TEXTS = ["$5%-$10", "from $1 to $2", r"a\$b_$"]
LABELLED = fr.solve(pd.Series(P, TEXTS), pd.Series(Q, TEXTS), 1)


def scan(grid):
    return fr.scan(lambda **point: (P, Q), grid, 2)


PLOTS = {
    "values": (lambda ax: fr.plot.scan_work(scan({"cost": TEXTS}), ax=ax), TEXTS),
    "map": (lambda ax: fr.plot.scan_work(scan({TEXTS[0]: [1, 2], TEXTS[1]: TEXTS}), ax=ax), TEXTS),
    "states": (lambda ax: fr.plot.hamiltonians(LABELLED, ax=ax), TEXTS),
    "corners": (lambda ax: fr.plot.simplex(LABELLED, ax=ax), TEXTS),
    "axis": (
        lambda ax: fr.plot.distributions(LABELLED, x=pd.Series([0, 1, 2], name=TEXTS[0]), ax=ax),
        TEXTS[:1],
    ),
}


@pytest.mark.parametrize("plot", PLOTS)
def test_data_is_no_mathtext(ax, plot):
    draw, texts = PLOTS[plot]
    picture = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        draw(ax).figure.savefig(picture, format="svg")
    assert all(f">{text}</text>" in picture.getvalue() for text in texts)


@pytest.mark.parametrize(
    ("setting", "expected"),
    [({"text.usetex": True}, r"\$5\%-\$10"), ({"text.parse_math": False}, TEXTS[0])],
)
def test_the_users_settings_decide_the_escapes(ax, setting, expected):
    with mpl.rc_context(setting):
        assert fr.plot.simplex(LABELLED, ax=ax).texts[0].get_text() == expected


def test_a_label_for_the_plot_may_be_mathtext(ax):
    assert fr.plot.simplex(LABELLED, labels=["$x$", "y", "z"], ax=ax).texts[0].get_text() == "$x$"
