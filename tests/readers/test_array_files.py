"""Tables, fields and covariances in files that other programs' libraries wrote."""

import gzip

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.io import fits
from astropy.table import MaskedColumn, Table

import heliokern as hk
from heliokern.readers import text_files
from heliokern.readers.covariance_files import load_covariances
from heliokern.readers.tables import read_numbers

LATITUDE, DISTANCE, LAG = np.array([-20.0, 0, 20]), np.array([10.0, 30]), 45.0 * np.arange(-20, 21)
TAU = LATITUDE[:, None] / 100 + DISTANCE / 1e3
CURVES = np.cos(LAG / 100 + TAU[..., None])
MODES = Table(
    {"l": [0, 1], "n": [20, 20], "Freq": [2.9, 2.965], "e_Freq": [20.0, 30.0]},
    units={"Freq": "mHz", "e_Freq": "nHz"},
)
CDS = """\
Byte-by-byte Description of file: table2.dat
--------------------------------------------------------------------------------
   Bytes Format Units   Label     Explanations
--------------------------------------------------------------------------------
   1-  2  I2    ---     l         Degree
   3-  4  I2    ---     n         Radial order
   5-  9  F5.3  mHz     Freq      Frequency
  11- 14  F4.1  nHz   e_Freq      Error of Freq
--------------------------------------------------------------------------------
"""
CDS_ROWS = " 0202.900 20.0\n 1202.965 30.0\n"


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)
    return path


def npz(path, **arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)
    return path


def images(path, **arrays):
    parts = [fits.ImageHDU(x, name=name) for name, x in arrays.items()]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(path, overwrite=True)
    return path


def with_readme(path):
    other = CDS.replace("table2", "table1").replace("mHz", "Hz ")
    path.with_name("ReadMe").write_text(f"J/X/1/2\nFile Summary:\n\n{other}\n{CDS}(End)\n")
    path.write_text(CDS_ROWS)


def netcdf(path):
    columns = {
        x: ("row", MODES[x].data, {"units": str(MODES[x].unit or "1")}) for x in MODES.columns
    }
    xr.Dataset(columns).to_netcdf(path)


WRITERS = {
    "fits": lambda path: MODES.write(path, format="fits"),
    "ecsv": lambda path: MODES.write(path, format="ascii.ecsv"),
    "hdf5": lambda path: MODES.write(path, format="hdf5", path="a/b", serialize_meta=True),
    "mrt": lambda path: MODES.write(path, format="ascii.mrt"),
    "journal": lambda path: path.write_text(f"Title: Modes\n{'=' * 80}\n{CDS}{CDS_ROWS}"),
    "readme": with_readme,
    "netcdf": netcdf,
    "npz": lambda path: npz(path, l=[0, 1], n=[20, 20], nu=[2900, 2965], nu_err=[0.02, 0.03]),
    "gzip": lambda path: path.write_bytes(
        gzip.compress(
            hk.as_bytes(
                hk.load_mode_table(
                    MODES.to_pandas().set_axis(["l", "n", "nu_mhz", "sigma_nhz"], axis=1)
                ),
                ".fits",
            )
        )
    ),
}


@pytest.mark.parametrize("form", WRITERS)
def test_a_mode_table_with_its_units(tmp_path, form):
    WRITERS[form](tmp_path / "table2.dat")
    modes = hk.load_mode_table(tmp_path / "table2.dat")
    assert list(modes) == ["degree", "radial_order", "nu_uhz", "nu_error_uhz"]
    np.testing.assert_allclose(modes, [[0, 20, 2900, 0.02], [1, 20, 2965, 0.03]], rtol=1e-12)


def test_a_readme_is_not_its_table(tmp_path):
    with_readme(tmp_path / "table2.dat")
    with pytest.raises(hk.InputError, match=r"Give one of them: table1.dat, table2.dat"):
        hk.load_mode_table(tmp_path / "ReadMe")


@pytest.mark.parametrize("write", [hdf5, npz, images])
@pytest.mark.parametrize("tau", [TAU, TAU.T])
def test_times_over_latitude_and_distance(tmp_path, write, tau):
    path = write(tmp_path / "x", lat=LATITUDE, distance=DISTANCE, tau=tau, tau_err=1 + tau)
    table = hk.load_travel_times(path)
    assert len(table) == 6
    np.testing.assert_allclose(table.travel_time_s, table.latitude / 100 + table.distance_deg / 1e3)
    np.testing.assert_allclose(table.error_s, 1 + table.travel_time_s)
    np.testing.assert_allclose(table.lat_a, table.latitude + table.distance_deg / 2)


@pytest.mark.parametrize("write", [hdf5, npz, images])
def test_axes_of_one_length_must_be_named(tmp_path, write):
    path = write(tmp_path / "x", lat=LATITUDE[:2], distance=DISTANCE, tau=TAU[:2].T)
    with pytest.raises(hk.InputError, match=r"(?i)which axis of tau.*It holds .*lat \(2\)"):
        hk.load_travel_times(path)
    table = hk.load_travel_times(f"{path}[tau(distance,lat)]")
    np.testing.assert_allclose(table.travel_time_s, table.latitude / 100 + table.distance_deg / 1e3)


