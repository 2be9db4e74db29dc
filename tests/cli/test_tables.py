"""Tables as their writers leave them."""

import csv
import gzip
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import finrelax as fr
from finrelax._cli.tables import lines, read
from oracle import jeffreys_pairs

P, Q = [0.625, 0.25, 0.125], [0.125, 0.3125, 0.5625]
NAMES = ["a", "b", "c"]
ENDS = "state,before,after\na,0.625,0.125\nb,0.25,0.3125\nc,0.125,0.5625\n"


@pytest.fixture
def solved(finrelax):
    """Solves from the text of t.csv, and returns the JSON and the standard error."""

    def run(text, line="t.csv 0.125,0.3125,0.5625"):
        Path("t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        status, out, err = finrelax(f"solve {line} -n 1 --json")
        assert (status == 0) == bool(out)
        return json.loads(out) if out else None, err

    return run


def initial(result):
    return np.array(result["distributions"])[..., 0, :]


@pytest.mark.parametrize(
    "text",
    [
        "0.625,0.25,0.125",
        "0.625\n0.25\n0.125\n",
        " 0.625 \t 0.25   0.125\r",
        "0.625\t0.25\t0.125\t\n\t\t\t\n",
        "0.625\t\t0.25 0.125",
        "0.625, 0.25, 0.125,\n",
        "0,625;0,25;0,125",
        "0,625 0,25 0,125",
        "0,625\r\n0,25\r\n0,125\r\n",
        '"0,625","0,25","0,125"',
        "sep=;\n0.625;0.25;0.125",
        "| 0.625 | 0.25 | 0.125 |",
        "62.5%\n25 %\n12.5%\n\x1a",
        "  6.25D-01\n  0.25d0\n  12500.0-005\n",
        "My results, run 3\n\nprobability\n0.625\n\n  \n0.25\n0.125\n",
        "Run 12 at 300 K\np\n0.625\n0.25\n0.125\n",
        "Title,,\n,,\n0.625,0.25,0.125\n,,\n",
        "# made today\n0.625 # most\n# 0.5\n0.25\n0.125\n# end",
        "# initial state vector\n6.25e-01 2.5e-01 1.25e-01\n",
        ",0\n0,0.625\n1,0.25\n2,0.125\n",
        "0,0.625\n1,0.25\n2,0.125\n",
        ",0,1,2\n0,0.625,0.25,0.125\n",
        "0,1,2\n0.625,0.25,0.125\n",
        '"","x"\n"1",0.625\n"2",0.25\n"3",0.125\n',
        '"";"x"\n"1";0,625\n"2";0,25\n"3";0,125\n',
        '"x"\n"1" 0.625\n"2" 0.25\n"3" 0.125\n',
        'Title\n""\np\n0.625\n0.25\n0.125\n',
        "% from MATLAB\n0.625\n! step 2\n0.25\n// last\n0.125\n",
        "p\n(kT)\n0.625\n0.25\n0.125\n",
        gzip.compress(b"0.625 0.25 0.125", mtime=0),
        *(
            "Größe\r\n0.625\r\n0.25\r\n0.125\r\n".encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
    ],
    ids=lambda text: ascii(text)[:40],
)
def test_one_distribution(solved, text):
    result, err = solved(text)
    assert err == ""
    assert result["dissipated_work"] == fr.dissipation(P, Q, 1)
    assert "labels" not in result


@pytest.mark.parametrize(
    "text",
    [
        "c,0.125\na,0.625\nb,0.25\n",
        "0.125,c\n0.625,a\n0.25,b\n",
        "c 0,125\na 0,625\nb 0,25\n",
        "c,a,b\n0.125,0.625,0.25\n",
        "# c a b\n0.125 0.625 0.25\n",
        "# c,a,b\n0.125,0.625,0.25\n",
        "c,a,b\n(%),(%),(%)\n12.5%,62.5%,25%\n",
        ",c,a,b\nfirst,0.125,0.625,0.25\n",
        "state,p\n,-\nc,0.125\na,0.625\nb,0.25\n",
        "state,p\n-,-\nc,0.125\na,0.625\nb,0.25\n",
        'c,0.125\t# least\na,0.625 # was 1,2\nb,0.25, # "so-so"\n',
        "c 0.125 #1\na 0.625 # was 1,2\nb 0.25\n",
        ",0\nc,0.125\na,0.625\nb,0.25\n",
        ",,\n,state,p\n,c,0.125\n,a,0.625\n,b,0.25\n",
        "Populations, run 3\nkind,p\nc,0.125\na,0.625\nb,0.25\n",
        "Exported,today\nBy,me\n\nstate,p\nc,0.125\na,0.625\nb,0.25\n",
        "Initial populations\nc\t0,125\na\t0,625\nb\t0,25\n",
        '"","Var1","Freq"\n"1","c",0.125\n"2","a",0.625\n"3","b",0.25\n',
        '"x"\n"c" 0.125\n"a" 0.625\n"b" 0.25\n',
        '"c" "a" "b"\n"1" 0.125 0.625 0.25\n',
    ],
    ids=lambda text: ascii(text)[:40],
)
def test_labels_are_matched(solved, text):
    Path("ends.csv").write_text(ENDS)
    result, err = solved(text, "ends.csv:after t.csv")
    assert (err, result["labels"]) == ("", NAMES)
    assert result["dissipated_work"] == fr.dissipation(Q, P, 1)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (ENDS, "before after"),
        (ENDS, "BEFORE 3"),
        (ENDS.replace("after\n", "after\n,-,-\n"), "before after"),
        ("p1,p2 # two runs\n0.625,0.125\n0.25,0.3125\n0.125,0.5625\n", "p1 p2"),
        ("# before after\n0.625 0.125\n0.25 0.3125\n0.125 0.5625\n", "before after"),
        ("0.625 0.125\n0.25 0.3125\n0.125 0.5625\n", "1 2"),
        ("t:0,t:1,more\n0.625,0.125,\n0.25,0.3125,NA\n0.125,0.5625,7\n", "t:0 t:1"),
        ('"p" "q"\n"1" 0.625 0.125\n"2" 0.25 0.3125\n"3" 0.125 0.5625\n', "p q"),
        ("T,300\nseed,1\n\n" + ENDS, "before after"),
        (ENDS.replace("a,", '"a,\n""x""",'), "before after"),
    ],
)
def test_columns(solved, text, columns):
    result, err = solved(text, " ".join(f"t.csv:{column}" for column in columns.split()))
    assert (err, result["dissipated_work"]) == ("", fr.dissipation(P, Q, 1))


