"""Grids over radius, latitude and longitude, from arrays and from files."""

import numpy as np
import pytest
import xarray as xr

import heliokern as hk
from heliokern.physics.volume_fields import evaluate_on_spheres

R_M = 7e8
DEPTH_KM, LATITUDE = np.linspace(0, 14_000, 8), np.linspace(10, 20, 11)
LONGITUDE = np.linspace(-5, 5, 11)
PLACES = np.array([0.985, 0.993]), np.array([11.3, 17.7]), np.array([-3.4, 0.6])


def cubic(radius, latitude, longitude):
    return 1e3 * (radius - 0.98) * (latitude - 12) + 0.1 * longitude**3


def grid(longitude=LONGITUDE):
    axes = {"depth_km": DEPTH_KM, "lat": LATITUDE, "lon": longitude}
    r, lat, lon = np.meshgrid(1 - 1e3 * DEPTH_KM / R_M, LATITUDE, LONGITUDE, indexing="ij")
    return xr.DataArray(cubic(r, lat, lon) / 1e3, axes, list(axes), "u_phi", {"units": "km/s"})


@pytest.mark.parametrize("longitude", [LONGITUDE, LONGITUDE % 360], ids=["plain", "across 360°"])
def test_a_netcdf_grid_in_depth_is_read_and_is_zero_outside(tmp_path, longitude):
    grid(longitude).transpose("lon", "depth_km", "lat").to_netcdf(tmp_path / "flow.nc")
    field = hk.load_perturbation(tmp_path / "flow.nc", "u_phi", radius_m=R_M)
    np.testing.assert_allclose(field(*PLACES), cubic(*PLACES), 1e-9)
    np.testing.assert_allclose(field(*PLACES[:2], PLACES[2] + 360), cubic(*PLACES), 1e-9)
    assert not field([0.97, 0.99, 0.99], [15, 21, 15], [0, 0, 180]).any()
    expected = field(PLACES[0][:, None], *PLACES[1:])
    np.testing.assert_allclose(evaluate_on_spheres("u_phi", field, *PLACES), expected, 1e-12)


def test_a_table_is_read_in_any_order_and_must_be_whole(tmp_path):
    table = (1e3 * grid()).to_dataframe().reset_index().sample(frac=1, random_state=0)
    table["radius"] = 1 - 1e3 * table.pop("depth_km") / R_M
    table.to_csv(tmp_path / "flow.csv", index=False)
    field = hk.load_perturbation(tmp_path / "flow.csv", "u_phi")
    np.testing.assert_allclose(field(*PLACES), cubic(*PLACES), 1e-9)
    table[1:].to_csv(tmp_path / "flow.csv", index=False)
    with pytest.raises(hk.InputError, match="needs each of their 968 combinations once"):
        hk.load_perturbation(tmp_path / "flow.csv", "u_phi")


@pytest.mark.parametrize(
    ("name", "radius_m", "message"),
    [
        ("depth_km", None, "give the star's radius"),
        ("depth", R_M, "does not give the unit of depth"),
        ("height_km", R_M, "wholly above"),
    ],
)
def test_a_doubtful_vertical_axis_is_refused(tmp_path, name, radius_m, message):
    grid().rename(depth_km=name).to_netcdf(tmp_path / "flow.nc")
    with pytest.raises(hk.InputError, match=message):
        hk.load_perturbation(tmp_path / "flow.nc", "u_phi", radius_m=radius_m)


def test_a_grid_all_the_way_round_is_closed():
    def smooth(radius, latitude, longitude):
        return radius * np.cos(np.radians(latitude)) * np.sin(np.radians(longitude - 30))

    axes = np.array([0.9, 1.0]), np.arange(-87.5, 90, 5), np.arange(0, 360, 5)
    field = hk.VolumeField(*axes, smooth(*np.meshgrid(*axes, indexing="ij")))
    places = 0.95, np.array([0, 89.5]), np.array([358, -100])
    np.testing.assert_allclose(field(*places), smooth(*places), atol=1e-5)
    with pytest.raises(hk.InputError, match=r"which is \(2, 36, 72\), not \(72, 36, 2\)"):
        hk.VolumeField(*axes, field.values.T)
