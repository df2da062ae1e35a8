"""Units that are odd or absent, the axes of FITS and MATLAB files, and the limits of size."""

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from scipy.io import savemat

import heliokern as hk
from heliokern.base import limits
from heliokern.readers import table_cells
from support import data_file

LAGS = 45.0 * np.arange(-20, 21)


def times(label, value=500.0, **more):
    return hk.load_travel_times(pd.DataFrame({"lat_a": [1], "lat_b": [20], label: value, **more}))


@pytest.mark.parametrize(
    "label", ["tau (ms)", "TAU_MS", "tau (1e-3 s)", "tau [10^-3 s]", "tau (0.001 s)", "tauMs"]
)
def test_milliseconds(label):
    assert times(label).travel_time_s[0] == pytest.approx(0.5)


@pytest.mark.parametrize("label", ["tau (Ms)", "tau_Ms", "tau (m/s)", "tau (s-1)", "tau (m s^-1)"])
def test_what_only_looks_like_milliseconds_or_seconds(label):
    with pytest.raises(hk.InputError, match=r"M means a million|cannot be in"):
        times(label)


def test_only_a_unit_that_is_absent_is_reported():
    assert times("tau", 0.5, height_km_a=5, height_km_b=5).height_km_a[0] == 5
    with pytest.warns(hk.HeliokernWarning, match="'tau' states no unit, so s was assumed"):
        assert times("tau", 500).travel_time_s[0] == 500


def test_millimetres_are_taken_for_megametres_with_a_warning():
    with pytest.warns(hk.HeliokernWarning, match="not in millimetres"):
        assert times("tau", 0.5, depth_mm=2).height_km_a[0] == -2000


@pytest.mark.parametrize(("quantity", "value"), [("rotation", 0.46), ("u_theta", 1500.0)])
def test_the_assumed_unit_of_a_field_is_reported(tmp_path, quantity, value):
    grid = {"r": [0.5, 1], "lat": [-90, 0, 90], quantity: np.full((2, 3), value)}
    np.savez(tmp_path / "x.npz", **grid)
    with pytest.warns(hk.HeliokernWarning, match=r"states no unit, so (nHz|m/s) was assumed"):
        assert hk.load_field(tmp_path / "x.npz", quantity)(0.9, 0) == pytest.approx(value)


def test_the_mesh_of_a_rotation_map_may_have_another_ending(tmp_path):
    np.savetxt(tmp_path / "rot2d.hmi", np.linspace([400] * 49, [440] * 49, 3))
    np.savetxt(tmp_path / "rmesh.hmi", np.linspace(0, 1, 9))
    np.savetxt(tmp_path / "rmesh.mdi", np.linspace(0.5, 1, 9))
    assert hk.load_rotation(tmp_path / "rot2d.hmi")(0.5, 0) == pytest.approx(420)
    (tmp_path / "rot2d.hmi").rename(tmp_path / "rot2d.ave")
    with pytest.raises(hk.InputError, match=r"rmesh.hmi or rmesh.mdi"):
        hk.load_rotation(tmp_path / "rot2d.ave")


@pytest.mark.parametrize(
    ("cards", "name", "expected"),
    [
        ({"CTYPE1": "LAT", "PC1_1": 5, "CRPIX1": 2}, "LAT", [-5, 0, 5]),
        ({"CTYPE1": "degree", "CRVAL1": 10, "CRPIX1": 1}, "degree", [10, 11, 12]),
        ({"CTYPE1": "x", "CD1_1": 2, "CRPIX1": 1}, "x", [0, 2, 4]),
        (
            {"CTYPE1": "FREQ-LOG", "CUNIT1": "mHz", "CRVAL1": 2, "CDELT1": 1, "CRPIX1": 1},
            "FREQ",
            2 * np.exp([0, 0.5, 1]),
        ),
        (
            {"CTYPE1": "RADI-LOG", "CRVAL1": 1, "CDELT1": -0.1, "CRPIX1": 1},
            "radius",
            np.exp([0, -0.1, -0.2]),
        ),
        ({"CTYPE1": "CRLT-CAR", "CRVAL1": -90, "CDELT1": 90, "CRPIX1": 1}, "CRLT", [-90, 0, 90]),
        (
            {"CTYPE1": "CRLN-CAR", "CDELT1": 10, "CRPIX1": 2, "CTYPE2": "CRLT-CAR", "CDELT2": 1},
            "CRLN",
            [-10, 0, 10],
        ),
        (
            {"CTYPE1": "CRLT-CEA", "CDELT1": 90 / np.pi, "CRPIX1": 2, "CTYPE2": "CRLN-CEA"},
            "CRLT",
            [-30, 0, 30],
        ),
    ],
)
def test_the_axes_of_a_fits_image(tmp_path, cards, name, expected):
    fits.writeto(tmp_path / "x.fits", np.zeros((2, 3)), fits.Header(cards))
    np.testing.assert_allclose(hk.load(tmp_path / "x.fits").coords[name], expected, atol=1e-10)