def test_several_tables_are_listed_and_one_can_be_chosen(tmp_path):
    arrays = {"axes/lat": LATITUDE, "axes/dist": DISTANCE, "north/tau": TAU, "east/tau": -TAU}
    path = hdf5(tmp_path / "x", **arrays)
    with pytest.raises(hk.InputError, match=r"more than one table.*x\[east\].*north/tau \(3 × 2\)"):
        hk.load_travel_times(path)
    assert hk.load_travel_times(f"{path}[east]").travel_time_s.tolist() == list(-TAU.ravel())
    with pytest.raises(hk.InputError, match=r"nothing called 'west'. It holds"):
        hk.load_travel_times(f"{path}[west]")
    with pytest.raises(hk.InputError, match=r"no table with degree.*It holds"):
        hk.load_mode_table(npz(tmp_path / "y", l=[1], n=[2], x=[3]))


def test_a_chosen_array_is_the_value(tmp_path):
    path = npz(tmp_path / "x", lat=LATITUDE, dist=DISTANCE, tau=TAU, ew=-TAU)
    with pytest.warns(hk.HeliokernWarning, match="ignored the column 'ew'"):
        assert hk.load_travel_times(path).travel_time_s[0] == TAU[0, 0]
    assert hk.load_travel_times(f"{path}[ew]").travel_time_s[0] == -TAU[0, 0]


def test_marked_gaps_are_missing_values(tmp_path):
    tau = MaskedColumn([250, -99], mask=[False, True], fill_value=-99, unit="ms")
    Table({"lat_a": [1, 2], "lat_b": [3, 4], "tau": tau}).write(tmp_path / "x.fits")
    path = hdf5(tmp_path / "x.h5", lat_a=[1, 2], lat_b=[3, 4], tau=[25, -99])
    with h5py.File(path, "a") as file:
        file["tau"].attrs.update({"_FillValue": -99, "scale_factor": 0.01})
    for name in ("x.fits", "x.h5"):
        with pytest.warns(hk.HeliokernWarning, match="left out 1 of 2"):
            assert hk.load_travel_times(tmp_path / name).travel_time_s.tolist() == [0.25]


@pytest.mark.parametrize("form", ["wcs", ".fits", ".h5", ".nc", ".ecsv", "npz"])
def test_a_field_on_a_grid(tmp_path, form):
    radius, latitude = np.linspace(0.6, 1, 3), np.linspace(-90, 90, 3 if form != "npz" else 5)
    values, path = 400 + 50 * radius[:, None] + latitude / 9, tmp_path / f"x{form}"
    if form == "wcs":
        cards = {"BUNIT": "uHz", "CTYPE1": "LATITUDE", "CUNIT1": "deg", "CTYPE2": "RADIUS"}
        cards |= {"CRPIX1": 2, "CRVAL1": 0, "CDELT1": 90, "CRPIX2": 1, "CRVAL2": 0.6, "CDELT2": 0.2}
        fits.writeto(path, values / 1e3, fits.Header(cards))
    elif form == "npz":
        npz(path, r=radius, lat=latitude, omega=values.T)
    else:
        axes = {"radius": ("radius", radius, {"units": "R"}), "latitude": latitude}
        hk.save(xr.DataArray(values, axes, name="rotation", attrs={"units": "nHz"}), path)
    assert hk.load_field(path, "rotation")(0.8, -90) == pytest.approx(430)


def test_a_lone_matrix_is_a_table_of_numbers(tmp_path):
    noise = np.array([[2.0, 1], [0.5, 3]])
    np.save(tmp_path / "a.npy", noise)
    fits.writeto(tmp_path / "b.fits", noise)
    hk.save(xr.DataArray(noise, {"lat_a": ("pair", [1, 2])}, ("pair", "other")), tmp_path / "c.h5")
    hk.save(pd.DataFrame(noise).add_prefix("pair_"), tmp_path / "d.nc")
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(read_numbers(path), noise)
    fits.writeto(tmp_path / "f.fits", noise, fits.Header({"BUNIT": "ms2"}))
    with pytest.raises(hk.InputError, match="is in 'ms2'"):
        read_numbers(tmp_path / "f.fits")
    with pytest.raises(hk.InputError, match="more than one array: a, b"):
        read_numbers(npz(tmp_path / "e", a=noise, b=noise))


def test_only_text_has_a_limit_of_size(tmp_path, monkeypatch):
    monkeypatch.setattr(text_files, "MAX_INPUT_BYTES", 100)
    assert read_numbers(npz(tmp_path / "x", a=np.eye(30))).shape == (30, 30)


def test_a_file_cannot_run_code_or_read_another(tmp_path):
    with pytest.raises(hk.InputError, match="allow_pickle"):
        read_numbers(npz(tmp_path / "x", a=np.array([{}, {}])))
    np.arange(4.0).tofile(tmp_path / "other")
    with h5py.File(tmp_path / "y", "w") as file:
        file.create_dataset("a", (4,), float, external=[(str(tmp_path / "other"), 0, 32)])
    with pytest.raises(hk.InputError, match="in another file"):
        read_numbers(tmp_path / "y")


