"""Model files and tables as people save them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models.model_support import rates

from bifsweep import BifsweepError, load_model
from bifsweep._files.samples import read_samples

MODEL = """description = "Modèle à deux"
[equations]
N = "µ×N·(1 – N²/K)"
[parameters]
"µ" = -0.5
K = 4.0
[initial]
N = 1
"""
TABLE = {"r": [0.5, -1.25], "K": [1200.0, 0.003]}


@pytest.fixture
def save(tmp_path):
    def save(text, name="file.toml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def table(path):
    return {name: values.tolist() for name, values in read_samples(path).items()}


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(save, encoding, end):
    assert load_model(save(MODEL.replace("\n", end), encoding=encoding)) == load_model(save(MODEL))
    text = "Données\nr,K\n0.5,1200\n-1.25,3e-3\n".replace("\n", end)
    assert table(save(text, "rows.csv", encoding)) == TABLE
    ode = "# modèle\npar a=2\nx'=a*\\\n(x+3)\n".replace("\n", end)
    assert rates(load_model(save(ode, "file.ode", encoding))) == [6]


def test_the_greek_code_page_is_a_guess_and_says_so(save):
    with pytest.warns(UserWarning, match="Greek code page"):
        assert table(save("σ1,β\n1,2\n", "rows.csv", "cp1253")) == {"σ1": [1], "β": [2]}


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('"µ" =', "µ\xa0="),
        ("-0.5", "−0,5  # a rate"),
        ("-0.5", "-.5"),
        ("4.0", "4."),
        ('"Modèle à deux"', "“Modèle à deux”"),
        ("K =", '" K " ='),
    ],
)
def test_slips_with_one_reading(save, clean, typed):
    assert load_model(save(MODEL.replace(clean, typed))) == load_model(save(MODEL))


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("4.0", "4,000", "line 6: .*comma is ambiguous"),
        ("4.0", "8/3", 'line 6: .*K = "8/3"'),
        ("K = 4.0", "K = 4\nK = 5", "line 7: .*twice"),
        ('N = "µ', "N' = \"µ", "line 3: .*Write N ="),
        ("[parameters]", "[parameter]", "unknown key 'parameter'. Did you mean 'parameters'"),
        ("N = 1", 'N = 1\npopulations = "all"', "Move it above"),
        ("/K", "/k", "equation for N: unknown name 'k'. Did you mean 'K'"),
        ("4.0", "[" * 5000, "nested"),
        ("4.0", "“" * 100_000, "line 6"),
        ("K =", "K." * 100_000 + "K =", "nested"),
        ("desc", "PK\x03\x04", "workbook"),
    ],
    ids=lambda value: value[:12],
)
def test_a_faulty_model_file_is_named(save, clean, typed, message):
    with pytest.raises(BifsweepError, match=rf"file\.toml.*{message}"):
        load_model(save(MODEL.replace(clean, typed)))


@pytest.mark.parametrize(
    "text",
    [
        "r;K\n0,5;1200\n-1,25;0,003",
        "r;K\n0,500;1.200\n-1,250;3E-03",
        "r;K;\n0.5;1 200;\n−1.25;0.003;\n;;\n",
        "r\tK\n0,5\t1200\n-1,25\t0,003",
        'r,K\n"0,5",1200\n"-1,25","0,003"',
        '"r","K"\n0.5,"1,200"\n-1.25,.003',
        " r , K \n\n 0.5 , 1200 \n,\n-1.25,\t0.003\n\n",
        "r   K\n0.5 1200\n  -1.25  0.003",
        "Draws, second try\nYear,2024\n\nr,K\n0.5,1200\n# halfway\n-1.25,0.003",
        "2024\nr,K\n0.5,1200\n-1.25,0.003",
        "sep=;\nr;K\n0,5;1200\n-1,25;0,003",
        "# r K\n5.0e-01 1.2e+03\n-1.25e+00 3.0e-03",
        ",r,K\n0,0.5,1200\n1,-1.25,0.003",
    ],
)
def test_tables(save, text):
    assert table(save(text, "rows.csv")) == TABLE


def test_one_column_with_a_title_and_decimal_commas(save):
    assert table(save("Rates\nr\n0,5\n-1,25\n", "rows.csv")) == {"r": TABLE["r"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r,K\n1,\n3,4", "line 2, column K: the cell is empty"),
        ("r,K\n1,2\n3", "line 3, column K: the cell is empty"),
        ("r,K\n1,2x", "line 2, column K: '2x' is not"),
        ("r,K\nNA,NA\n1,2", "line 2, column r: 'NA' is not"),
        ("r,K\n1,2\nnan,2", "line 3, column r: 'nan' is not"),
        ("r,K\n1,2\n#N/A,2", "line 3, column r: '#N/A' is not"),
        ("r,K\n1,5%\n1,2", "percentage"),
        ("r,K\n0,5,1,5", "line 2: .*semicolons"),
        ("r\tK\n1,200\t3", "line 2: '1,200' could be 1.200 or 1200"),
        ("r;K\n0,5;0.25", "line 2, column K: .*decimals"),
        ("r,r\n1,2", "two columns are named 'r'"),
        ("1,2\n3,4", "no header"),
        ("r,K\n", "no rows"),
        ("", "empty"),
    ],
)
def test_a_faulty_table_is_named(save, text, message):
    with pytest.raises(BifsweepError, match=rf"rows\.csv.*{message}"):
        read_samples(save(text, "rows.csv"))


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from(["{}", '"{}"']),
)
def test_every_float_survives_a_table(tmp_path_factory, rows, style, quoted):
    delimiter, mark = style
    lines = [delimiter.join(quoted.format(repr(value).replace(".", mark)) for value in row) for row in rows]
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    path.write_text("\n".join([f"a{delimiter}b", *lines]))
    assert np.array_equal(np.column_stack(list(read_samples(path).values())), rows)