def test_rotated_axes_are_reported(tmp_path):
    cards = {"CTYPE1": "x", "CTYPE2": "y", "CDELT1": 1, "CDELT2": 1, "PC1_2": 0.5}
    fits.writeto(tmp_path / "x.fits", np.zeros((2, 3)), fits.Header(cards))
    with pytest.warns(hk.HeliokernWarning, match="leaves axis 1 with no values"):
        assert list(hk.load(tmp_path / "x.fits").coords) == ["y"]


def test_fits_axes_with_values_but_no_names(tmp_path):
    cards = {"CRPIX1": 21, "CDELT1": 45, "CRPIX2": 1, "CRVAL2": 24, "CDELT2": 6}
    path, axes = tmp_path / "x.fits", ["distance_deg", "time_s"]
    fits.writeto(path, np.ones((2, 41)), fits.Header(cards))
    with pytest.raises(hk.InputError, match=r"x.fits\[value\(.*time_s\)\]"):
        hk.load_covariances(path)
    found = hk.load_covariances(path, axes=axes)
    assert found.distance_deg.values.tolist() == [24, 30]
    np.testing.assert_array_equal(found.time_s, LAGS)
    assert found.equals(hk.load_covariances(f"{path}[value(distance_deg,time_s)]"))
    assert hk.load_covariances(path, axes=axes, cadence_s=60, first_lag_s=0).time_s[1] == 60


@pytest.mark.parametrize("version", [5, 7.3])
def test_matlab(tmp_path, version):
    curves, path = np.outer([1, 2], np.cos(LAGS)), tmp_path / "x.mat"
    arrays = {"covariance": curves, "distance_deg": [[24.0, 30]], "time_s": LAGS[None]}
    if version == 5:
        savemat(path, arrays | {"note": "text"})
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            file.update({name: np.transpose(x) for name, x in arrays.items()})
        path.write_bytes(b"MATLAB 7.3 MAT-file" + path.read_bytes()[19:])
    found = hk.load_covariances(path)
    assert found.dims == ("distance_deg", "time_s")
    np.testing.assert_array_equal(found, curves)


def test_ecsv_has_the_limit_on_lines(tmp_path, monkeypatch):
    hk.save(pd.DataFrame({"x": range(100)}), tmp_path / "x.ecsv")
    monkeypatch.setattr(table_cells, "MAX_LINES", 99)
    with pytest.raises(hk.InputError, match="more than 99 lines"):
        hk.load(tmp_path / "x.ecsv")


def test_small_integers_must_fit_as_floats(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 250_000_000)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("covariance", (4000, 10_000), np.int8)
        file["time_s"] = np.arange(10_000.0)
    with pytest.raises(hk.InputError, match="as floats, needs about 640 MB"):
        hk.load_covariances(tmp_path / "x.h5")


def test_a_huge_array_does_not_shut_out_its_siblings(tmp_path):
    path = tmp_path / "x.h5"
    with h5py.File(path, "w") as file:
        file.update(lat_a=[1], lat_b=[20], tau=[0.5])
        file.create_dataset("cube", (10**5,) * 3, float, chunks=(10, 10, 10))
    assert hk.load(f"{path}[tau]").item() == 0.5
    with pytest.warns(hk.HeliokernWarning, match=r"unpacking cube needs .* so it is left out"):
        assert hk.load_travel_times(path).travel_time_s[0] == 0.5
    with pytest.raises(hk.InputError, match="unpacking cube needs"):
        hk.load(f"{path}[cube]")


@pytest.mark.parametrize(("speed", "word"), [(1.0, "slow"), (1e8, "fast")])
def test_a_toy_star_out_of_balance_loads(tmp_path, speed, word):
    x = np.linspace(0, 1, 50)
    star = pd.DataFrame({"r/R": x, "c": speed * (2 - x**2), "rho": 2 - x**2})
    star.to_csv(tmp_path / "toy.csv", index=False)
    with pytest.warns(hk.HeliokernWarning, match=f"times too {word} for the star's weight"):
        model = hk.load_model(tmp_path / "toy.csv", units="si", radius_m=7e8)
    assert model.sound_speed(0.5) == pytest.approx(1.75 * speed, rel=1e-5)


@pytest.mark.slow
def test_a_mesa_profile_is_its_star_without_the_atmosphere(tmp_path):
    with pytest.warns(hk.HeliokernWarning, match="has no atmosphere"):
        profile = hk.load_model(data_file("models/mesa.profile.gz"))
    whole = hk.load_model(data_file("models/mesa.fgong"))
    x = np.append(whole.dense_radii[whole.dense_radii < 1], 1)
    cut = pd.DataFrame({"r/R": x, "c": whole.sound_speed(x), "rho": whole.density(x)})
    cut.to_csv(tmp_path / "cut.csv", index=False)
    stars = [
        whole,
        profile,
        hk.load_model(tmp_path / "cut.csv", units="si", radius_m=whole.radius_m),
    ]
    nu = [hk.eigenmodes(star, 0, 20, gravity="full").frequencies().nu_uhz[0] for star in stars]
    assert nu[1] / nu[0] - 1 == pytest.approx(0.005, abs=5e-4)
    assert nu[1] == pytest.approx(nu[2], abs=0.3)