@pytest.mark.parametrize(
    ("late", "outcome"),
    [
        ("z,2,", 2),
        (' "z",2D0,', 2),
        ("\n  \n# remark\n,,\nz,200%", 2),
        ("z,nan,", "row 1202: in column 'p', 'nan' is not a number"),
        ("z,-2,", "row 1202: in column 'p', '-2' is negative"),
        ("z,2,5", "row 1202: '5' lies in an empty column"),
        ("z,2,,5", "row 1202: 'z,2,,5' has 4 cells"),
        ('z,"2,5",', "row 1202: in column 'p', '2,5' and earlier cells have different marks"),
        ('"z,2,\ny",1,', "row 1202: a quote is opened"),
        (",2,", "row 1202: it has no name"),
    ],
)
def test_late_rows_get_the_same_care(solved, late, outcome):
    rows = "".join(f"s{i},1.0,\n" for i in range(1200))
    result, err = solved(f"state,p,\n{rows}{late}\n", "t.csv t.csv --normalize")
    if isinstance(outcome, str):
        assert outcome in err
    else:
        assert (err, result["labels"][-2:]) == ("", ["s1199", "z"])
        assert initial(result)[-1] == pytest.approx(outcome / 1202, rel=1e-14)


@pytest.mark.parametrize("title", ["Experiment 12", "Run 7 at 300 K", "Table 1: results"])
@pytest.mark.parametrize(
    "table",
    [
        "\n0.625 0.25 0.125",
        "0,625\t0,25\t0,125",
        "\na b c\n0.625 0.25 0.125",
        "p\n0,625\n0,25\n0,125",
        "a\t0.625\nb\t0.25\nc\t0.125",
        "well\tp\na\t0.625\nb\t0.25\nc\t0.125",
        "\nwell p\na 0.625\nb 0.25\nc 0.125",
    ],
)
def test_a_title_with_a_number_in_it(solved, title, table):
    result, err = solved(f"{title}\n{table}\n")
    assert (err, result["dissipated_work"]) == ("", fr.dissipation(P, Q, 1))


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("is_last", [False, True])
@pytest.mark.parametrize(
    "label",
    ["Well 1 #2", "leaf #3", "Well 1 #2 left", "run 1 # 2", "5 % salt", "a\n#b", "a\n% b 1 # c"],
)
def test_a_label_stays_text(solved, label, is_last, delimiter):
    labels = [label, "mid", f"{label} too"]
    rows = [["state", "p", "q"], *zip(labels, P, Q, strict=True)]
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter).writerows(row[:: -1 if is_last else 1] for row in rows)
    result, err = solved(file.getvalue(), "t.csv:p t.csv:q")
    assert (err, result["labels"]) == ("", labels)
    assert result["dissipated_work"] == fr.dissipation(P, Q, 1)


