import numpy as np
import pytest
import xarray as xr

import heliokern as hk
from support import band

NU = np.arange(3100, 3340, 0.5)


def lines(name, frequency_mhz, **sections):
    grid = {"frequency_mhz": frequency_mhz, "max_degree": 85}
    return {"name": name, "store": "surface", "damping": {"floor": False}, "grid": grid} | sections


def asymmetric(centre, width, asymmetry=0.0, nu=NU):
    """The profile of Nigam & Kosovichev (1998)."""
    x = 2 * (nu - centre) / width
    return ((1 + asymmetry * x) ** 2 + asymmetry**2) / (1 + x**2)


def fit_one(power):
    spectrum = xr.DataArray(power, {"frequency_mhz": NU / 1e3, "degree": 85}, ["frequency_mhz"])
    return hk.fit_lines(spectrum, radial_orders=8).iloc[0]


@pytest.fixture(scope="module")
def run(solved):
    return solved(lines("lines-quiet", band(1.7, 5.6, 3901)))


def test_an_asymmetric_line_on_a_sloping_background_is_recovered():
    found = fit_one(7 * asymmetric(3205.27, 9, -0.05) + 0.5 + 0.002 * (NU - 3205.27))
    names = ["nu_uhz", "width_uhz", "asymmetry", "height", "background"]
    assert found[names].tolist() == pytest.approx([3205.27, 9, -0.05, 7, 0.5175], abs=1e-6)


def test_noise_is_fitted_only_where_it_holds_a_line():
    noise = np.random.default_rng(1).gamma(171, 1 / 171, (6, len(NU)))
    for averaged in noise:
        found = fit_one((asymmetric(3205, 9) + 0.05) * averaged)
        assert found[["nu_uhz", "width_uhz"]].tolist() == pytest.approx([3205, 9], abs=1.5)
        assert fit_one(averaged)["status"] != "fitted"
    assert fit_one(0 * NU)["status"] == "no line"


def test_a_ridge_is_followed_past_the_place_of_the_next():
    nu, orders = np.arange(2700, 3750, 2.0), np.arange(-85, 86, 5)
    power = sum(asymmetric(x + 3 * orders[:, None], 10, nu=nu) for x in (2997, 3218, 3435))
    coords = {"order": orders, "frequency_mhz": nu / 1e3, "degree": 85}
    found = hk.fit_lines(xr.DataArray(power, coords, ["order", "frequency_mhz"]), radial_orders=8)
    assert found["nu_uhz"].to_numpy() == pytest.approx(3218 + 3 * orders, abs=1e-3)


def test_widths_are_twice_the_damping_and_centres_are_the_poles(run):
    found = run.mode_frequencies([0, 1, 20, 85]).query("2100 < model_nu_uhz < 4200")
    assert len(found) > 45
    assert set(found["status"]) == {"fitted"}
    assert not found["floored"].any()
    gamma = 4.29 * (found["nu_uhz"] / 3000) ** 5.77
    assert np.abs(found["width_uhz"] / (2 * gamma) - 1).max() < 0.02
    # ω² + 2iωγ(ω) = ω₀² moves the pole by −γ dγ/dω − γ²/(2ω).
    pole = found["model_nu_uhz"] - (5.77 + 0.5) * gamma**2 / found["nu_uhz"]
    assert np.abs((found["nu_uhz"] - pole) / found["width_uhz"]).max() < 2e-3


def test_lines_that_cannot_be_fitted_are_named_and_have_no_values(run):
    found = run.mode_frequencies(85, [1, 2, 8, 16, 19, 90]).set_index("radial_order")
    words = ["outside band", "unresolved", "fitted", "blended", "above cut-off", "outside band"]
    assert found["status"].tolist() == words
    assert found["nu_uhz"].dropna().index.tolist() == [8]


def test_a_line_cut_by_the_end_of_the_band_is_outside(run):
    cut = run.power_spectrum(degrees=85).sel(frequency_mhz=slice(3.1, 3.225))
    assert hk.fit_lines(cut)["status"].tolist() == ["outside band"]


@pytest.mark.parametrize(("top", "centre"), [("free-surface", 3219.56), ("uniform", 3218.6)])
def test_radial_orders_do_not_depend_on_the_atmosphere(solved, top, centre):
    run = solved(lines(f"lines-{top}", band(2.9, 3.5, 151), model={"atmosphere": top}))
    found = run.mode_frequencies(85).set_index("radial_order")["nu_uhz"]
    assert found.index.tolist() == [7, 8, 9]
    assert found[8] == pytest.approx(centre, abs=0.15)


def test_widths_set_by_the_floor_are_marked(solved):
    run = solved(lines("lines-floor", band(2.6, 3.8, 121), damping={}))
    assert run.mode_frequencies(85, [7, 10])["floored"].tolist() == [True, False]


def test_bad_spectra_are_refused(run):
    good = run.power_spectrum(degrees=85)
    for bad, message in [
        (good.values, "must be an xarray"),
        (good.squeeze(drop=True), "must be an xarray"),
        (good.where(good.frequency_mhz > 2), "finite"),
        (good[:, ::-1], "ascend"),
        (good.assign_coords(frequency_mhz=1e3 * good.frequency_mhz), "in mHz"),
    ]:
        with pytest.raises(hk.InputError, match=message):
            hk.fit_lines(bad)
