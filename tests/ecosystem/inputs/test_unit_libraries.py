"""The quantities of astropy, unyt, quantities and pint-pandas."""

import astropy.table
import astropy.units
import dask.array as da
import numpy as np
import pandas as pd
import pint_pandas
import pytest
import quantities
import unyt
import xarray as xr

import finrelax as fr

ENERGIES = np.array([0.0, 1.0, 3.0])
LIBRARIES = {
    "astropy": astropy.units.Quantity,
    "column": lambda values, unit: astropy.table.Column(values, unit=unit),
    "unyt": unyt.unyt_array,
    "quantities": quantities.Quantity,
}
HOLDERS = {
    "itself": lambda quantity: quantity,
    "rows": lambda quantity: [quantity, quantity],
    "xarray": xr.DataArray,
    "pandas": pd.Series,
    "dask": lambda quantity: da.from_array(quantity, chunks=-1, asarray=False, name=False),
}
FORMS = [
    (library, holder)
    for library in LIBRARIES
    for holder in HOLDERS
    if library != "column" or holder in ("itself", "rows")  # The others drop a column's unit.
]


def last(weights):
    return np.atleast_2d(weights)[-1]


@pytest.mark.parametrize("unit", ["J", "degree"])
@pytest.mark.parametrize(("library", "holder"), FORMS)
def test_a_dimension_draws_one_warning(library, holder, unit):
    energies = HOLDERS[holder](LIBRARIES[library](ENERGIES, unit))
    with pytest.warns(UserWarning, match=f"energies has the unit {unit[:3]}") as caught:
        found = fr.boltzmann(energies)
    assert len(caught) == 1
    np.testing.assert_array_equal(last(found), fr.boltzmann(ENERGIES))


@pytest.mark.parametrize(("library", "holder"), FORMS)
def test_a_ratio_is_its_number(library, holder):
    found = fr.boltzmann(HOLDERS[holder](LIBRARIES[library](ENERGIES, "cm/mm")))
    np.testing.assert_allclose(last(found), fr.boltzmann(10 * ENERGIES), 1e-13)


@pytest.mark.parametrize("joule", [astropy.units.J, unyt.J, quantities.J], ids=type)
def test_single_numbers(joule):
    with pytest.warns(UserWarning, match="beta has the unit 1 ?/ ?J"):
        assert fr.boltzmann(ENERGIES, 2 / joule).tolist() == fr.boltzmann(2 * ENERGIES).tolist()


def test_lists_of_single_numbers():
    with pytest.warns(UserWarning, match="energies has the units J, kJ"):
        fr.boltzmann([0.0, 1 * unyt.J, 1 * unyt.kJ])
    with pytest.raises(TypeError, match="energies has the unit J"):
        fr.boltzmann([0.0, 1 * astropy.units.J])


def test_a_mask_is_still_refused():
    column = astropy.table.MaskedColumn(ENERGIES, unit="", mask=[False, True, False])
    with pytest.raises(TypeError, match="masked"):
        fr.boltzmann(column)


@pytest.mark.parametrize(
    "hold", [lambda array: array, pd.Series, lambda a: pd.DataFrame({"E": a}).T]
)
def test_pint_in_pandas(hold):
    with pytest.raises(TypeError, match="energies has the unit joule"):
        fr.boltzmann(hold(pint_pandas.PintArray(ENERGIES, "J")))
    found = fr.boltzmann(hold(pint_pandas.PintArray(ENERGIES, "cm/mm")))
    np.testing.assert_allclose(last(found), fr.boltzmann(10 * ENERGIES), 1e-13)


def test_pint_in_alchemlybs_tables():
    levels = [np.tile(np.arange(50), 2), np.repeat([0.0, 1.0], 50)]
    index = pd.MultiIndex.from_arrays(levels, names=["time", "fep-lambda"])
    x = np.random.default_rng(0).normal(levels[1])
    tables = {
        fr.Windows.from_frame: pd.DataFrame((x[:, None] - [0, 1]) ** 2 / 2, index, [0.0, 1.0]),
        fr.Windows.from_derivatives: pd.DataFrame({"fep": levels[1] - x}, index),
    }
    for read, table in tables.items():
        with pytest.warns(UserWarning, match="has the unit joule"):
            read(table.astype("pint[J]"))
        found = read((table / 10).astype("pint[cm/mm]"))
        np.testing.assert_allclose(found.free_energies, read(table).free_energies, 1e-10)
