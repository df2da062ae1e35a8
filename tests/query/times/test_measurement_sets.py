"""One description of many measurements: its tables, its symmetries, and what it refuses."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import heliokern as hk
from support import small

CELL = small(
    "small-cell", store="surface", sources={"latitudes_deg": [55]}, flow={"meridional_m_s": 20}
)
DIFFERENCE = {"measurement": "difference"}
LATITUDES, DISTANCES = np.array([-40.0, -15, 0, 15, 40]), np.array([12.0, 30])


def over_grid(values, axis="latitude"):
    values = np.broadcast_to(values, (len(DISTANCES), len(LATITUDES)))
    return xr.DataArray(values, {"distance_deg": DISTANCES, axis: LATITUDES})


def test_arcs_have_points_at_the_spacing_asked_for():
    arcs = hk.pair_grid([6, 42], 20, arc_deg=30, spacing_deg=0.6)
    assert arcs.table()["arc_points"].tolist() == [3, 18]
    assert arcs.table().loc[1, ["lat_a", "lon_a", "lat_b"]].tolist() == [41, 0, -1]
    (first, _), (second, _) = arcs[1].pairs[:2]
    assert first.distance_deg(second) == pytest.approx(0.6, rel=0.01)


def test_a_table_over_latitude_and_distance_is_a_grid_and_survives_a_file(tmp_path):
    how = {"arc_deg": 30, "spacing_deg": 0.6}
    windows = [hk.Window(), hk.Window(5000, width_s=900)] * 5
    rows = hk.MeasurementSet(
        over_grid(LATITUDES), towards="north", window=windows, strip_deg=20, **how, **DIFFERENCE
    )
    expected = hk.pair_grid(DISTANCES, LATITUDES, "north", **how)
    np.testing.assert_allclose(rows.pairs.ends, expected.ends, atol=1e-9)
    assert rows.table()["travel_time_s"].tolist() == [*LATITUDES] * 2
    hk.save(rows.table(), tmp_path / "rows.csv")
    pd.testing.assert_frame_equal(hk.MeasurementSet(tmp_path / "rows.csv").table(), rows.table())
    assert "10 rows" in repr(rows[:4] + rows[4:])


def test_each_row_is_measured_in_its_own_way(solved, quiet):
    run, pair = solved(CELL), (hk.Point(55), hk.Point(-5))
    ways = [
        {"measurement": "difference", "window": hk.Window(sigma_s=400), "filter": None},
        {"measurement": "minus", "window": None, "filter": run.named_filter("run", "band:2.2,2.5")},
        {"measurement": "plus", "window": None, "filter": None},
    ]
    expected = [run.travel_time(*pair, quiet, **how) for how in ways]
    rows = hk.MeasurementSet([pair] * 3, **{x: [how[x] for how in ways] for x in ways[0]})
    table = run.travel_times(rows, quiet)
    assert table["travel_time_s"].tolist() == pytest.approx(expected, rel=1e-9)
    with pytest.raises(hk.InputError, match="Pass it as filter="):
        run.travel_times(table, quiet)
    for name, known in [("run × band:2.2,2.5", None), ("low", {"low": ways[1]["filter"]})]:
        again = run.travel_times(table.assign(filter=["", name, ""]), quiet, filter=known)
        assert again["travel_time_s"].tolist() == pytest.approx(expected, rel=1e-9)
    with pytest.warns(hk.HeliokernWarning, match="'difference', and the argument says 'plus'"):
        run.travel_times(table[:1], quiet, measurement="plus")


def test_the_flow_is_left_when_the_centre_to_limb_error_and_rotation_are_taken_out():
    x, distance = np.radians(LATITUDES), DISTANCES[:, None]
    flow, across_equator, error = np.sin(2 * x) / distance, 0.3, x**3 * distance
    north_south = hk.MeasurementSet(over_grid(flow + across_equator + error), **DIFFERENCE)
    # Southward rows run towards the disk centre in the north, and prograde ones where x < 0.
    east_west = over_grid(-error - 80, "longitude").assign_coords(latitude=0, towards="prograde")
    corrected = north_south.corrected(east_west)
    assert corrected.table()["travel_time_s"].tolist() == pytest.approx((flow + 0.3).ravel())
    for rows in (corrected.antisymmetrised(), north_south.antisymmetrised().corrected(east_west)):
        assert rows.table()["travel_time_s"].tolist() == pytest.approx(flow[:, 3:].ravel())
        assert rows.table()[["antisymmetric", "corrected"]].all(axis=None)
    needed = north_south.east_west()
    np.testing.assert_allclose(
        np.unique(needed.pairs.ends, axis=0),
        np.unique(hk.MeasurementSet(east_west).pairs.ends, axis=0),
        atol=1e-9,
    )
    with_errors = north_south.with_times(np.zeros(10), 2).antisymmetrised()
    both = with_errors.corrected(needed.with_times(np.zeros(10), 2))
    assert both.table()["error_s"].tolist() == pytest.approx([2] * 4)


def test_what_would_mislead_is_refused():
    rows = hk.MeasurementSet(over_grid(1.0), **DIFFERENCE)
    east = hk.pair_grid(30, 0, "prograde")
    for slip, message in [
        (lambda: hk.MeasurementSet(over_grid(1.0)).antisymmetrised(), 'measurement="difference"'),
        (lambda: rows[1:].antisymmetrised(), "lack their one mirror image"),
        (lambda: rows.antisymmetrised().antisymmetrised(), "already"),
        (lambda: rows.corrected(rows), "lack their one east–west time"),
        (lambda: rows.corrected(rows.east_west()), "travel times in both"),
        (lambda: hk.MeasurementSet(rows, antisymmetric=True), "on the equator is zero"),
        (lambda: hk.MeasurementSet(east, corrected=True, **DIFFERENCE), "along a meridian"),
        (lambda: hk.MeasurementSet(rows, measurement="plus"), "Leave out one"),
        (lambda: hk.MeasurementSet(rows, spacing_deg=0.6), "needs arc_deg"),
        (lambda: hk.MeasurementSet(rows, strip_deg=-3), "from 0 to 360"),
        (lambda: hk.MeasurementSet(rows, window=[hk.Window()]), "1 entries, for 10 rows"),
        (lambda: hk.MeasurementSet(rows.table().assign(window="wide")), "is no window"),
        (lambda: hk.MeasurementSet(rows.table().assign(measurement="diff")), "not one of"),
        (lambda: hk.MeasurementSet(rows.table(), towards="north"), "leave out towards"),
        (lambda: hk.MeasurementSet(rows.table().assign(arc_deg=20), arc_deg=30), "arc_deg = 20"),
        (lambda: rows + hk.MeasurementSet(east), "Only one of these sets has travel_time_s"),
        (lambda: rows.with_times([1, 2]), "as many times"),
    ]:
        with pytest.raises(hk.InputError, match=message):
            slip()


@pytest.mark.parametrize(
    ("word", "old_word", "sign"), [("prograde", "east", 1), ("retrograde", "west", -1)]
)
def test_prograde_is_with_the_rotation_and_east_warns_of_the_observers_sense(
    quiet, word, old_word, sign
):
    grid = hk.pair_grid(60, 0, word)
    assert (
        grid[0]
        == hk.pair_grid(60, 0, old_word)[0]
        == (hk.Point(0, -30 * sign), hk.Point(0, 30 * sign))
    )
    assert sign * quiet.predict_travel_time(*grid[0], hk.rotation_flow(quiet.model, 440)) < 0
    table = pd.DataFrame({"latitude": [0], "distance_deg": [60], "travel_time_s": [1.0]})
    assert hk.MeasurementSet(table, towards=word).pairs[0] == grid[0]
    for with_times in (
        lambda: hk.MeasurementSet(table, towards=old_word),
        lambda: hk.load_travel_times(table.assign(towards=old_word.title())),
        lambda: hk.MeasurementSet(hk.pair_grid(60, 0, old_word))[:1].with_times([1.0]),
    ):
        with pytest.warns(hk.HeliokernWarning, match="solar observers call west"):
            with_times()


@pytest.mark.parametrize("other", [{"filter": "band:2,3"}, {"window": hk.Window(sigma_s=300)}])
def test_a_correction_needs_the_same_window_and_filter(other):
    rows = hk.MeasurementSet(over_grid(1.0), **DIFFERENCE)
    usual = rows.east_west().with_times(LATITUDES.tolist() * 2)
    different = hk.MeasurementSet(usual.with_times(np.zeros(10)), **other)
    with pytest.raises(hk.InputError, match="Both need the same"):
        rows.corrected(different)
    pd.testing.assert_frame_equal(
        rows.corrected(different + usual).table(), rows.corrected(usual).table()
    )
    with pytest.warns(hk.HeliokernWarning, match="states none"):
        hk.MeasurementSet(rows, **other).corrected(usual)


def test_a_series_is_treated_as_each_of_its_epochs():
    rng, months = np.random.default_rng(0), xr.DataArray(np.ones(3), {"month": [5, 6, 7]})
    north_south = (over_grid(1.0) * months * rng.normal(size=(2, 5, 3))).transpose(
        "latitude", "month", ...
    )
    east_west = over_grid(1.0, "longitude") * months * rng.normal(size=(2, 5, 3))
    east_west = east_west.assign_coords(latitude=0, towards="prograde")

    def treated(times, correction):
        rows = hk.MeasurementSet(times, **DIFFERENCE)
        return (rows[4:] + rows[:4]).antisymmetrised().corrected(correction)

    series = treated(north_south, east_west).series
    assert series.sizes == {"month": 3, "pair": 4}
    for month in (5, 7):
        one = treated(
            north_south.sel(month=month, drop=True), east_west.sel(month=month, drop=True)
        )
        np.testing.assert_allclose(series.sel(month=month), one.table()["travel_time_s"])
    with pytest.raises(hk.InputError, match="different epochs"):
        treated(north_south, east_west.assign_coords(month=[6, 7, 8]))
    again = one.with_times(series.T)
    xr.testing.assert_identical(again.series, series)
    with_errors = hk.MeasurementSet(
        xr.Dataset({"travel_time_s": north_south, "error_s": 2 + 0 * north_south})
    )
    assert with_errors.table()["error_s"].tolist() == [2] * 10


def test_a_table_that_repeats_its_rows_is_a_series(tmp_path):
    times = over_grid(LATITUDES) * xr.DataArray([1.0, 2, 4], {"month": [5, 6, 7]})
    table = times.rename("travel_time_s").to_dataframe().reset_index()
    table.to_csv(tmp_path / "times.csv", index=False)
    for source in (table, tmp_path / "times.csv"):
        xr.testing.assert_equal(hk.MeasurementSet(source).series, hk.MeasurementSet(times).series)
    with pytest.warns(hk.HeliokernWarning, match="every month needs the same rows"):
        assert len(hk.MeasurementSet(table[1:])) == 29


def test_an_empty_epoch_leaves_the_mean_of_the_others():
    times = over_grid(LATITUDES) * xr.DataArray([1.0, np.nan, 3], {"month": [5, 6, 7]})
    rows = hk.MeasurementSet(times)
    for same in (rows, rows.with_times(rows.series)):
        assert same.table()["travel_time_s"].tolist() == [*(2 * LATITUDES)] * 2
        assert same.series.sel(month=6).isnull().all()


def test_masks_and_units_are_honoured():
    grid = hk.pair_grid([0.5, 0.6] * u.rad, 1800 * u.arcmin, height_km=0.2 * u.Mm)
    np.testing.assert_allclose(
        grid.ends, hk.pair_grid(np.degrees([0.5, 0.6]), 30, height_km=200).ends
    )
    rows = hk.MeasurementSet(grid, strip_deg=600 * u.arcmin, window=hk.Window(1 * u.hour))
    table = rows.with_times(np.ma.masked_equal([2, -999], -999), 500 * u.ms).table()
    np.testing.assert_allclose(
        table[["travel_time_s", "error_s", "strip_deg"]], [[2, 0.5, 10], [np.nan, 0.5, 10]]
    )
    assert table["window"][0] == "center_s=3600 sigma_s=600"
    with pytest.raises(hk.InputError, match="cannot be converted to s"):
        rows.with_times([1, 2] * u.m)
