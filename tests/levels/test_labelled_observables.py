"""The labels of observables count, as those of states do."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import finrelax as fr

TABLE = pd.DataFrame([[0.0, 1, 1, 3], [2, 0, 0, -2]], ["energy", "field"])


@pytest.mark.parametrize("kind", [pd.DataFrame, xr.DataArray, lambda x: xr.DataArray(x).chunk(2)])
def test_later_tables_and_parameters_follow_the_first(kind):
    expected = fr.Levels().add(np.tile(TABLE, 2)).log_weights([1.0, 0.25])
    levels = fr.Levels().add(kind(TABLE)).add(kind(TABLE[::-1]))
    for each in levels, sum([fr.Levels(), levels]):
        found = each.log_weights(pd.Series({"field": 0.25, "energy": 1.0}))
        assert np.array_equal(found, expected)


def test_other_labels_are_refused_and_change_nothing():
    levels = fr.Levels().add(TABLE)
    with pytest.raises(ValueError, match="label"):
        levels.add(TABLE.rename({"field": "volume"}))
    with pytest.raises(ValueError, match="in one order"):
        levels += fr.Levels().add(TABLE[::-1])
    assert np.exp(levels.log_degeneracies).sum() == pytest.approx(4)
