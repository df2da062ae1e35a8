"""Each format's own way to say "missing", as that format's library writes it."""

import h5py
import netCDF4
import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy.utils.masked import Masked

import heliokern as hk

PLACES = {"lat": [10.0, 20, 30], "distance": [12.0, 12, 12]}
GAP = [False, True, False]


def assert_middle_is_missing(path):
    with pytest.warns(hk.HeliokernWarning, match="left out 1 of 3 rows"):
        np.testing.assert_allclose(hk.load_travel_times(path).travel_time_s, [0.5, 0.7], rtol=1e-6)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize(
    ("dtype", "attrs", "middle"),
    [
        ("f8", {}, None),
        ("f4", {}, None),
        ("i2", {"scale_factor": 1e-4}, None),
        ("i4", {"scale_factor": 1e-4, "add_offset": 0.1}, None),
        ("f8", {"missing_value": -99.0}, -99),
        ("f4", {"valid_range": np.float32([0, 0.7])}, 999),
        ("i2", {"scale_factor": 1e-4, "valid_min": np.int16(0)}, -1),
    ],
)
def test_netcdf_has_the_gaps_that_its_library_sees(tmp_path, kind, dtype, attrs, middle):
    with netCDF4.Dataset(tmp_path / "x.nc", "w", format=kind) as file:
        file.createDimension("row", 3)
        for name, values in PLACES.items():
            file.createVariable(name, "f8", "row")[:] = values
        tau = file.createVariable("tau", dtype, "row")
        tau.setncatts(attrs)
        tau[0], tau[2] = 0.5, 0.7
        if middle is not None:
            tau[1] = middle
        assert tau[:].mask.tolist() == GAP
    assert_middle_is_missing(tmp_path / "x.nc")


def test_a_gap_in_a_covariance_is_nan(tmp_path):
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        file.createDimension("time_s", 3)
        file.createVariable("time_s", "f8", "time_s")[:] = [-45, 0, 45]
        file.createVariable("covariance", "f8", "time_s")[::2] = 1, 2
    np.testing.assert_array_equal(hk.load_covariances(tmp_path / "x.nc"), [1, np.nan, 2])


def test_hdf5_has_its_own_fill_value_and_not_netcdfs(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.update(PLACES)
        file.create_dataset("tau", (3,), float, fillvalue=-999)[::2] = 0.5, 0.7
    assert_middle_is_missing(tmp_path / "x.h5")
    with h5py.File(tmp_path / "y.h5", "w") as file:
        file["counts"] = np.int16([0, -32767])
    assert hk.load(tmp_path / "y.h5").values.tolist() == [0, -32767]


@pytest.mark.parametrize("with_quantities", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("x.h5", {"path": "times", "serialize_meta": True}),
        ("x.fits", {"serialize_method": "data_mask"}),
        ("x.ecsv", {"serialize_method": "data_mask"}),
        ("x.ecsv", {}),
    ],
)
def test_the_masks_of_astropys_tables(tmp_path, name, options, with_quantities):
    if with_quantities:
        table = QTable(PLACES | {"tau": Masked([500, 999, 700] * units.ms, mask=GAP)})
    else:
        table = Table(PLACES | {"tau": MaskedColumn([500, 999, 700], mask=GAP, unit="ms")})
    assert_middle_is_missing(table)
    table.write(tmp_path / name, **options)
    assert_middle_is_missing(tmp_path / name)


@pytest.mark.parametrize(("blank", "zero"), [(-32768, 0), (0, 0), (-32768, 32768)])
def test_blank_pixels_of_fits(tmp_path, blank, zero):
    image = fits.PrimaryHDU(np.int16([5, blank, 7]), do_not_scale_image_data=True)
    image.header.update(BLANK=blank, BZERO=zero)
    image.writeto(tmp_path / "x.fits")
    np.testing.assert_array_equal(hk.load(tmp_path / "x.fits"), [zero + 5, np.nan, zero + 7])


@pytest.mark.parametrize("cell", [b"  -9", b"    "])
def test_nulls_in_an_ascii_table_of_fits(tmp_path, cell):
    columns = [fits.Column(name, "F5.1", array=x) for name, x in PLACES.items()]
    columns.append(fits.Column("tau", "I4", "ms", null="-9", array=[500, 4321, 700]))
    path = tmp_path / "x.fits"
    fits.TableHDU.from_columns(columns).writeto(path)
    path.write_bytes(path.read_bytes().replace(b"4321", cell))
    assert_middle_is_missing(path)


def cds(folder, unit, remark, cells):
    rule = "-" * 72
    description = [
        "Byte-by-byte Description of file: times.dat",
        rule,
        "   Bytes Format Units   Label     Explanations",
        rule,
        "   1-  5  F5.1  deg     Lat       Latitude",
        "   7- 10  I4    0.1deg  Dist      Distance",
        f"  12- 17  F6.2  {unit}  tau       {remark} Travel time",
        rule,
    ]
    (folder / "ReadMe").write_text("\n".join(description) + "\n")
    (folder / "times.dat").write_text("".join(f" 10.0  120 {x:>6}\n" for x in cells))
    return folder / "times.dat"


@pytest.mark.parametrize(
    ("remark", "cell"),
    [
        ("?=-99", "-99.00"),
        ("?=99.99+", "99.99"),
        ("?=99.99-=", "99.99"),
        ("*[0/1]?=0", "0.00"),
        ("*?=n/a", "n/a"),
        ("?=-", "---"),
        ("?", ""),
    ],
)
def test_the_nulls_that_a_cds_readme_declares(tmp_path, remark, cell):
    assert_middle_is_missing(cds(tmp_path, "s", remark, ["0.50", cell, "0.70"]))


def test_the_scaled_units_of_a_cds_readme(tmp_path):
    table = hk.load_travel_times(cds(tmp_path, "10-3s", "", ["0.50", "0.60"]))
    np.testing.assert_allclose(table[["distance_deg", "travel_time_s"]], [[12, 5e-4], [12, 6e-4]])
