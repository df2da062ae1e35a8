"""Results in each format: read back by `load`, and by the format's own library."""

import struct
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import xxhash
from astropy import units
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS

import heliokern as hk
from heliokern.cli import output
from heliokern.query import export
from heliokern.readers.formats import netcdf

WHOLE = [".nc", ".fits", ".h5", ".ecsv"]
ATTRS = {
    "long_name": "δτ at 30°, 'quoted'\nand on",
    "count": 3,
    "big": 2**40,
    "share": np.nan,
    "flag": True,
    "nothing": None,
    "blank": "",
    "rows": [1, 2],
    "band": (2.0, 4.0),
    "nested": {"a": [None, "é"], 3: 1j},
    "ray": np.linspace(0, 1, 9000),
    "one": np.array([1.5]),
    "square": np.eye(2, dtype=int),
    "odd name/é": "x" * 3000,
    "scale_factor": 2.0,
}
RADIUS = np.array([0.5, 0.9, 1.0])


def kernel(longitude=(0.0, 90.0, 180.0, 270.0)):
    axes = {
        "radius": ("radius", RADIUS, {"units": "R"}),
        "latitude": ("latitude", np.linspace(60, -60, 5), {"units": "degree"}),
        "longitude": ("longitude", list(longitude), {"units": "degree"}),
    }
    grid = xr.Dataset(coords=axes)
    values = grid.radius * 1e3 + grid.latitude + grid.longitude / 1e3
    values.attrs = {"units": "s2 m-1", "run": "quiet"}
    return values.rename("kernel").assign_coords(
        sound_speed=("radius", [3, 2, 1.0], {"units": "m s-1"})
    )


def dataset():
    variables = {
        "flow": kernel().isel(longitude=1),
        "wave": ("pair", np.array([1 + 2j, np.nan], np.complex64), {"units": "s per m/s"}),
        "Wave": (("pair", "radius"), np.arange(6).reshape(2, 3) > 2),
        "status": ("pair", ["héllo, \\n ", ""]),
        "words": (("pair", "other"), [["a"], ["bc"]]),
        "misfit": 1.25,
    }
    return xr.Dataset(variables, {"lat_a": ("pair", [1, 2]), "window": "first skip"}, ATTRS)


def table():
    columns = {
        "degree": [1, 2, 3],
        "nu_uhz": [0.1 + 0.2, np.nan, 3e3],
        "model − observed": [True, False, True],
        "a/b": pd.array([1, None, 3], "Int64"),
        "note": ["x, y", None, "# é"],
        "when": pd.to_datetime(["2024-01-01", "2024-01-02", None]),
        "z": [1j, 2, 3],
        7: np.array([1, 2, 2**40]),
    }
    result = pd.DataFrame(columns)
    result.attrs = {"kind": "mode_frequencies", "missing_rows": []}
    return result


def series_of_cubes():
    sizes = {"date": 2, "direction": 2, "radius": 3, "δ/2": 1, "x": 2}
    values = np.arange(24, dtype=np.float32).reshape([*sizes.values()])
    variables = {
        "flow": (list(sizes), np.where(values == 5, np.nan, values), {"valid_max": 1.0}),
        "seen": (list(sizes), values % 3 == 0),
        "frames": (("date", "x"), np.array([[0, 255], [200, 7]], np.uint8)),
        "counts": ("x", [-32767, 2**62 + 1]),
        "note": ("x", np.array([None, "NA"], object)),
        "first frame": np.datetime64("2012-06-06T05:00:19", "ns"),
    }
    coords = {
        "date": np.array(["2012-06-06", "2012-06-07T08:00:00.5"], "datetime64[ns]"),
        "direction": ["# out − in", " west\u2028east"],
        "radius": RADIUS,
        "δ/2": [1.5],
        "time covered": ("date", np.array([45, "NaT"], "timedelta64[s]")),
    }
    attrs = {"grid_json": '{"a": [1, null], "b": "é\\n"}', "start": coords["date"][0]}
    return xr.Dataset(variables, coords, attrs)


RESULTS = {
    "kernel": lambda: kernel().assign_attrs(ATTRS),
    "complex": lambda: (kernel() * (1 - 2j)).isel(radius=0, longitude=0).rename(None),
    "number": lambda: xr.DataArray(2.5, name="travel_time", attrs={"units": "s"}),
    "dataset": dataset,
    "table": table,
    "some rows": lambda: table().iloc[[2, 0]],
    "no rows": lambda: table().iloc[:0, :3],
    "indexed": lambda: table().set_index("degree"),
    "two indices": lambda: table().set_index(["degree", "when"]),
    "wide": lambda: pd.DataFrame(np.eye(2, 1001)).add_prefix("k_"),
    "series of cubes": series_of_cubes,
    "stacked": lambda: kernel().stack(point=["radius", "latitude"]),
    "no points": lambda: dataset().isel(pair=[]),
    "series": lambda: pd.Series({"a1_nhz": 440.5, "a3_nhz": np.nan}, name="fit"),
}


