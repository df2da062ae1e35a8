import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliokern.base.errors import InputError
from heliokern.readers import table_cells
from heliokern.readers.tables import read_numbers, read_table, require_values

COLUMNS = {"latitude": ["lat"], "time_s": ["time", "tau"]}
OPTIONAL = {"height_km": ["height"]}
EXPECTED = [[61.5, -0.25], [19.0, 1500.0]]
quick = settings(derandomize=True, max_examples=80, deadline=None, database=None)


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def write(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        "latitude,time_s\n61.5,-0.25\n19,1500",
        "TAU\tLat\n-0.25\t61.5\n1500\t19\n",
        "lat\t\ttau\n61.5\t-0.25\n19\t\t1500\n",
        "  lat   tau\n 61.5  −0.25 # first\n\n% remark\n +19.  1.5D+03\n",
        "lat tau\n6.15E+01-2.5E-01\n1.9E+01 0.15+004\n",
        "Lat (°);Time [sec];\n61,5;-0,25;\n;;\n19;1,5e3;\n",
        "lat tau\n61,5 -0,25\n19 1500\n",
        'lat,tau\n"61,5","-0,25"\n"19","1500"\n',
        "sep=:\nlat:tau\n61.5:-0.25\n19:1500\n",
        "Time against latitude\nmade in 2024\nlat tau\n61.5 -0.25\n19 1500\n",
        "Run,5\n,\nlat,tau\n61.5,-0.25\n19,1500\n",
        "# time and latitude\n# lat tau\n#\n61.5, -0.25\n#1, 2\n19, 1500\n",
        "# tau,lat\nlat,tau\n# tau,lat\n61.5,-0.25\nlat,tau\n19,1500\n",
        'name,lat,note,tau\n"#1",61.5,"a, ""b""\nc",-0.25\nrun #2,19,,1500\n',
        "lat,tau,note\n61.5,-0.25\n19,1500,it's 5\" wide\n",
        ",lat,tau\n0,61.5,-0.25\n1,19,1500\n",
        "| lat | tau |\n|---|---|\n| 61.5 | -0.25 |\n| 19 | 1500 |\n",
        "```\nlat,tau,note\n-,s,-\n61.5,-0.25,a\n19,1500,b\n```",
        "lat (deg),tau\ndeg,s\n61.5,-0.25\n19,1500\n",
        "lat,tau\n[deg],[s]\n61.5,-0.25\n19,1500\n",
    ],
)
def test_every_spelling_gives_the_same_table(write, text):
    table = read_table(write(text), COLUMNS, OPTIONAL)
    assert list(table) == ["latitude", "time_s"]
    assert table.to_numpy().tolist() == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,tau\n6l.5,1\n19,2", r"table.csv, line 2, column latitude: '6l.5' is not a finite"),
        ("lat,tau\nabc,def\n19,2", "line 2, column latitude: 'abc'"),
        ("lat,tau\n1,2\n\n3,NaN", "line 4, column time_s: the value is 'NaN'"),
        ("lat,tau\n1,\n3,4", "line 2, column time_s: the value is blank"),
        ("lat,tau\n1,2\n#N/A,4", "line 3, column latitude"),
        ("lat tau\n1 #DIV/0!", "line 2, column time_s"),
        ("lat,tau\n1,1e999", "not a finite"),
        ("lat,tau\n1,10-20", "'10-20' is not"),
        ("lat,tau\n1,2\n3", "line 3: '3' has 1 values"),
        ("lat,tau\n1,5,2,5", "Decimal commas need semicolons"),
        ("lat tau x\n1 2 3\n4 5", "line 3"),
        ('lat,tau,note\n1,2,"\n3,4,"\n5,x,', "line 4"),
        ("lat\ttau\n1\t1,234", "'1,234' is ambiguous"),
        ("lat;tau\n1,5;1.234", "one decimal mark"),
        ("lattitude,tau\n1,2", "Did you mean 'latitude' for 'lattitude'"),
        ("lattitude,tiem_s\n1,2", "Did you mean 'latitude'"),
        ("lat,tau,heigth_km\n1,2,3", "Did you mean 'height_km'"),
        ("lat,tau,time\n1,2,3", "'tau' and 'time' both stand for time_s"),
        ("lat (rad),tau\n1,2", "latitude cannot be in 'rad'"),
        ("lat,tau\n[deg],[min]\n1,2", "time_s cannot be in 'min'"),
        ("1,2\nlat,tau\n3,4", "line 1: this looks like a row"),
        ("id,lat,tau\na,1,2\nTotal,1,2", "line 3: remove this row of totals"),
        pytest.param("1," * 10**5, "line 1 is longer", id="long line"),
        ("1,2\n3,4", "no header"),
        ("lat,tau\n# nothing", "no rows"),
    ],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_table(write(text), COLUMNS, OPTIONAL)