@pytest.mark.parametrize("shape", [(400, 1), (1500, 3), (40, 30)])
@pytest.mark.parametrize("odd", ["", "# remark\n", " \n"])
def test_a_table_is_read_in_blocks(solved, monkeypatch, shape, odd):
    monkeypatch.setattr(lines, "_BLOCK", 100)
    monkeypatch.setattr(read, "_FIRST_CELLS", 50)
    counts = np.random.default_rng(0).integers(10, 100, shape)
    rows = [f"r{i},{','.join(map(str, row))}\n" for i, row in enumerate(counts)]
    rows.insert(-7, odd)
    result, err = solved("".join(rows), "t.csv t.csv --normalize --row-names yes")
    names = result["labels" if shape[1] == 1 else "problem_labels"]
    assert (err, names) == ("", [f"r{i}" for i in range(shape[0])])
    counts = counts.squeeze()
    np.testing.assert_allclose(initial(result), counts / counts.sum(-1, keepdims=True), 1e-14)


def test_an_array_that_goes_on_is_not_cut_in_silence(solved):
    file = io.BytesIO()
    np.save(file, P)
    result, err = solved(2 * file.getvalue())
    assert result["dissipated_work"] == fr.dissipation(P, Q, 1)
    assert "t.csv goes on after its array" in err


def savetxt(values, **options):
    file = io.StringIO()
    np.savetxt(file, values, **options)
    return file.getvalue()


WRITERS = {
    "savetxt": lambda frame: savetxt(frame, header="a batch", footer="end"),
    "savetxt, commas": lambda frame: savetxt(frame, delimiter=","),
    "to_csv": lambda frame: frame.to_csv(),
    "named states": lambda frame: frame.add_prefix("s").to_csv(index=False),
    "named rows": lambda frame: frame.rename(index="run {}".format).to_csv(),
    "no header": lambda frame: frame.to_csv(header=False),
    "European": lambda frame: frame.to_csv(sep=";", decimal=","),
    "quoted": lambda frame: frame.to_csv(sep="\t", quoting=csv.QUOTE_ALL),
    "to_string": lambda frame: frame.add_prefix("s").to_string(float_format="%.17g"),
}