def assert_same(found, expected):
    assert type(found) is type(expected)
    np.testing.assert_equal(found.attrs, expected.attrs)
    assert {k: type(x) for k, x in found.attrs.items()} == {
        k: type(x) for k, x in expected.attrs.items()
    }
    if isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, check_exact=True, check_column_type=False)
    elif isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(found, expected, check_exact=True)
    else:
        xr.testing.assert_identical(found.drop_attrs(deep=False), expected.drop_attrs(deep=False))
        for name in [*expected.coords, *getattr(expected, "data_vars", ())]:
            assert found[name].dtype == expected[name].dtype
        assert getattr(found, "dtype", None) == getattr(expected, "dtype", None)


@pytest.mark.parametrize("ending", WHOLE)
@pytest.mark.parametrize("name", [x for x in RESULTS if x != "wide"])
def test_a_result_comes_back_whole(tmp_path, name, ending):
    hk.save(RESULTS[name](), tmp_path / f"x{ending}")
    assert_same(hk.load(tmp_path / f"x{ending}"), RESULTS[name]())


@pytest.mark.slow
def test_a_table_wider_than_a_fits_table(tmp_path):
    hk.save(RESULTS["wide"](), tmp_path / "x.fits")
    assert_same(hk.load(tmp_path / "x.fits"), RESULTS["wide"]())


@pytest.mark.parametrize("make", [dataset, series_of_cubes])
def test_a_catalogue_keeps_any_dataset(tmp_path, make):
    catalogue = hk.Catalogue(tmp_path)
    catalogue.save_result("x", make().assign_attrs(kind="maps"))
    found = catalogue.result("x")
    assert_same(found, make().assign_attrs(kind="maps", created=found.attrs["created"]))
    assert catalogue.results().kind.tolist() == ["maps"]


def test_a_catalogue_keeps_an_array_and_opens_plain_netcdf(tmp_path):
    catalogue = hk.Catalogue(tmp_path)
    catalogue.save_result("k", kernel())
    assert_same(catalogue.result("k").kernel, kernel())
    plain = series_of_cubes()[["note"]].fillna("").drop_attrs().assign(on=("x", [True, False]))
    content = bytes(plain.to_netcdf(engine="scipy"))
    (tmp_path / "results" / f"plain.{xxhash.xxh3_64_hexdigest(content)}.nc").write_bytes(content)
    xr.testing.assert_identical(catalogue.result("plain"), plain)
    with pytest.raises(hk.InputError, match="to_xarray"):
        catalogue.save_result("t", table())


def test_what_netcdf_3_cannot_hold_is_netcdf_4(tmp_path, monkeypatch):
    assert hk.as_bytes(kernel(), ".nc").startswith(b"CDF")
    monkeypatch.setattr(netcdf, "MAX_VARIABLE_BYTES", kernel().nbytes - 1)
    hk.save(kernel(), tmp_path / "k.nc")
    assert h5py.is_hdf5(tmp_path / "k.nc")
    assert_same(hk.load(tmp_path / "k.nc"), kernel())
    assert_same(xr.load_dataset(tmp_path / "k.nc", engine="netcdf4").kernel, kernel())


@pytest.mark.parametrize("key", ["mode", "variables", "data", "shape", "dimensions"])
def test_netcdf_holds_attributes_that_scipy_has_a_use_for(tmp_path, key):
    array = kernel().assign_attrs({key: "p1"})
    for result in (array, kernel().to_dataset().assign_attrs({key: "p1"})):
        hk.save(result, tmp_path / "x.nc")
        assert_same(hk.load(tmp_path / "x.nc"), result)


def test_netcdf_3_from_elsewhere_may_have_an_attribute_mode(tmp_path):
    data = kernel().to_dataset().assign_attrs(mode="p1")
    data.to_netcdf(tmp_path / "x.nc", format="NETCDF3_CLASSIC", engine="netcdf4")
    assert_same(hk.load(tmp_path / "x.nc"), data)


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_hdf5_has_named_axes_in_xarray(tmp_path, engine):
    coords = {"lat_a": ("pair", [1.0, 2]), "name": ("pair", ["a", "b"])}
    matrix = xr.DataArray(np.eye(2), coords, ("pair", "coefficient"), "matrix")
    hk.save(matrix, tmp_path / "m.h5")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "m.h5", engine=engine).matrix, matrix)


