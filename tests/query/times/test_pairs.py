import numpy as np
import pandas as pd
import pytest

import heliokern as hk
from heliokern.query.times.pairs import as_pairs

TABLE = "Lat1;Lat2;tau (ms);sigma (ms)\n10;-20;250;5\n20;-20;;5\n30;-20;-12,5;NaN\n40;-20;100;8\n"


def test_a_grid_has_the_distances_and_midpoints_asked_for():
    grid = hk.pair_grid([10, 40], [-30, 0, 80])
    assert len(grid) == 6
    assert grid[0] == (hk.Point(-25), hk.Point(-35))
    assert [(x.lat, abs(x.lon)) for x in grid[-1]] == [(80, 180), (60, 0)]
    assert list(grid[1:3]) == [grid[1], grid[2]]
    assert grid.table()["distance_deg"].tolist() == [10] * 3 + [40] * 3
    assert hk.pair_grid(20, 0, "east", height_km=5)[0] == (hk.Point(0, -10, 5), hk.Point(0, 10, 5))


@pytest.mark.parametrize("towards", ["south", "north", "prograde", "retrograde", "east", "west"])
def test_arcs_of_a_grid_are_those_of_an_average(towards, tmp_path):
    grid = hk.pair_grid([12, 30], [-40, 25], towards, arc_deg=40)
    expected = as_pairs([hk.arcs(hk.Point(25), 30, towards, width_deg=40)])
    np.testing.assert_allclose(as_pairs([grid[3]]).ends, expected.ends, atol=1e-9)
    np.testing.assert_allclose(grid[3].weights, expected.weights)
    hk.save(grid.table(), tmp_path / "pairs.csv")
    np.testing.assert_allclose(hk.load_pairs(tmp_path / "pairs.csv").ends, grid.ends, atol=1e-9)


def test_missing_values_are_counted_and_reported(tmp_path):
    (tmp_path / "times.csv").write_text(TABLE)
    with pytest.warns(hk.HeliokernWarning, match=r"left out 2 of 4 rows .*\(lines 3, 4\)"):
        table = hk.load_travel_times(tmp_path / "times.csv")
    assert table.attrs["missing_rows"] == [1, 2]
    assert table.loc[3, ["lat_a", "lon_b", "travel_time_s", "error_s"]].tolist() == [
        40,
        0,
        0.1,
        0.008,
    ]
    again = hk.load_travel_times(table[::-1])
    assert (again.index.tolist(), again.attrs["missing_rows"]) == ([3, 0], [1, 2])
    assert hk.load_travel_times(table.reset_index(drop=True)).attrs["missing_rows"] == []


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"lat_a": [1], "lat_b": [95]}, "row 0: lat_b is 95"),
        ({"lat_a": [1], "lat_b": [np.nan]}, "finite number"),
        ({"lat_a": [1], "lat_b": ["north"]}, "must be numbers"),
        ({"lat_a": [1]}, "no column lat_b"),
        ({"lat_a": [1], "lat_b": [2], "lon_a": [3]}, "both lon_a and lon_b"),
        ({"lat_a": [1], "lat_b": [2], "hieght_km_a": [3]}, "Did you mean"),
        ({"lat_a": [90], "lat_b": [-90], "arc_deg": [30]}, "midpoint"),
        ({"lat_a": [], "lat_b": []}, "0 pairs"),
    ],
)
def test_bad_tables_are_refused(columns, message):
    with pytest.raises(hk.InputError, match=message):
        hk.load_pairs(pd.DataFrame(columns))


def test_a_grid_past_the_limit_is_refused():
    with pytest.raises(hk.InputError, match="from 1 to 2,000,000"):
        hk.pair_grid(np.linspace(5, 50, 100_000), np.linspace(-60, 60, 100_000))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat_a;lat_b;tau\n10;-20;1\n#NV;-20;2\n# a remark\n", r"took 1 of its .*\(line 3\)"),
        ("id,lat_a,lat_b,tau\nx,10,-20,1\n#2,20,-20,2\n", r"look like rows \(line 3\)"),
        ("lat_a,lat_b,phi_a,phi_b,tau\n10,-20,0,20,1\n", "ignored the columns 'phi_a', 'phi_b'"),
    ],
)
def test_what_looks_like_data_is_not_passed_over_in_silence(tmp_path, text, message):
    (tmp_path / "times.csv").write_text(text)
    with pytest.warns(hk.HeliokernWarning, match=message):
        assert hk.load_travel_times(tmp_path / "times.csv").travel_time_s.tolist() == [1]


def test_an_error_needs_a_unit_beside_times_in_milliseconds():
    table = pd.DataFrame({"lat_a": [10], "lat_b": [-20], "tau (ms)": [250]})
    with pytest.raises(hk.InputError, match="'error' states no unit"):
        hk.load_travel_times(table.assign(error=5))
    for label in ("error_s", "error (s)"):
        assert hk.load_travel_times(table.assign(**{label: 5})).error_s.tolist() == [5]


@pytest.mark.parametrize(
    "slip",
    [
        lambda: hk.annulus((0, 0), 30),
        lambda: hk.arcs((0, 0), 30),
        lambda: hk.Average([(hk.Point(0), hk.Point(30))], ["a"]),
    ],
)
def test_a_malformed_average_is_refused(slip):
    with pytest.raises(hk.InputError, match="average"):
        slip()