@pytest.mark.parametrize("shape", [(2, 2), (3, 5), (1500, 3), (2, 300)])
@pytest.mark.parametrize("writer", WRITERS)
def test_a_block_is_a_batch(solved, writer, shape):
    p, q = jeffreys_pairs(0, *shape)
    np.save("q.npy", q)
    result, err = solved(WRITERS[writer](pd.DataFrame(p)), "t.csv q.npy")
    assert (err, result["dissipated_work"]) == ("", fr.dissipation(p, q, 1).tolist())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "t.csv: it holds no numbers"),
        ("a,b\n", "row 1: it holds no numbers"),
        ("0.5\n\nabc\n0.5\n", "row 3: 'abc' is not a number"),
        ("0.5x\n0.25\n0.25\n", "row 1: '0.5x' is not a number"),
        ("p\nO.5\n0.25\n0.25\n", "row 2: 'O.5' is not a number"),
        ("p\nNA\n0.25\n0.25\n", "row 2: 'NA' is not a number"),
        ("#N/A\n0.25\n0.25\n", "row 1: '#N/A' is not a number"),
        ("0.5\n#DIV/0!\n0.25\n", "row 2: '#DIV/0!' is not a number"),
        ('p\n0.5\n""\n0.5\n', "row 3: a number is missing"),
        ('""\n0.5\n0.5\n', "row 1: a number is missing"),
        ("a,b\n1,2\n3,4\n5,\n", "row 4: in column 'b', a number is missing"),
        ("abc 7 2\n5 3 2\n", "row 1: in column 1, 'abc' is not a number"),
        ("a 1 2\nb 2\nc 3\n", "row 1: "),
        ("a 1 very good\nb 2 bad\nc 3 bad\n", "row 1: "),
        ("a 1\nb x\nc 3\n", "row 2: "),
        ("0.5\nnan\n0.25\n", "row 2: 'nan' is not a number"),
        ("0.5\n1_0\n0.25\n", "row 2: '1_0' is not a number"),
        ("0.5\n-0.25\n0.25\n", "row 2: '-0.25' is negative"),
        ("0.5\n1e999\n0.25\n", "row 2: '1e999' is infinite"),
        ("0.5,,0.5\n0.2,0.3,0.5\n", "row 1: in column 2, a number is missing"),
        ("0.5,,0.5\n", "row 1: in column 2, a number is missing"),
        ("0.5\t\t0.5\n0.2\t0.3\t0.5\n", "row 1: in column 2, a number is missing"),
        ("a,b,c\n0.5,0.5,\n", "row 2: in column 'c', a number is missing"),
        ("a,b,c\n0.5,0.5\n", "row 1: it has 3 cells, where the rows below have 2"),
        ("0.5,abc,0.5\n", "row 1: 'abc' in column 2 is not a number"),
        ("[0.5, 0.25, 0.25]\n", "row 1: '[0.5' in column 1 is not a number"),
        ("0.5,0.5\nabc,0.7\n", "row 2: in column 1, 'abc' is not a number"),
        ("0.5,0.5\n0.2,0.3,0.5\n0.1,0.4,0.5\n", "row 1: '0.5,0.5' has 2 cells"),
        ("0.1,0.4,0.5\n0.2,0.3,0.5\n0.5,0.5\n", "row 3: '0.5,0.5' has 2 cells"),
        ("a,\nb,0.25\nc,0.25\n", "row 1: 'a' has no number beside it"),
        ("a,n/a\nb,0.25\nc,0.25\n", "row 1: 'n/a' is not a number"),
        ("kind,p\na,lost\nb,0.25\nc,0.25\n", "row 2: 'lost' is not a number"),
        ("state,p\na,\nb,0.25\nc,0.25\n", "row 2: 'a' has no number beside it"),
        ("state,p\na,1\nb\nc,0.25\n", "row 3: 'b' has 1 cell"),
        ("p\n0.5\n0.25\n\np\n0.25\n", "row 5: 'p' is not a number"),
        ("a,1\nb,2\nTotal,3\n", "row 3: the row 'Total' looks like a sum"),
        ("a,b,Sum\n1,2,3\n", "row 1: the column 'Sum' looks like a sum"),
        ("a,1\nb,2\n,3\n", "row 3: it has no name"),
        ('a,1\n"b,2\nc,3\nd,4\n', "row 2: a quote is opened"),
        ("0,5\n0,25\n0,25\n", "row 1: '0,5' may be two cells"),
        ("12,5\n3\n7,25\n", "row 1: '12,5' may be two cells"),
        ("0.5;0,25;0.25\n", "different marks"),
        ('"1,234"\n567\n89\n', "row 1: '1,234' may be in thousands"),
        ("1.234;567;89\n", "row 1: in column 1, '1.234' may be in thousands"),
        ("1.234,5;567;89\n", "add --decimal"),
        ("0,1,2\n5,3,2\n", "row 1: 0, 1, 2 may number the columns"),
        ("k,m\n1,7\n2,2\n3,1\n", "row 2: the first column, 1, 2, 3, may number the rows"),
        (ENDS, "choose a column, as in t.csv:before"),
        (b"PK\3\4", "it is a workbook"),
        (b"0.5\n0.25\n0.25\0", "row 3: it holds a NUL"),
        ("0.5\n0.25".encode("utf-16")[:-1], "row 2: it is not valid utf-16"),
        (gzip.compress(b"0.5 0.5", mtime=0)[:-3], "it is damaged"),
        pytest.param("0.5\n" * 5000 + "x\n", "row 5001: 'x' is not a number", id="late"),
    ],
    ids=lambda text: ascii(text)[:30],
)
def test_what_is_broken_or_ambiguous_gets_one_line(solved, text, message):
    result, err = solved(text, "t.csv 1,1,1 --normalize")
    assert (result, err.count("\n")) == (None, 1)
    assert "t.csv" in err
    assert message in err