def test_the_values_come_first_in_fits(tmp_path):
    latitude = [-85.0, -20, 0, 5, 70]
    result = kernel().isel(longitude=[2]).assign_coords(latitude=latitude)
    result.coords["weight"] = (("radius", "latitude"), np.ones((3, 5)))
    hk.save(result, tmp_path / "k.fits")
    np.testing.assert_array_equal(fits.getdata(tmp_path / "k.fits"), result)
    with fits.open(tmp_path / "k.fits") as file:
        world = WCS(file[1].header, file).wcs_pix2world(0, np.arange(5), 2, 0)
        np.testing.assert_allclose(world, [[180] * 5, latitude, [1] * 5], atol=1e-12)
        fits.HDUList(file[:2] + file[-2:-1]).writeto(tmp_path / "bare.fits")
    np.testing.assert_allclose(hk.load(tmp_path / "bare.fits").latitude, latitude, atol=1e-12)
    hk.save(result.isel(radius=0, longitude=0), tmp_path / "line.fits")
    np.testing.assert_array_equal(fits.getdata(tmp_path / "line.fits")["kernel"], result[0, :, 0])


def test_fits_by_astropy(tmp_path):
    hk.save(kernel(), tmp_path / "k.fits")
    with fits.open(tmp_path / "k.fits") as file:
        file.verify("exception")
        assert [x.name for x in file[1:5]] == ["KERNEL", "RADIUS", "LATITUDE", "LONGITUDE"]
        image = file["KERNEL"]
        np.testing.assert_array_equal(image.data, kernel())
        assert units.Unit(image.header["BUNIT"], format="fits") == units.s**2 / units.m
        assert image.header["HK RUN"] == "quiet"
        world = WCS(image.header, file).wcs_pix2world([[1, 3, 1]], 0)
        np.testing.assert_allclose(world, [[90, -30, 0.9]])
    radii = Table.read(tmp_path / "k.fits", "RADIUS")
    assert radii["radius"].tolist() == RADIUS.tolist()
    assert (radii["radius"].unit, radii["sound_speed"].unit) == (None, units.m / units.s)


@pytest.mark.parametrize(("ending", "options"), [(".fits", {"hdu": "TABLE"}), (".ecsv", {})])
def test_a_table_has_its_units_in_astropy(tmp_path, ending, options):
    hk.save(table()[["degree", "nu_uhz"]], tmp_path / f"x{ending}")
    found = Table.read(tmp_path / f"x{ending}", **options)
    assert found["nu_uhz"].quantity[2].to_value("mHz") == pytest.approx(3)
    assert found["degree"].tolist() == [1, 2, 3]


def test_hdf5_by_h5py(tmp_path):
    hk.save(kernel(), tmp_path / "k.hdf5")
    with h5py.File(tmp_path / "k.hdf5") as file:
        np.testing.assert_array_equal(file["kernel"], kernel())
        assert file["kernel"].attrs["units"] == "s2 m-1"
        assert file["kernel"].dims[0]["radius"][:].tolist() == RADIUS.tolist()
        assert [axis.label for axis in file["kernel"].dims] == list(kernel().dims)


def test_netcdf_by_xarray_and_after_its_changes(tmp_path):
    hk.save(kernel() * 1j, tmp_path / "k.nc")
    data = xr.load_dataset(tmp_path / "k.nc")
    np.testing.assert_array_equal(data.kernel_im, kernel())
    data.isel(radius=[0]).drop_vars("sound_speed").to_netcdf(tmp_path / "cut.nc")
    np.testing.assert_array_equal(hk.load(tmp_path / "cut.nc").kernel, kernel()[:1] * 1j)
    kernel().to_netcdf(tmp_path / "plain.nc")
    assert_same(hk.load(tmp_path / "plain.nc"), kernel())


def test_ecsv_whose_rows_were_moved_is_not_put_back_on_the_grid(tmp_path):
    hk.save(kernel(), tmp_path / "k.ecsv")
    rows = Table.read(tmp_path / "k.ecsv")
    assert rows["radius"].description == "in units of R"
    rows.sort("longitude")
    rows.write(tmp_path / "sorted.ecsv")
    found = hk.load(tmp_path / "sorted.ecsv")
    np.testing.assert_allclose(
        found.kernel, found.radius * 1e3 + found.latitude + found.longitude / 1e3
    )


def vtk_grid(content):
    """The points and values of a legacy VTK file, straight from its specification."""
    head, _, rest = content.partition(b"\nDIMENSIONS ")
    assert head.splitlines()[2:4] == [b"BINARY", b"DATASET STRUCTURED_GRID"]
    sizes, _, rest = rest.split(b"\n", 2)
    shape = [int(x) for x in sizes.split()][::-1]
    count = np.prod(shape)
    points = struct.unpack_from(f">{3 * count}f", rest)
    values = struct.unpack_from(f">{count}d", rest[12 * count :].partition(b"default\n")[2])
    return np.reshape(points, (*shape, 3)), np.reshape(values, shape)


