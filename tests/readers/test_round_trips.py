"""Tables with awkward labels and gaps, through every format and back."""

import csv
import io

import pandas as pd
import pytest
from astropy.table import Table
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import heliokern as hk

AWKWARD = [
    *("", " ", "# 1", "#N/A", "007", "1e3", "0x1F", "1,5", "NA", "nan", "None", "true", "-", "--"),
    *("=1+1", "+1", "@a", "\t=1", "'", "'=1", "''007", '"', 'a"b', "a,b", "a;=1", "2024-01-01"),
    *(
        "a\nb",
        "\n# b",
        "\r",
        "a\u2028b",
        "\x85",
        "\ufeffa",
        "a\x1a",
        " a ",
        "\\",
        "\\U00000041",
        "é/δ",
    ),
]
labels = st.sampled_from(AWKWARD) | st.text(
    st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=4
)
CELLS = {
    "string": labels | st.none(),
    "float64": st.floats(),
    "int64": st.integers(-(2**63), 2**63 - 1),
    "bool": st.booleans(),
}


@st.composite
def tables(draw):
    rows, columns = draw(st.integers(1, 4)), {}
    for name in draw(st.lists(labels, min_size=2, max_size=4, unique=True)):
        dtype = draw(st.sampled_from(["string", *CELLS]))
        cells = draw(st.lists(CELLS[dtype], min_size=rows, max_size=rows))
        columns[name] = pd.Series(cells, dtype=dtype)
    return pd.DataFrame(columns)


def cells_of(table):
    return [(name, [None if pd.isna(x) else x for x in table[name].tolist()]) for name in table]


@pytest.mark.parametrize("ending", [".nc", ".fits", ".h5", ".ecsv", ".csv"])
@settings(
    max_examples=15,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=HealthCheck,
)
@example(table=pd.DataFrame({"label": [*AWKWARD, None], "x": 1.5}).astype({"label": "string"}))
@example(table=pd.DataFrame([[1.5] * len(AWKWARD)], columns=AWKWARD))
@given(table=tables())
def test_a_table_comes_back(tmp_path, ending, table):
    hk.save(table, tmp_path / f"x{ending}")
    found = hk.load(tmp_path / f"x{ending}")
    assert cells_of(found) == cells_of(table)
    if ending != ".csv":
        pd.testing.assert_frame_equal(found, table, check_exact=True, check_column_type=False)


def test_no_label_is_a_formula_or_a_number_in_a_spreadsheet():
    table = pd.DataFrame({"=a": ["=1+1", " -2", "@a", "007", "TRUE", "first skip"], "x": -1.5})
    rows = list(csv.reader(io.StringIO(hk.as_bytes(table, ".csv").decode())))
    expected = ["'=a", "'=1+1", "' -2", "'@a", "'007", "'TRUE", "first skip"]
    assert [row[0] for row in rows] == expected
    assert rows[1][1] == "-1.5"


def test_labels_in_csv_that_has_no_apostrophes(tmp_path):
    (tmp_path / "x.csv").write_text("run,place,x\n007,NA,NA\n012,EU,1.5\n")
    expected = [("run", ["007", "012"]), ("place", ["NA", "EU"]), ("x", [None, 1.5])]
    assert cells_of(hk.load(tmp_path / "x.csv")) == expected


def test_a_title_above_csv_is_noticed(tmp_path):
    (tmp_path / "x.csv").write_text("Report,May\nlabel,x\nquiet,1.5\n")
    with pytest.warns(hk.HeliokernWarning, match="'May' has both numbers and text, such as 'x'"):
        hk.load(tmp_path / "x.csv")


def test_rows_of_ecsv_that_start_with_a_hash(tmp_path):
    table, path = pd.DataFrame({"label": ["#1", "b"], "x": [1, 2]}), tmp_path / "x.ecsv"
    hk.save(table, path)
    assert Table.read(path)["label"].tolist() == ["#1", "b"]
    path.write_text(path.read_text().replace('"#1"', "#1"))
    assert hk.load(path).equals(table)
    Table.from_pandas(table).write(path, overwrite=True)
    with pytest.warns(hk.HeliokernWarning, match="took 1 of the lines among its rows for comments"):
        hk.load(path)


@pytest.mark.parametrize("ending", [".nc", ".csv"])
def test_a_zero_byte_is_refused_before_anything_is_written(tmp_path, ending):
    with pytest.raises(hk.InputError, match="not text"):
        hk.save(pd.DataFrame({"label": ["a\0"]}), tmp_path / f"x{ending}")
    assert not list(tmp_path.iterdir())