@pytest.mark.parametrize(
    ("text", "option", "values"),
    [
        ("0,5\n0,25\n0,25\n", "--decimal comma", [2, 1, 1]),
        ('"1,234"\n567\n89\n', "--decimal point", [1234, 567, 89]),
        ('"1,234"\n567\n89\n', "--decimal comma", [1.234, 567, 89]),
        ("1.234,5;1 567;89\n", "--decimal comma", [1234.5, 1567, 89]),
        ("0,1,2\n5,3,2\n", "--header yes", [5, 3, 2]),
        ("0,1,2\n5,3,2\n", "--header no", [[0, 1, 2], [5, 3, 2]]),
        ("a,b,c\n-,-,-\n5,3,2\n", "--header yes", [5, 3, 2]),
        ("k,m\n1,7\n2,2\n3,1\n", "--row-names yes", [7, 2, 1]),
        ("0,0.5,1\n1,0.5,2\n", "--row-names no", [[0, 0.5, 1], [1, 0.5, 2]]),
        ("p\n0,5\n1\n0,25\n", "", [2, 4, 1]),
        ("1,05\n2,1\n4,2\n", "", [1, 2, 4]),
        ("1,2,3\n2,3,4\n3,4,5\n", "", [[1, 2, 3], [2, 3, 4], [3, 4, 5]]),
        ("00,1\n01,2\n10,3\n", "", [1, 2, 3]),
        ("dice,count\n6,3\n2,2\n5,1\n", "", [3, 2, 1]),
        ('size,n\n"(0.0, 0.5]",1\n"(0.5, 1.0]",2\n"(1.0, 1.5]",3\n', "", [1, 2, 3]),
        ("x,density\n-0.5,1\n0,2\n0.5,3\n", "", [1, 2, 3]),
    ],
)
def test_options_settle_it(solved, text, option, values):
    result, err = solved(text, f"t.csv 1,1,1 --normalize {option}")
    assert err == ""
    np.testing.assert_allclose(initial(result), values / np.sum(values, -1, keepdims=True), 1e-14)


@pytest.mark.parametrize(
    ("text", "other", "message", "shape"),
    [
        ("90,10\n30,70\n", "1,1", "was read as two", (2, 2)),
        ("0\n0.9\n0.1\n", "1,1", "was read as one", (2,)),
        ("0\n0.9\n0.1\n", "t.csv", "was read as a value", (3,)),
        (",p,q\na,1,2\nb,3,4\n", "1,1", "each row was read as a problem", (2, 2)),
        ("a,1,good\nb,3,bad\n", "1,1", "column 3 holds text, and was left out", (2,)),
        ("E p\n0.5 1\n1.5 3\n", "1,1", "if 'E' names the states", (2, 2)),
        ("T 300\n\na 0.25\nb 0.75\n", "t.csv", "'300' stands apart", (3,)),
        ("Populations\na,1\nb,3\n", "1,1", "was read as a title", (2,)),
        ("well A 1\nB 2\nC 3\n", "1,1", "'well A 1' was read as a title", (2,)),
        ("about 0.5\n1\n3\n", "1,1", "was read as a title", (2,)),
        ("a,about 0.5\nb,1\nc,3\n", "1,1", "was read as a header", (2,)),
        ("about 0.5,1,3\n", "1,1", "was read as the name of the row", (2,)),
        ("#1,5\nb,1\nc,3\n", "1,1", "row 1: it was read as a comment", (2,)),
        ("T,300\n\nstate,p\na,1\nb,3\n", "1,1", "was read as a title", (2,)),
        ("лево,1\nправо,3\n".encode("cp1251"), "1,1", "was read as Windows-1252", (2,)),
    ],
)
def test_a_likely_reading_is_not_taken_in_silence(solved, text, other, message, shape):
    result, err = solved(text, f"t.csv {other} --normalize")
    assert (initial(result).shape, err.count("\n")) == (shape, 1)
    assert err.startswith("finrelax: warning: t.csv, row")
    assert message in err


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("a,0.5\nb,0.25\nd,0.25\n", "ends.csv:after t.csv", "only t.csv has 'd'"),
        ("B,0.5\nA,0.25\nC,0.25\n", "ends.csv:after t.csv", "in another case"),
        ("b,0\na,0.5\nc,0.5\n", "ends.csv:after t.csv", "final['b'] is 0 where initial['b']"),
        ("0.5\n0.4\n0.3\n", "t.csv ends.csv:2", "add --normalize; initial is t.csv"),
        ("p,q\n0.9,0.3\n0.1,0.7\n", "t.csv t.csv", "for one column, write t.csv:COLUMN"),
        ("", "ends.csv:later 1", "no column 'later'; choose one of 'state', 'before', 'after'"),
        ("", "ends.csv:state 1", "row 2: in column 'state', 'a' is not a number"),
        ("300,310\n0.5,0.5\n", "t.csv:300 1", "or add --header yes"),
        ("a 1 2\nb 2\nc 3\n", "t.csv:3 1 --header yes", "no column '3'"),
        ("p,p\n1,1\n", "t.csv:p 1", "2 columns are named 'p'"),
        ("k,p\n7,0.5\n5,0.5\n", "t.csv:p keys.csv:p", "the first column may name the states"),
    ],
)
def test_errors_between_tables(solved, text, line, message):
    Path("ends.csv").write_text(ENDS)
    Path("keys.csv").write_text("k,p\n5,0.25\n7,0.75\n")
    result, err = solved(text, line)
    assert (result, err.count("\n")) == (None, 1)
    assert message in err