@pytest.mark.parametrize(("longitude", "count"), [((0, 90, 180, 270), 5), ((170, 180, -170), 3)])
def test_vtk_is_a_sphere_with_each_value_at_its_place(tmp_path, longitude, count):
    result = kernel(np.array(longitude, float))
    hk.save(result, tmp_path / "k.vtk")
    points, values = vtk_grid((tmp_path / "k.vtk").read_bytes())
    assert values.shape == (3, 5, count)
    r = np.linalg.norm(points, axis=-1)
    east = np.degrees(np.arctan2(points[..., 1], points[..., 0])).round() % 360
    east = np.vectorize({x % 360: x for x in longitude}.get)(east)
    expected = r * 1e3 + np.degrees(np.arcsin(points[..., 2] / r)) + east / 1e3
    np.testing.assert_allclose(values, expected, atol=1e-3)
    edges = [np.diff(points, axis=axis)[:2, :4, : count - 1] for axis in (2, 1, 0)]
    assert (np.linalg.det(np.stack(edges, axis=-1)) > 0).all()
    assert_same(hk.load(tmp_path / "k.vtk"), result)


@pytest.mark.parametrize(("layer", "z"), [("depth_km", [-2.0, 0]), ("ring", [0, 2000.0])])
def test_vtk_of_a_patch(tmp_path, layer, z):
    axes = {layer: [0, 2000], "y_deg": [-1.0, 0, 1], "x_deg": [0.0, 0.5]}
    patch = xr.Dataset(coords=axes, attrs={"radius_m": 180e6 / np.pi})
    patch["u_x"] = patch[layer] + patch.y_deg + 10 * patch.x_deg
    patch["resolved"] = patch.u_x > 0
    hk.save(patch, tmp_path / "x.vtk")
    points, values = vtk_grid((tmp_path / "x.vtk").read_bytes())
    assert points[:, 0, 0, 2].tolist() == z
    layers = patch[layer].values[::-1] if layer == "depth_km" else patch[layer].values
    expected = layers[:, None, None] + points[..., 1] + 10 * points[..., 0]
    np.testing.assert_allclose(values, expected, atol=1e-5)
    assert_same(hk.load(tmp_path / "x.vtk"), patch)


def test_vtk_of_a_meridional_plane_and_of_no_grid(tmp_path):
    hk.save(dataset(), tmp_path / "x.vtk")
    assert_same(hk.load(tmp_path / "x.vtk"), dataset())
    with pytest.raises(hk.InputError, match="needs values over radius"):
        output.deliver(table(), [tmp_path / "t.vtk", tmp_path / "t.fits"])
    assert sorted(x.name for x in tmp_path.glob("t.*")) == ["t.fits"]


def test_csv_gives_its_table(tmp_path):
    for result in (table()[["degree", "nu_uhz"]].copy(), RESULTS["series"]()):
        result.attrs = {}
        hk.save(result, tmp_path / "x.csv")
        assert_same(hk.load(tmp_path / "x.csv"), result)
    (tmp_path / "x.csv").write_text("l n nu\n1 2 3\n")
    with pytest.raises(hk.InputError, match="load_mode_table"):
        hk.load(tmp_path / "x.csv")


@pytest.mark.parametrize("ending", [".nc", ".fits", ".h5", ".vtk"])
def test_a_truncated_file_is_named(tmp_path, ending):
    content = hk.as_bytes(kernel(), ending)
    (tmp_path / "x").write_bytes(content[: len(content) // 2 + 1])
    with pytest.raises(hk.InputError, match=r"x starts as .* but cannot be read"):
        hk.load(tmp_path / "x")


def test_commands_take_every_ending_and_spare_their_inputs(tmp_path):
    assert set(output.VOLUME_ENDINGS) == set(export.ENDINGS)
    output.check_outputs([tmp_path / "x.vtk"], endings=output.VOLUME_ENDINGS)
    with pytest.raises(hk.InputError, match="needs values over radius and latitude"):
        output.check_outputs([tmp_path / "x.vtk"])
    (tmp_path / "times.fits").touch()
    with pytest.raises(hk.InputError, match="is an input"):
        output.check_outputs([tmp_path / "times.fits"], f"{tmp_path}/times.fits[NORTH]")


@pytest.mark.slow
def test_the_libraries_load_only_when_needed():
    code = (
        "import sys, heliokern as hk; hk.save, hk.load, hk.load_mode_table, hk.load_covariances;"
        "print('astropy' in sys.modules or 'h5py' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