@pytest.mark.parametrize("label", ["height (ft)", "height_ft"])
def test_a_dispensable_column_is_left_unused(write, label):
    path = write(f"lat,tau,{label}\n1,2,3")
    assert read_table(path, COLUMNS, OPTIONAL, dispensable=OPTIONAL).attrs["unused"] == [label]


def test_missing_values_and_line_numbers(write):
    path = write("Title\nlat,tau,height\n1,,0\n\n2,NA,0\n3,nan,0\n95,5,7\n")
    table = read_table(path, COLUMNS, OPTIONAL, allow_missing=True)
    assert table.index.tolist() == [3, 5, 6, 7]
    assert table["time_s"].isna().tolist() == [True, True, True, False]
    with pytest.raises(InputError, match=r"table.csv, line 7: latitude is 95; too far"):
        require_values(table, "latitude", table["latitude"] <= 90, "too far.")
    with pytest.raises(InputError, match="'oops'"):
        read_table(write("lat,tau\n1,oops"), COLUMNS, allow_missing=True)


@pytest.mark.parametrize("label", ["tau (ms)", "TAU_MS", "time [ms]"])
def test_stated_units_are_converted(write, label):
    table = read_table(write(f"lat {label}\n1 250"), COLUMNS, units={"time_s": {"ms": 1e-3}})
    assert table["time_s"].tolist() == [0.25]
    assert table.attrs["factors"] == {"time_s": 1e-3}


@pytest.mark.parametrize(
    "text",
    [
        "61.5 -0.25\n19 1500",
        "Times, made in 2024\na;b\n61,5;-0,25\n19;1500",
        "61.5,-0.25,\n19,1500,",
        "6.15E+01-2.5E-01\n1.9E+011.5E+03",
    ],
)
def test_numbers_without_a_header(write, text):
    assert read_numbers(write(text)).to_numpy().tolist() == EXPECTED


@pytest.mark.parametrize("first", ["x 1", "1 x", "1.x 2.y", "NaN NaN", "1", "1 2 3", "**** 1"])
def test_a_bad_first_row_is_not_a_title(write, first):
    with pytest.raises(InputError, match="line 1"):
        read_numbers(write(f"{first}\n3 4\n5 6\n"))


def test_limits(write, monkeypatch):
    path = write("1 2\n" * 10)
    monkeypatch.setattr(table_cells, "MAX_CELLS", 19)
    with pytest.raises(InputError, match="more than 19 cells"):
        read_numbers(path)
    monkeypatch.setattr(table_cells, "MAX_LINES", 9)
    with pytest.raises(InputError, match="more than 9 lines"):
        read_numbers(path)


finite = st.floats(allow_nan=False, allow_infinity=False)
tables = st.lists(st.tuples(finite, finite), min_size=1, max_size=5)
separators = st.sampled_from([",", ";", "\t", " ", ", ", "   "])


@quick
@given(tables, separators, st.data())
def test_any_dress_of_a_table_gives_its_values(write, rows, separator, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    mark = pick(".", ",") if separator == ";" else "."
    quote, letter, minus, end = pick("", '"'), pick("e", "E", "D"), pick("-", "−"), pick("", "x")

    def line(cells):
        return separator.join(quote + cell + quote for cell in [*cells, end] if cell)

    def number(value):
        return repr(value).replace(".", mark).replace("e", letter).replace("-", minus)

    lines = [pick("", "Travel times", "# a; b, c"), pick("", "# ") + line(["Lat", "TAU"])]
    for row in rows:
        lines += [line(map(number, row)), *pick([], [""], ["# remark"])]
    path = write(pick("\n", "\r\n", "\r").join(lines), pick("utf-8", "utf-8-sig", "utf-16"))
    np.testing.assert_array_equal(read_table(path, COLUMNS), rows)


@quick
@given(tables, separators, st.sampled_from(["x", "1.2.3", "nan", "1e", "--1", "1_0"]), st.data())
def test_a_spoilt_cell_is_refused_with_its_line(write, rows, separator, junk, data):
    cells = [[repr(value) for value in row] for row in rows]
    row = data.draw(st.integers(0, len(rows) - 1))
    cells[row][data.draw(st.integers(0, 1))] = junk
    path = write("\n".join(map(separator.join, [["lat", "tau"], *cells])))
    with pytest.raises(InputError, match=f"line {row + 2}[,:]"):
        read_table(path, COLUMNS)


@quick
@given(st.text('01.,;e-# \t\n"x(', max_size=30), st.sampled_from(["", "lat,tau\n", "#lat tau\n"]))
def test_any_text_gives_finite_numbers_or_an_input_error(write, text, header):
    path = write(header + text)
    try:
        table = read_table(path, COLUMNS) if header else read_numbers(path)
    except InputError as error:
        assert path.name in str(error)
    else:
        assert table.size and np.isfinite(table.to_numpy()).all()
