"""A unit is never lost in silence. tests/ecosystem/inputs tries more libraries."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from openmm import unit
from test_every_function import CASES, plain

import finrelax as fr

Quantity = pint.get_application_registry().Quantity
P, Q = [0.9, 0.1], [0.3, 0.7]
ENERGIES = np.array([0.0, 1.0, 3.0])


class Kelvins(np.ndarray):
    """An array with a unit, of a library that finrelax has never heard of."""

    unit = unit.kelvin


def kelvins(values):
    return np.array(values, float).view(Kelvins)


def dropped(name=""):
    return pytest.warns(UserWarning, match=f"{name}.* has the unit.* dropped without converting")


def test_openmms_beta_in_another_unit_than_the_energies():
    beta = 1 / (unit.MOLAR_GAS_CONSTANT_R * unit.Quantity(np.float64(300), unit.kelvin))
    with dropped() as caught:
        fr.boltzmann(unit.Quantity(ENERGIES, unit.kilojoule_per_mole), beta)
    assert [str(warning.message).split(",")[0] for warning in caught] == [
        "energies has the unit kilojoule/mole",
        "beta has the unit mole/joule",
    ]
    assert {warning.filename for warning in caught} == {__file__}


READ = {
    "OpenMM": unit.Quantity(ENERGIES, unit.kelvin),
    "OpenMM's scalars": list(unit.Quantity(ENERGIES, unit.kelvin)),
    "OpenMM's Series": unit.Quantity(pd.Series(ENERGIES), unit.kelvin),
    "subclass": kelvins(ENERGIES),
    "after a number": [0, kelvins(1), 3.0],
    "in a tuple of rows": (ENERGIES, [0, 1, kelvins(3)]),
    "pint in xarray": xr.DataArray(Quantity(ENERGIES, "K")),
    "pint in lazy xarray": xr.DataArray(Quantity(ENERGIES, "K")).chunk(2),
    "Dask in pint": Quantity(da.from_array(ENERGIES), "K"),
}


@pytest.mark.parametrize("form", READ)
def test_what_passes_for_an_array_is_read_with_one_warning(form):
    with dropped("energies") as caught:
        found = fr.boltzmann(READ[form])
    assert len(caught) == 1
    np.testing.assert_array_equal(np.atleast_2d(found)[-1], fr.boltzmann(ENERGIES))


@pytest.mark.parametrize(
    "energies",
    [
        Quantity(ENERGIES, "K"),
        Quantity(ENERGIES, "degree"),
        [0, Quantity(1, "K")],
        pd.Series([Quantity(0, "K"), Quantity(1, "K")]),
        unit.Quantity([0.0, 1.0], unit.kelvin),
        [0.0, 1.0 * unit.kelvin],
    ],
    ids=type,
)
def test_other_quantities_are_refused(energies):
    with pytest.raises(TypeError, match=r"energies has the unit (kelvin|degree), which"):
        fr.boltzmann(energies)


RATIO = Quantity(ENERGIES, "kcal/mol") / Quantity(1, "kJ/mol")


@pytest.mark.parametrize(
    "ratio",
    [
        RATIO,
        list(RATIO),
        pd.Series(list(RATIO)),
        xr.DataArray(RATIO),
        Quantity(418.4 * ENERGIES, "percent"),
        unit.Quantity(ENERGIES, unit.kilocalorie_per_mole / unit.kilojoule_per_mole),
    ],
    ids=type,
)
def test_a_quantity_of_no_dimension_is_its_number(ratio):
    np.testing.assert_allclose(fr.boltzmann(ratio), fr.boltzmann(4.184 * ENERGIES), 1e-13)


def test_single_numbers_and_counts():
    two = Quantity(200, "percent")
    assert fr.dissipation(P, Q, two, beta=two, threads=two) == fr.dissipation(P, Q, 2, beta=2.0)
    counts = Quantity(np.array([100, 200]), "percent")
    assert fr.large_m_limit(counts).tolist() == fr.large_m_limit([1, 2]).tolist()
    assert fr.dissipation(P, Q, counts).tolist() == fr.dissipation(P, Q, [1, 2]).tolist()
    for call in (
        lambda value: fr.solve(P, Q, value),
        lambda value: fr.solve_timed(P, Q, 1, value),
        lambda value: fr.sweep(value, 1, 1),
        fr.OpticalTrap,
        fr.Enzyme,
    ):
        with pytest.raises(TypeError, match="has the unit kelvin"):
            call(2.0 * unit.kelvin)
        with dropped():
            call(kelvins(2))


@pytest.mark.parametrize("case", CASES)
def test_each_array_of_each_function(case):
    def run(chosen):
        places = itertools.count()

        def make(values, axes, keep=""):
            return np.asarray(values).view(Kelvins) if next(places) == chosen else values

        return CASES[case](make, make), next(places)

    expected = CASES[case](plain, plain)
    for place in range(2 if case == "scan" else run(None)[1]):
        with dropped():
            np.testing.assert_array_equal(run(place)[0], expected)


def test_what_a_density_returns():
    def work(wrap):
        ends = (lambda x: wrap(-x * x / 2)), (lambda x: -((x - 1) ** 2) / 2)
        return fr.solve_continuous(*ends, 1).dissipated_work

    with dropped("log_initial"):
        assert work(kelvins) == work(np.asarray)
    assert work(lambda logs: Quantity(100 * logs, "percent")) == pytest.approx(work(np.asarray))


def test_a_scan_warns_once_in_the_callers_thread():
    with ThreadPoolExecutor(2) as executor, dropped("final") as caught:
        scan = fr.scan(lambda a: (P, kelvins(Q)), {"a": range(9)}, 2, executor=executor)
    assert [warning.filename for warning in caught] == [__file__]
    assert scan.work == pytest.approx(0.285066, abs=1e-6)


def test_a_list_of_quantities_reaches_a_model_whole():
    grid = {"p": [Quantity(90, "percent")], "t": unit.Quantity([0.3], unit.kelvin)}
    scan = fr.scan(lambda p, t: ([p, 1 - p], [t / unit.kelvin, 0.7]), grid, 2)
    assert scan.work.item() == pytest.approx(0.285066, abs=1e-6)


def test_a_label_or_a_remark_is_no_unit():
    frame = pd.DataFrame([P], columns=["unit", "units"])
    for initial in (frame, frame.iloc[0], xr.DataArray(P, attrs={"units": "K"})):
        assert fr.dissipation(initial, Q, 2) == pytest.approx(0.285066, abs=1e-6)