def expected_curves():
    axes = {"latitude": LATITUDE, "distance_deg": DISTANCE, "time_s": LAG}
    return xr.DataArray(CURVES, axes, name="covariance")


@pytest.mark.parametrize("write", [hdf5, npz, images])
def test_covariances_on_a_grid(tmp_path, write):
    arrays = {"lat": LATITUDE, "dist": DISTANCE, "cc": np.moveaxis(CURVES, 2, 0)[::-1]}
    found = load_covariances(write(tmp_path / "x", **arrays, time_min=LAG[::-1] / 60))
    xr.testing.assert_allclose(found, expected_curves())
    path = write(tmp_path / "x", **arrays | {"cc": CURVES})
    with pytest.raises(hk.InputError, match="Give cadence_s and first_lag_s"):
        load_covariances(path)
    found = load_covariances(path, cadence_s=45, first_lag_s=-900)
    xr.testing.assert_allclose(found, expected_curves())


@pytest.mark.parametrize("ending", [".nc", ".fits", ".h5", ".ecsv", ".csv"])
def test_covariances_that_were_saved(tmp_path, ending):
    grid = expected_curves().rename("cross_covariance").assign_attrs(units="s2 kg-1")
    places = {"lat_a": ("pair", [10.0, 20]), "lat_b": ("pair", [0.0, 0]), "time_s": LAG}
    rows = xr.DataArray(CURVES[0], places, ("pair", "time_s"), "covariance")
    for curves in (grid, rows, grid[0, 0].drop_vars(["latitude", "distance_deg"])):
        hk.save(curves, tmp_path / f"x{ending}")
        found = load_covariances(tmp_path / f"x{ending}")
        if ending == ".csv" and curves is grid:
            found = (
                found.set_index(pair=["latitude", "distance_deg"]).unstack().transpose(*grid.dims)
            )
        xr.testing.assert_allclose(found, curves)


@pytest.mark.parametrize("ending", [".nc", ".fits", ".h5", ".ecsv"])
def test_saved_segments_keep_their_labels(tmp_path, ending):
    coords = {
        "segment": [4, 5, 6],
        "date": ("segment", pd.date_range("2020-01-01", periods=3)),
        "duration_days": (("segment", "pair"), np.ones((3, 2))),
        "lat_a": ("pair", [10.0, 20]),
        "lat_b": ("pair", [0.0, 0]),
        "filter": ("pair", ["none", "ridge:1"]),
        "antisymmetric": ("pair", [True, False]),
        "time_s": LAG,
    }
    curves = xr.DataArray(CURVES, coords, ("segment", "pair", "time_s"), "covariance")
    hk.save(curves, tmp_path / f"x{ending}")
    xr.testing.assert_equal(load_covariances(tmp_path / f"x{ending}"), curves)


def test_covariances_as_the_rows_of_a_fits_table(tmp_path):
    Table({"lat1": [10, 20], "lat2": [0, 0], "xcorr": CURVES[0]}).write(tmp_path / "x.fits")
    found = load_covariances(tmp_path / "x.fits", cadence_s=45, first_lag_s=-900)
    assert (found.dims, found.lat_a.values.tolist()) == (("pair", "time_s"), [10, 20])
    np.testing.assert_array_equal(found, CURVES[0])


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"time": LAG / 60, "cc": CURVES[0]}, {}, "may be minutes"),
        ({"time": LAG, "a": CURVES, "b": CURVES}, {}, "more than one array that may be"),
        ({"time": LAG, "cc": CURVES[0] * 1j}, {}, "must be real"),
        ({"time": 0 * LAG, "cc": CURVES[0]}, {}, "all different"),
        ({"time": LAG, "cc": CURVES[0]}, {"cadence_s": 45}, "Give both"),
        ({"time": LAG, "cc": CURVES[0]}, {"cadence_s": 45, "first_lag_s": 0}, "its own lags"),
        ({"time": LAG, "cc": CURVES[0]}, {"axes": ["time", "pair"]}, "cannot be its axis"),
        ({"cc": CURVES[0]}, {"cadence_s": 45, "first_lag_s": 0}, "which axis of cc is the lag"),
    ],
)
def test_unclear_covariances_are_refused(tmp_path, arrays, options, message):
    with pytest.raises(hk.InputError, match=message):
        load_covariances(npz(tmp_path / "x", **arrays), **options)


def test_axes_can_be_named(tmp_path):
    path = npz(tmp_path / "x", a=CURVES[:2], b=CURVES, lat=LATITUDE[:2], dist=DISTANCE, time=LAG)
    with pytest.warns(hk.HeliokernWarning, match="ignored the arrays 'b'"):
        found = load_covariances(path, "a", axes=["lat", "dist", "time"])
    xr.testing.assert_allclose(found, expected_curves()[:2])