def test_weights_and_numbers_as_labels(solved):
    Path("w.csv").write_text("x;size\n0,667;3\n0,333;2\n0;1\n")
    text = pd.DataFrame({"p": P, "q": Q}, pd.Index([0, 1 / 3, 2 / 3], name="x")).to_csv()
    result, _ = solved(text, "t.csv:p t.csv:q --weights w.csv --normalize")
    assert result["dissipated_work"] == fr.dissipation(P, Q, 1, weights=[1, 2, 3], normalize=True)
    assert result["labels"] == ["0.0", str(1 / 3), str(2 / 3)]


@pytest.mark.parametrize("name", ["out.tsv", "OUT.TSV"])
def test_the_rows_of_batches_are_matched(solved, finrelax, name):
    frame = pd.DataFrame([P, Q], ["cold", "hot"], NAMES)
    frame[::-1].iloc[:, ::-1].to_csv("u.csv")
    result, _ = solved(frame.to_csv(), f"t.csv u.csv --save {name}")
    assert (result["dissipated_work"], result["problem_labels"]) == ([0, 0], ["cold", "hot"])
    saved = pd.read_csv(name, sep="\t", index_col=["problem", "state"])
    pd.testing.assert_frame_equal(saved["final"].unstack(), frame, check_names=False)
    assert finrelax("solve t.csv u.csv -n 1")[1].splitlines()[2].split()[0] == "hot"


def test_standard_input_serves_both_ends_in_any_locale():
    command = [sys.executable, "-m", "finrelax", "solve", "-:before", "-:3", "-n1"]
    text = ENDS.replace("a,", "α\x1b,").encode("utf-16")
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, input=text, capture_output=True, check=True, env=environment)
    assert done.stdout.split()[:4] == [b"i", rb"\u03b1\x1b", b"b", b"c"]
    assert f"{fr.dissipation(P, Q, 1):.12g}".encode() in done.stdout


def test_accents_under_an_ascii_locale(tmp_path):
    (table := tmp_path / "t.csv").write_text(
        ENDS.replace("a,", "é,").replace("after", "après"), "utf-8"
    )
    command = [sys.executable, "-m", "finrelax", "solve", f"{table}:2", f"{table}:après", "-n1"]
    environment = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(command, capture_output=True, check=True, env=environment)
    assert done.stdout.split()[1] in (rb"\xe9", "é".encode())  # macOS has no ASCII locale.


def test_a_saved_table_keeps_labels_as_text_and_reads_back(solved):
    risky = ["=1+1", "+x", "-y", "@z", "007", "1e5", "1/2", "MARCH1", "TRUE", "#5", "'q"]
    labels = [*risky, "plain", "a;=b", 'say "hi", twice', "α"]
    p, q = jeffreys_pairs(1, len(labels))
    frame = pd.DataFrame({"p": p, "q": q}, pd.Index(labels, name="state"))
    text = frame.to_csv(quoting=csv.QUOTE_NONNUMERIC)
    result, _ = solved(text, "t.csv:p t.csv:q --save out.CSV")
    with Path("out.CSV").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
    assert header == ["state", "initial", "stage 1", "final"]
    assert [row[0] for row in rows] == [f"'{label}" for label in risky] + labels[len(risky) :]
    assert np.transpose([row[1:] for row in rows]).tolist() == result["distributions"]
    again, err = solved(text, "out.CSV:initial t.csv:q")
    assert (err, again["labels"]) == ("", labels)
    assert again["dissipated_work"] == pytest.approx(result["dissipated_work"], rel=1e-12)
