"""alchemlyb's tables of energies and of dH/dλ, in memory and saved."""

import itertools

import numpy as np
import pandas as pd
import pytest
from written import KJ, Spring, answer, assert_same, chained, refusal, trapezoid

import finrelax as fr
from finrelax._cli.engines import files as reader

SPRING = Spring(samples=100)
WHOLE = fr.Windows(*SPRING.arrays())
OWN = np.repeat(np.arange(5), 100)
CORNER = np.array([[0, 0], [0.5, 0], [1, 0], [1, 0.5], [1, 1]])
BOTH = ["coul-lambda", "vdw-lambda"]


def tables(lambdas=SPRING.lambdas, names=("fep-lambda",)):
    """The tables of energies and of dH/dλ, with the spring's windows under other labels."""
    lambdas = np.reshape(lambdas, (5, -1))
    index = pd.MultiIndex.from_arrays(
        [np.tile(np.arange(100.0), 5), *lambdas[OWN].T], names=["time", *names]
    )
    columns = [tuple(row) if len(row) > 1 else row[0] for row in lambdas.tolist()]
    u_nk = pd.DataFrame(SPRING.arrays()[0].T, index, pd.Index(columns, tupleize_cols=False))
    slopes = np.concatenate([SPRING.draw(k)[1] for k in range(5)]) / len(names)
    dHdl = pd.DataFrame({name.split("-")[0]: slopes for name in names}, index)
    u_nk.attrs = dHdl.attrs = {"temperature": 300, "energy_unit": "kT"}
    return u_nk, dHdl


def neighbours(u_nk):
    return u_nk.mask(np.abs(OWN[:, None] - np.arange(5)) > 1)


def in_kj(table):
    table = table * KJ
    table.attrs = {"temperature": 300, "energy_unit": "kJ/mol"}
    return table


def test_the_time_is_found_by_its_name_in_any_case():
    u_nk = tables()[0].swaplevel().rename_axis(["fep-lambda", "Time"])
    np.testing.assert_allclose(fr.Windows.from_frame(u_nk).free_energies, WHOLE.free_energies)


@pytest.mark.parametrize(
    "spell", [str, lambda row: str(tuple(map(str, row))), lambda row: repr(tuple(np.array(row)))]
)
def test_labels_that_a_file_turned_into_text(tmp_path, spell):
    tables(CORNER, BOTH)[0].rename(columns=spell).to_csv(tmp_path / "u.csv")
    windows = fr.Windows.from_frame(pd.read_csv(tmp_path / "u.csv", index_col=[0, 1, 2]))
    np.testing.assert_array_equal(windows.lambdas, CORNER)
    np.testing.assert_allclose(windows.free_energies, WHOLE.free_energies, atol=1e-10)


@pytest.mark.parametrize("path", [SPRING.lambdas[::-1, None], 1 - CORNER, abs(CORNER - [1, 0])])
def test_a_late_column_keeps_the_direction(path):
    u_nk = tables(path, BOTH[: path.shape[1]])[0]
    for order in ([0, 2, 3, 4, 1], [0, 2, 4, 1, 3], [0, 1, 2, 4, 3]):
        windows = fr.Windows.from_frame(u_nk.iloc[:, order])
        np.testing.assert_array_equal(windows.lambdas.reshape(path.shape), path)
        np.testing.assert_allclose(windows.free_energies, WHOLE.free_energies, atol=1e-10)


def test_any_order_of_columns_gives_the_path_one_way_or_the_other():
    u_nk = tables()[0].iloc[::5]
    rising = fr.Windows.from_frame(u_nk).free_energies[-1]
    for order in itertools.islice(itertools.permutations(range(5)), 0, 96, 5):
        windows = fr.Windows.from_frame(u_nk.iloc[:, list(order)])
        way = 1 if windows.lambdas[0] == 0 else -1
        assert way == 1 or order[0] > order[1] > order[2]
        np.testing.assert_array_equal(windows.lambdas[::way], SPRING.lambdas)
        assert way * windows.free_energies[-1] == pytest.approx(rising)
    with pytest.warns(fr.SamplingWarning, match="sorted to end at 1"):
        fr.Windows.from_frame(u_nk.iloc[:, [4, 0, 2, 1, 3]])


def test_columns_that_differ_under_one_label():
    with pytest.warns(fr.SamplingWarning, match="columns 3 and 4"):
        fr.Windows.from_frame(tables([0, 0.25, 0.5, 1, 1])[0].iloc[:400])


def test_neighbours_in_any_order_of_rows():
    u_nk = neighbours(tables()[0])
    windows = fr.Windows.from_frame(u_nk.sample(frac=1, random_state=0))
    np.testing.assert_allclose(windows.free_energies, chained(SPRING), atol=1e-8)


