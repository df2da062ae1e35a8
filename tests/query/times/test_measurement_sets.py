"""One description of many measurements: its tables, its symmetries, and what it refuses."""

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
    # Southward rows run towards the disk centre in the north, and eastward ones where x < 0.
    east_west = over_grid(-error - 80, "longitude").assign_coords(latitude=0, towards="east")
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
    east = hk.pair_grid(30, 0, "east")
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
