import datetime

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.table import Column, MaskedColumn
from astropy.utils.masked import Masked

import heliokern as hk
from heliokern.base.plain_arrays import plain_array, plain_number, unit_in_name

MASK = [False, True, False]


@pytest.mark.parametrize(
    "given",
    [
        [60, np.nan, 180],
        [60, None, 180],
        [60, np.ma.masked, 180],
        [1 * u.min, np.nan, 180 * u.s],
        np.ma.array([60, -999, 180], mask=MASK),
        np.ma.array([60, -999, 180], mask=MASK).tolist(),
        [1, np.nan, 3] * u.min,
        Masked([1, -999, 3] * u.min, mask=MASK),
        Masked(np.array([60, -999, 180]), mask=MASK),
        Column([1, np.nan, 3], unit="min"),
        MaskedColumn([1, -999, 3], mask=MASK, unit="min"),
        pd.Series([60, pd.NA, 180], dtype="Int64"),
        pd.Series(pd.to_timedelta([1, None, 3], unit="min")),
        np.array([1, "NaT", 3], "timedelta64[m]"),
        xr.DataArray([6e4, np.nan, 18e4], attrs={"units": "ms"}),
        xr.DataArray([60, np.nan, 180], attrs={"units": "s per m/s"}),
        xr.DataArray([1, np.nan, 3] * u.min),
    ],
)
def test_masks_become_nan_and_units_are_converted(given):
    found = plain_array("times", given, "s")
    assert type(found) is np.ndarray
    np.testing.assert_allclose(found, [60, np.nan, 180])


def test_our_own_spellings_of_units():
    for given, unit, expected in [
        (np.pi * u.rad, "°", 180),
        (0.45 * u.uHz, "nHz", 450),
        (3 * u.mHz, "µHz", 3000),
        (1 * u.min**2, "s2", 3600),
        (2 * u.km / u.s, "m/s", 2000),
        (5 * u.percent, "1", 0.05),
        (0.5 * u.R_sun, "R", 0.5),
        (datetime.timedelta(hours=12), "day", 0.5),
        (7 * u.ct, None, 7),
    ]:
        assert plain_number("x", given, unit) == pytest.approx(expected)


def test_names_tell_their_units():
    names = ["time_s", "speed_km_s", "speed_m_s", "A target's latitude", "u_r", "tolerance"]
    assert [*map(unit_in_name, names)] == ["s", "km/s", "m/s", "deg", "m/s", "1"]


def test_rows_of_a_list_keep_their_masks():
    rows = [np.ma.array([1, 2], mask=[0, 1]), np.ma.array([3, 4], mask=[1, 0])]
    np.testing.assert_array_equal(plain_array("x", rows), [[1, np.nan], [np.nan, 4]])


def test_what_is_no_number_of_that_kind_is_refused():
    for given, message in [
        (3 * u.km, "times has the unit 'km', which cannot be converted to s"),
        ("soon", "times must be numbers"),
        ([[1, 2], [3]], "times must be numbers"),
        ([1j], "times must be numbers"),
    ]:
        with pytest.raises(hk.InputError, match=message):
            plain_array("times", given, "s")
    with pytest.raises(hk.InputError, match="cannot be converted to R"):
        plain_number("radius", 600 * u.Mm, "R")
    with pytest.raises(hk.InputError, match="one number"):
        plain_number("days", [1, 2])
