"""The structure inversion, on a made-up Sun and on observed tables."""

import numpy as np
import pytest

import heliokern as hk
from support import data_file

DEGREES = [*range(6), *range(7, 30, 3), *range(32, 200, 12)]
ERROR_UHZ = 0.01


def speed_change(r):
    return 2e-3 * np.exp(-(((r - 0.66) / 0.06) ** 2)) - 1e-3 * np.exp(-(((r - 0.25) / 0.12) ** 2))


def density_change(r):
    """It keeps the mass."""
    sun = hk.load_model()
    x = sun.dense_radii
    mass = sun.density(x) * x**2
    return 0.01 * (r**2 - np.trapezoid(mass * x**2, x) / np.trapezoid(mass, x))


def with_noise(table, seed=0):
    noise = ERROR_UHZ * np.random.default_rng(seed).standard_normal(len(table))
    return table.assign(nu_uhz=table["nu_uhz"] + noise, nu_error_uhz=ERROR_UHZ)


@pytest.fixture(scope="module")
def exact():
    """The modes of a changed Sun, whose surface is as far from Model S as the real one."""
    sun = hk.load_model("model-s-hmi").perturbed(speed_change, density_change)
    modes = hk.eigenmodes(
        sun, DEGREES, band_mhz=(1.4, 4.2), gravity="full", atmosphere="exponential"
    )
    return modes.frequencies()[["degree", "radial_order", "nu_uhz"]]


@pytest.fixture(scope="module")
def result(exact):
    return hk.invert_structure(with_noise(exact))


def smoothed_truth(result, quantity):
    """What the averaging kernels make of the true changes."""
    r, dr = result["kernel_radius"].values, result["kernel_weight"].values
    if quantity == "sound_speed":
        of_speed, of_density = result["averaging_kernel"], result["cross_kernel"]
    else:
        of_speed, of_density = result["density_cross_kernel"], result["density_averaging_kernel"]
    return of_speed.values @ (dr * speed_change(r)) + of_density.values @ (dr * density_change(r))


def test_a_made_up_sun_comes_back(exact, result):
    inside = result.sel(radius=slice(0.15, 0.85))
    assert inside["resolved"].all()
    assert not result["resolved"].sel(radius=1)
    assert np.abs(inside["sound_speed"] - speed_change(inside["radius"])).max() < 2e-4
    assert np.abs(inside["density"] - density_change(inside["radius"])).max() < 4e-3
    # The fit leaves no more than the noise, of which its own parameters take up a part.
    noise = (with_noise(exact) - exact)["nu_uhz"] / ERROR_UHZ
    assert 0.7 < result.attrs["chi_squared"] / np.mean(noise**2) < 1
    assert result["surface_term_uhz"].min() < -10


@pytest.mark.slow
@pytest.mark.parametrize("method", ["rls", "sola"])
def test_estimates_are_the_smoothed_truth_within_their_errors(method):
    sun = hk.load_model().perturbed(speed_change, density_change)
    table = hk.eigenmodes(sun, DEGREES, band_mhz=(1.4, 4.2), gravity="full").frequencies()
    targets = [0.2, 0.35, 0.5, 0.66, 0.8]
    result = hk.invert_structure(with_noise(table), method=method, targets=targets)
    for quantity in ("sound_speed", "density"):
        missed = result[f"target_{quantity}"] - smoothed_truth(result, quantity)
        assert np.abs(missed / result[f"target_{quantity}_error"]).max() < 3.5
    integrals = result["averaging_kernel"] @ result["kernel_weight"]
    assert integrals.values == pytest.approx(1, abs=1e-6 if method == "sola" else 0.1)


@pytest.mark.slow
def test_errors_match_the_scatter(exact, result):
    options = {"trade_off": result.attrs["chosen_trade_off"], "radius": np.arange(0.1, 0.95, 0.05)}
    trials = [hk.invert_structure(with_noise(exact, seed), **options) for seed in range(12)]
    for name in ("sound_speed", "density"):
        scatter = np.std([trial[name] for trial in trials], axis=0, ddof=1)
        assert np.mean(scatter / trials[0][f"{name}_error"]) == pytest.approx(1, abs=0.25)


def test_the_corrected_model_has_the_interior_and_the_mass(result, tmp_path):
    hk.save(result, tmp_path / "sun.nc")
    sun, corrected = hk.load_model(), hk.corrected_model(hk.load(tmp_path / "sun.nc"))
    r = np.linspace(0.15, 0.9, 30)
    assert corrected.sound_speed(r) / sun.sound_speed(r) - 1 == pytest.approx(
        speed_change(r), abs=2e-4
    )
    x = sun.dense_radii
    masses = [np.trapezoid(model.density(x) * x**2, x) for model in (sun, corrected)]
    assert masses[1] == pytest.approx(masses[0], rel=1e-6)


def test_high_degrees_leave_the_depths_unresolved(exact):
    with pytest.warns(hk.HeliokernWarning, match=r"1 of the 2 targets \(0.4 R\)"):
        result = hk.invert_structure(with_noise(exact), degrees=range(40, 200), targets=[0.4, 0.8])
    assert not result["resolved"].sel(radius=slice(0, 0.5)).any()


@pytest.mark.slow
def test_an_outlier_is_named_and_can_be_left_out(exact, result):
    table = with_noise(exact)
    table.loc[(table["degree"] == 10) & (table["radial_order"] == 12), "nu_uhz"] += 3
    with pytest.warns(hk.HeliokernWarning, match="l = 10, n = 12"):
        hk.invert_structure(table)
    mended = hk.invert_structure(table, reject_above=5)
    assert mended["degree"][~mended["used"]].values.tolist() == [10]
    moved = mended["sound_speed"] - result["sound_speed"]
    assert np.abs(moved / result["sound_speed_error"]).max() < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no errors of its frequencies"),
        ({"error_uhz": 0}, "error_uhz"),
        ({"method": "ola"}, "Did you mean 'sola'"),
        ({"width": 25}, "width"),
        ({"targets": [70]}, "targets = 70"),
        ({"surface_splines": 50}, "surface_splines"),
        ({"band_mhz": (3, 3.2)}, "at least 10 p modes"),
    ],
)
def test_bad_arguments_are_refused(exact, options, message):
    with pytest.raises(hk.InputError, match=message):
        hk.invert_structure(exact, degrees=[0, 1], **options)


@pytest.mark.slow
def test_hmi_gives_the_published_sound_speed():
    """The four values are those of Basu et al. (2009, ApJ 699, 1403), from other data."""
    result = hk.invert_structure(
        data_file("modes/hmi.6328.36"), targets=[0.2018, 0.5057, 0.6575, 0.7587]
    )
    assert 0.64 < result["sound_speed"].where(result["resolved"]).idxmax() < 0.70
    model_km_s = hk.load_model().sound_speed(result["target_radius"]) / 1e3
    published = np.array([453.16, 297.12, 246.37, 198.81]) / model_km_s - 1
    assert result["target_resolved"].all()
    assert result["target_sound_speed"].values == pytest.approx(published, abs=5e-4)
    assert result.attrs["chi_squared"] < 1.5