def test_the_padding_of_a_one_way_run_of_namd_is_dropped():
    u_nk = tables()[0]
    forward = u_nk.where((np.arange(5) - OWN[:, None]) // 2 == 0).mask(np.c_[[OWN == 4] * 5].T)
    backward = u_nk.where((OWN[:, None] - np.arange(5)) // 2 == 0).mask(np.c_[[OWN == 0] * 5].T)
    windows = fr.Windows.from_frame(pd.concat([forward, backward]))
    assert windows.counts.tolist() == [100, 200, 200, 200, 100]
    np.testing.assert_allclose(windows.free_energies, chained(SPRING), atol=1e-8)


def test_derivatives_in_any_order_and_unit():
    dHdl = tables(CORNER, BOTH)[1]
    dHdl.loc[OWN < 2, "vdw"] = 7.0  # Its coupling stands still there.
    for table, kt in [(dHdl.sample(frac=1, random_state=0), 1), (in_kj(dHdl[["vdw", "coul"]]), KJ)]:
        windows = fr.Windows.from_derivatives(table)
        np.testing.assert_array_equal(windows.lambdas, CORNER)
        np.testing.assert_allclose(windows.free_energies / kt, trapezoid(SPRING), atol=1e-10)
        assert windows.components == tuple(BOTH)
    series = fr.Windows.from_derivatives(tables()[1]["fep"])
    np.testing.assert_allclose(series.free_energies, trapezoid(SPRING), atol=1e-10)


def test_derivatives_along_a_path_that_turns():
    path = [[0, 0], [1, 0], [1, 0.5], [1, 1], [0, 1]]
    dHdl = tables(path, BOTH)[1] / 10
    assert fr.Windows.from_derivatives(dHdl).lambdas.tolist() == path
    with pytest.raises(ValueError, match="only its rows can tell"):
        fr.Windows.from_derivatives(dHdl.sample(frac=1, random_state=0))


def test_each_reader_names_the_other():
    u_nk, dHdl = tables()
    with pytest.raises(ValueError, match="from_derivatives"):
        fr.Windows.from_frame(dHdl)
    with pytest.raises(ValueError, match="from_frame"):
        fr.Windows.from_derivatives(u_nk)
    with pytest.raises(ValueError, match=r"row 7 of u_nk .*nan"):
        fr.Windows.from_frame(u_nk.rename(index={7.0: np.nan}, level="time"))


def saved(folder, *parts):
    paths = [folder / f"{k}.parquet" for k in range(len(parts))]
    for path, part in zip(paths, parts, strict=True):
        part.rename(columns=str).to_parquet(path, index=True)
    return paths


def test_parquet_files_of_energies(tmp_path):
    u_nk = tables()[0]
    assert_same(answer(saved(tmp_path, in_kj(u_nk))), WHOLE)
    parts = saved(tmp_path, *(u_nk[k == OWN] for k in (3, 0, 4, 1, 2)))
    assert_same(answer(parts), WHOLE)
    assert answer(parts, "--skip", 30)["counts"] == [70] * 5
    narrow = (neighbours(u_nk)[k == OWN].dropna(axis=1) for k in (3, 0, 4, 1, 2))
    for parts in ([neighbours(u_nk)], narrow):
        found = answer(saved(tmp_path, *parts))
        np.testing.assert_allclose(found["free_energies"], chained(SPRING), atol=1e-8)


def test_parquet_files_of_derivatives(tmp_path):
    found = answer(saved(tmp_path, in_kj(tables(CORNER, BOTH)[1]).iloc[::-1]))
    assert found["lambdas_as_run"] == CORNER.tolist()
    np.testing.assert_allclose(found["free_energies"], trapezoid(SPRING), atol=1e-10)


@pytest.mark.parametrize(
    ("name", "words", "engine", "start"),
    [
        ("vdw-lambda", [], "gromacs", "vdw-lambdas = 0.0000"),
        ("lambdas", [], "amber", "mbar_lambda = 0.0000"),
        ("fep-lambda", ["--engine", "namd"], "namd", "runFEPlist {0.0000"),
        ("VDW-lambda", [], None, "VDW-lambda = 0.0000"),
    ],
)
def test_the_lines_for_a_table(tmp_path, name, words, engine, start):
    found = answer(saved(tmp_path, tables(names=[name])[0]), *words)
    assert found["engine"] == engine
    assert any(line.startswith(start) for line in found["input"])


def test_parquet_files_that_cannot_serve(tmp_path, monkeypatch):
    files = saved(tmp_path, tables(CORNER, BOTH)[0], pd.DataFrame({"a": [1.0]}))
    assert "(300)" in refusal(files[:1], "-T", 310)
    assert "one coupling" in refusal(files[:1], "--engine", "amber")
    assert "not a table of alchemlyb's" in refusal(files)
    files[1].write_bytes(files[0].read_bytes()[:-20])
    assert "damaged" in refusal(files)
    pd.DataFrame({"a": np.zeros(10**5)}).to_parquet(large := tmp_path / "large.parquet")
    monkeypatch.setattr(reader, "LIMIT", 10**5)
    assert large.stat().st_size < 10**5
    assert "too large" in refusal([large])
