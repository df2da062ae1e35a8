"""Travel times as observers have them: masked, with units, with fill values, and in series."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import heliokern as hk
from support import relative_error

DISTANCES, LATITUDES = np.linspace(48, 80, 5), np.linspace(-48, 48, 9)
ROWS = hk.MeasurementSet(hk.pair_grid(DISTANCES, LATITUDES), measurement="difference")
DAYS = 1e11
"""So few degrees need this long to resolve anything."""
SPOILT = [3, 10, 17, 24, 31, 40]


@pytest.fixture(scope="module")
def matrix(quiet):
    return quiet.kernel_matrix(ROWS, hk.MeridionalBasis(quiet.model, 6, 4), progress=False)


@pytest.fixture(scope="module")
def noise(quiet):
    return quiet.noise_covariance(ROWS, DAYS, progress=False)


@pytest.fixture(scope="module")
def clean(matrix):
    basis = hk.basis_of(matrix)
    return matrix.values @ basis.fit(hk.MeridionalCell(basis.model).flow)


@pytest.fixture(scope="module")
def draws(clean, noise):
    return np.random.default_rng(0).multivariate_normal(clean, noise, 300, method="eigh")


def same_flow(first, second):
    return max(relative_error(first[x], second[x]) for x in ("u_theta", "u_theta_error")) < 1e-7


def test_masked_times_are_missing_and_units_are_converted(matrix, noise, draws):
    mask = np.isin(np.arange(len(ROWS)), SPOILT)
    masked = np.ma.array(np.where(mask, -999, draws[0]), mask=mask)
    with pytest.warns(hk.HeliokernWarning, match="Left out 6 of 45"):
        expected = hk.invert(matrix, masked.filled(np.nan), noise.values)
        assert same_flow(hk.invert(matrix, masked, noise.values), expected)
        in_minutes = (masked.filled(np.nan) * u.s).to(u.min)
        assert same_flow(hk.invert(matrix, in_minutes, (noise.values * u.s**2).to("ms2")), expected)
    with pytest.raises(hk.InputError, match="cannot be converted to s"):
        hk.invert(matrix, draws[0] * u.km, noise)
    with pytest.raises(hk.InputError, match="mask the travel time too"):
        hk.invert(matrix, draws[0], np.ma.array(np.ones(45), mask=mask))


def test_constraints_and_settings_honour_masks_and_units(matrix, noise, draws):
    plain = hk.Constraint("u_theta", 1.0, [-30, 30], [-19, 19], 0.5)
    expected = hk.invert(matrix, draws[0], noise, constraints=plain, widths=(0.1, 30))
    values = np.ma.array([-19, 999, 19], mask=[0, 1, 0])
    given = hk.Constraint("u_theta", 1.0, np.radians([-30, 0, 30]) * u.rad, values, 50 * u.cm / u.s)
    widths = 0.1 * u.R_sun, np.pi / 6 * u.rad
    with pytest.warns(hk.HeliokernWarning, match="Left out 1 of a constraint's 3"):
        found = hk.invert(matrix, draws[0], noise, constraints=given, widths=widths)
    assert same_flow(found, expected)


@pytest.mark.parametrize("method", ["rls", "sola"])
@pytest.mark.parametrize("correlated", [True, False])
def test_fill_values_are_named_by_either_method(matrix, noise, draws, method, correlated):
    times = draws[0].copy()
    times[SPOILT] = -999
    errors = noise if correlated else np.sqrt(np.diag(noise))
    with pytest.warns(hk.HeliokernWarning, match="do not agree with their errors") as caught:
        result = hk.invert(matrix, times, errors, method=method)
    assert set(np.argsort(np.abs(result["residual"].values))[-6:]) == set(SPOILT)
    assert str(caught[0].message).count("-999 s") >= 4
    assert set(np.flatnonzero(result["outlier"])) <= set(SPOILT)


def test_one_mild_outlier_is_found_and_heavy_smoothing_is_not_blamed(matrix, noise, draws):
    times = draws[0].copy()
    times[22] += 12 * np.sqrt(noise.values[22, 22])
    with pytest.warns(hk.HeliokernWarning, match=r"The worst: row 22, \(32°, 0°\) → \(-32°, 0°\)"):
        assert hk.invert(matrix, times, noise)["outlier"][22]
    with pytest.warns(hk.HeliokernWarning, match="resolve u_theta nowhere"):
        assert hk.invert(matrix, draws[0], noise, trade_off=1e4).attrs["data_misfit"] < 1.3


@pytest.mark.parametrize("method", ["rls", "sola"])
def test_good_data_bring_no_false_alarm(matrix, noise, draws, method):
    """Any warning fails a test. All 300 draws are judged, each of their rows alone too."""
    result = hk.invert(matrix, draws, noise, method=method)
    # The fit has up to 24 parameters for the 45 rows.
    assert np.sqrt(1 - 24 / 45) < result.attrs["data_misfit"] < 1
    assert not result["outlier"].any()
    assert result["resolved"].any() and not result["resolved"].sel(latitude=88).any()


def test_a_forecast_without_noise_is_recognised(matrix, clean, noise):
    with pytest.warns(hk.HeliokernWarning, match="as if they had no noise"):
        hk.invert(matrix, clean, 1e4 * noise.values)


def test_resolved_is_where_random_flows_come_back(matrix, noise):
    """Its plain twin: invert many flows made of Gaussian bumps, and compare them with the truth."""
    basis, random = hk.basis_of(matrix), np.random.default_rng(1)
    (r, dr), (latitude, _) = basis.quadrature
    places = np.array([(0.95, 20), (0.85, -30), (0.75, 10), (0.9, 76)])

    def bumps(x, centres, size):
        return np.exp(-(((np.asarray(x) - centres[:, None]) / size) ** 2))

    radii, latitudes = np.linspace(0.7, 1, 10), np.linspace(-90, 90, 27)
    returning = basis.model.density(r) / r
    share = bumps(r, radii, 0.1) @ (returning * dr) / (returning**2 @ dr)

    def radial(x):
        return bumps(x, radii, 0.1) - share[:, None] * basis.model.density(x) / x

    amplitudes = random.normal(size=(300, 10, 27))
    flows = radial(r).T @ amplitudes @ bumps(latitude, latitudes, 20)
    times = [matrix.values @ basis.fit({"u_theta": lambda *_, x=x: x}) for x in flows]
    true = np.einsum(
        "nij,ip,jp->np", amplitudes, radial(places[:, 0]), bumps(places[:, 1], latitudes, 20)
    )
    with pytest.warns(hk.HeliokernWarning, match="do not resolve .* 0.9 R at 76°"):
        result = hk.invert(matrix, times, noise, trade_off=1.0, targets=places)
    missed = (result["estimate"].values - true).std(axis=0) / true.std(axis=0)
    assert result["estimate_kernel_misfit"].values == pytest.approx(missed, rel=0.15)
    on_map = result["kernel_misfit"].interp(
        radius=result.target_radius, latitude=result.target_latitude
    )
    assert on_map.values == pytest.approx(result["estimate_kernel_misfit"].values, abs=0.01)


@pytest.mark.parametrize("method", ["rls", "sola"])
def test_each_epoch_of_a_series_has_the_same_weights(matrix, noise, draws, method, tmp_path):
    axes = {"segment": [5, 6, 8], "distance_deg": DISTANCES, "latitude": LATITUDES}
    times = xr.DataArray(draws[:3].reshape(3, 5, 9).copy(), axes, name="travel_time_s")
    times[1] = np.nan
    series = hk.invert(matrix, times.transpose("latitude", "segment", ...), noise, method=method)
    assert series["u_theta"].dims == ("segment", "radius", "latitude")
    assert series["u_theta"].sel(segment=6).isnull().all()
    settings = {"method": method, "trade_off": series.attrs["chosen_trade_off"]}
    assert same_flow(series.sel(segment=8), hk.invert(matrix, draws[2], noise, **settings))

    settings["trade_off"] *= np.sqrt(2)
    of_mean = hk.invert(matrix, (draws[0] + draws[2]) / 2, noise.values / 2, **settings)
    assert same_flow(hk.mean_over_epochs(series), of_mean)
    hk.save(series, tmp_path / "series.nc")
    assert hk.load(tmp_path / "series.nc")["u_theta"].equals(series["u_theta"])


def test_the_mean_of_very_noisy_epochs_keeps_the_flow(matrix, clean, noise, draws):
    noisy = clean + np.sqrt(300) * (draws - clean)
    series = hk.invert(matrix, noisy, 300 * noise.values)
    of_mean = hk.invert(matrix, noisy.mean(axis=0), noise.values)
    assert same_flow(hk.mean_over_epochs(series), of_mean)
    assert "Each epoch" in hk.plot(series).axes[4].get_title()


@pytest.mark.filterwarnings("ignore:.*have a missing value")
def test_a_row_that_some_epochs_lack_is_left_out_of_all(matrix, noise, draws):
    times = draws[:3].copy()
    times[1, 7] = np.nan
    labelled = ROWS.with_times(xr.DataArray(times, dims=("month", "pair")))
    months = [ROWS.with_times(x).table().assign(month=i) for i, x in enumerate(times)]
    for given in (times, labelled, pd.concat(months, ignore_index=True)):
        with pytest.warns(hk.HeliokernWarning, match="1 of 45 rows, which are missing in some"):
            assert 7 not in hk.invert(matrix, given, noise)["given_row"]
    times[0, :20] = times[2, 20:] = np.nan
    with pytest.raises(hk.InputError, match="in every epoch"):
        hk.invert(matrix, times, noise)


def test_labelled_noise_serves_any_subset_in_any_order(quiet, matrix, noise, draws, tmp_path):
    some = np.random.default_rng(2).permutation(45)[:38]
    times, covariance = ROWS.with_times(draws[0])[some], noise.values[np.ix_(some, some)]
    expected = hk.invert(matrix[some], draws[0][some], covariance)
    hk.save(noise, tmp_path / "noise.nc")
    for given in (noise, tmp_path / "noise.nc"):
        assert same_flow(hk.invert(matrix, times, given), expected)
    labelled = matrix[some, 0].copy(data=draws[0][some]).drop_attrs()
    assert same_flow(hk.invert(matrix, labelled, noise), expected)

    errors = quiet.noise_errors(ROWS, DAYS * np.linspace(1, 2, 45), progress=False)
    hk.save(hk.noise_table(errors), tmp_path / "errors.csv")
    for given in (errors, tmp_path / "errors.csv"):
        found = hk.invert(matrix, times, given)["observed_error"]
        assert relative_error(found, errors.values[some]) < 1e-12
    with pytest.raises(hk.InputError, match="several travel times"):
        hk.invert(matrix, times + times[:1], noise)


def test_a_run_inverts_in_one_call(quiet, matrix, noise, draws):
    times, expected = ROWS.with_times(draws[0]), hk.invert(matrix, draws[0], noise)
    for basis in (hk.basis_of(matrix), matrix):
        assert same_flow(quiet.invert(times, basis, duration_days=DAYS, progress=False), expected)


def test_bare_times_of_eastward_rows_are_questioned(quiet):
    pairs, basis = hk.pair_grid([50, 70], [0, 40], "east"), hk.RotationBasis(quiet.model, 4, 1)
    matrix = quiet.kernel_matrix(pairs, basis, measurement="difference", progress=False)
    with pytest.warns(hk.HeliokernWarning) as caught:
        hk.invert(matrix, matrix.values @ np.full(4, 440), 1)
    assert "solar observers call west" in str(caught[0].message)
