import runpy

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import chi2

import heliokern as hk
from heliokern.query.inversions.matrix_arrays import basis_of
from heliokern.query.inversions.smoothing import smoothing_norm
from support import ROOT, band, relative_error

PAIRS = hk.pair_grid(np.linspace(48, 80, 9), np.linspace(-60, 60, 13))
HOW = {"measurement": "difference", "progress": False}
UNRESOLVED = "ignore:(These travel times|The data do not) resolve"
"""For tests of the algebra, which smooth so much that a user would be warned."""


@pytest.fixture(scope="module")
def matrix(quiet):
    return quiet.kernel_matrix(PAIRS, hk.MeridionalBasis(quiet.model, 6, 4), **HOW)


@pytest.fixture(scope="module")
def truth(quiet, matrix):
    return basis_of(matrix).fit(hk.MeridionalCell(quiet.model).flow)


@pytest.fixture(scope="module")
def noise(quiet):
    return quiet.noise_covariance(PAIRS, 1e10, **HOW)


def noisy(matrix, truth, noise, count=None):
    rng = np.random.default_rng(2)
    return rng.multivariate_normal(matrix.values @ truth, noise, size=count, method="eigh")


def test_least_squares_solves_the_normal_equations(matrix, truth, noise):
    times, errors, basis = noisy(matrix, truth, noise), np.sqrt(np.diag(noise)), basis_of(matrix)
    result = hk.invert(matrix, times, errors, trade_off=0.3, widths=(0.05, 10))
    scaled = matrix.values / errors[:, None]
    normal = scaled.T @ scaled + 0.3**2 * smoothing_norm(basis, (0.05, 10))
    inverse = np.linalg.solve(normal, scaled.T)
    assert relative_error(result["coefficients"], inverse @ (times / errors)) < 1e-8
    assert relative_error(result["coefficient_covariance"], inverse @ inverse.T) < 1e-8
    for name, field in basis.flow(result["coefficients"]).items():
        expected = field(result["radius"].values[:, None], result["latitude"].values)
        assert relative_error(result[name], expected) < 1e-8
    residual = (result["observed"] - result["predicted"]) / result["observed_error"]
    assert result.attrs["misfit"] == pytest.approx(np.sqrt(np.mean(residual.values**2)))


def test_the_norm_is_the_mean_square_of_the_field_and_its_slopes(quiet):
    basis = hk.ScalarBasis(quiet.model, 5, 2, bottom=0.5)
    c = basis.fit({"sound_speed": lambda r, lat: r * np.sin(np.radians(lat))})
    mean_r2 = 0.6 * (basis.top**5 - 0.5**5) / (basis.top**3 - 0.5**3)
    expected = mean_r2 / 3 + 0.2**2 / 3 + np.radians(30) ** 2 * mean_r2 * 2 / 3
    assert c @ smoothing_norm(basis, (0.2, 30)) @ c == pytest.approx(expected, rel=1e-6)


def test_sola_solves_its_constrained_problem(quiet):
    basis = hk.RotationBasis(quiet.model, 6, 3, bottom=0.5)
    pairs = hk.pair_grid(np.linspace(48, 80, 5), np.linspace(0, 60, 4), "prograde")
    matrix = quiet.kernel_matrix(pairs, basis, **HOW)
    k, times = matrix.values, np.random.default_rng(0).normal(size=len(pairs))
    settings = {"method": "sola", "trade_off": 0.02, "widths": (0.05, 15), "targets": [(0.8, 20)]}
    result = hk.invert(matrix, times, 0.5, **settings)

    (r, dr), (lat, dmu) = basis.quadrature
    functions = np.kron(basis.radial("rotation", r), basis.angular("rotation", lat))
    volume = np.kron(dr, dmu) / dr.sum() / dmu.sum()
    target = np.kron(np.exp(-0.5 * ((r - 0.8) / 0.05) ** 2), np.exp(-0.5 * ((lat - 20) / 15) ** 2))
    kernels = k @ np.linalg.solve((functions * volume) @ functions.T, functions)
    overlap = (kernels * volume) @ kernels.T + (0.02 * 0.5) ** 2 * np.eye(len(k))
    total = kernels @ volume
    system = np.block([[overlap, total[:, None]], [total, 0]])
    aim = np.append(kernels @ (volume * target) / (volume @ target), 1)
    weights = np.linalg.solve(system, aim)[:-1]
    assert result["estimate"].item() == pytest.approx(weights @ times, rel=1e-6)
    assert result["estimate_error"].item() == pytest.approx(0.5 * np.linalg.norm(weights), rel=1e-6)

    rigid = hk.invert(matrix, k @ np.tile([430, 0, 0], 6), 0.5, **settings)
    assert rigid["rotation"].values == pytest.approx(430)


@pytest.mark.parametrize("method", ["rls", "sola"])
@pytest.mark.filterwarnings(UNRESOLVED)
def test_stated_errors_match_the_scatter(matrix, truth, noise, method):
    settings = {"method": method, "trade_off": 1.0, "targets": [(0.9, 30), (0.79, -40)]}
    draws = 400
    series = hk.invert(matrix, noisy(matrix, truth, noise, draws), noise, **settings)
    for name in ("estimate", "u_theta", "u_r"):
        scatter = series[name].std("epoch", ddof=1).values
        stated = series[f"{name}_error"].values
        ratio = scatter[stated > 1e-6] / stated[stated > 1e-6]
        assert np.abs(ratio - 1).max() < 4 / np.sqrt(2 * draws)


@pytest.mark.parametrize("method", ["rls", "sola"])
def test_averaging_kernels_give_the_estimates(quiet, matrix, truth, noise, method):
    result = hk.invert(matrix, matrix.values @ truth, noise, method=method, trade_off=1.0)
    assert relative_error(result["resolution"].values @ truth, result["estimate"]) < 1e-8
    r, lat = result["radius"], result["latitude"]
    flow = basis_of(result).flow(truth)["u_theta"](r.values[:, None], lat.values)
    integrand = result["averaging_kernel"] * flow * r**2 * np.cos(np.radians(lat)) * np.pi / 180
    assert relative_error(integrand.integrate(["radius", "latitude"]), result["estimate"]) < 0.02


@pytest.mark.parametrize("rule", ["likelihood", "l-curve", "gcv", "discrepancy"])
@pytest.mark.filterwarnings(UNRESOLVED)
def test_each_rule_comes_near_the_best_trade_off(matrix, truth, noise, rule):
    times, norm = noisy(matrix, truth, noise), smoothing_norm(basis_of(matrix), (0, 0))

    def error(trade_off):
        wrong = hk.invert(matrix, times, noise, trade_off=trade_off)["coefficients"].values - truth
        return np.sqrt(wrong @ norm @ wrong)

    assert error(rule) < 2 * min(error(x) for x in (0.01, 0.1, 1, 10))
    assert error(rule) < 0.5 * min(error(1e-6), error(1e4))


def test_pure_noise_has_no_corner_and_gives_no_flow(matrix, truth, noise):
    times = noisy(matrix, 0 * truth, noise)
    with pytest.raises(hk.InputError, match="no corner"):
        hk.invert(matrix, times, noise, trade_off="l-curve")
    with pytest.warns(hk.HeliokernWarning, match="resolve u_theta nowhere"):
        assert np.abs(hk.invert(matrix, times, noise)["u_theta"]).max() < 0.5
    with pytest.raises(hk.InputError, match="within their errors"):
        hk.invert(matrix, 10 * times, noise, trade_off="discrepancy")


def test_tables_are_matched_to_rows_and_gaps_are_reported(matrix, truth, noise, tmp_path):
    times = noisy(matrix, truth, noise)
    times[[3, 50]] = np.nan
    with pytest.warns(hk.HeliokernWarning, match="Left out 2 of 117"):
        expected = hk.invert(matrix, times, noise, trade_off=1.0)
    order = np.random.default_rng(0).permutation(len(times))
    hk.save(PAIRS.table().assign(travel_time_s=times).iloc[order], tmp_path / "times.csv")
    np.savetxt(tmp_path / "noise.txt", noise.values[np.ix_(order, order)])
    with pytest.warns(hk.HeliokernWarning, match="left out 2 of 117"):
        found = hk.invert(matrix, tmp_path / "times.csv", tmp_path / "noise.txt", trade_off=1.0)
    assert (found.attrs["used_rows"], found.attrs["missing_rows"]) == (115, 2)
    assert relative_error(found["u_theta"], expected["u_theta"]) < 1e-8
    hk.save(found, tmp_path / "flow.csv")
    assert (tmp_path / "flow.csv").read_text().startswith("radius,latitude,u_theta,u_theta_error,")


def test_bad_input_is_named(matrix, noise):
    times, table = np.ones(len(PAIRS)), PAIRS.table().assign(travel_time_s=1.0)
    for arguments, settings, message in [
        ((times[1:], 1), {}, "117 rows"),
        ((times, None), {}, "needs the noise"),
        ((times, times[1:]), {}, "noise has shape"),
        ((times, -1), {}, "above zero"),
        ((times, 2 * np.eye(117) - 1), {}, "positive semi-definite"),
        ((times, np.tri(117)), {}, "not symmetric"),
        ((times, noise.assign_attrs(measurement="plus")), {}, "measurement = 'plus'"),
        ((table, noise[1:, 1:]), {}, "noise is for other measurements"),
        ((table.assign(height_km_a=1.0), 1), {}, "no row for 117"),
        ((times, 1), {"method": "ola"}, "sola"),
        ((times, 1), {"trade_off": 0}, "above zero"),
        ((times, 1), {"targets": [(0.5, 0)]}, "outside 0.7"),
        ((times, 1), {"prior": [1, 2]}, "24 coefficients"),
        ((times, 1), {"prior": {"u_phi": np.add}}, "not one of u_theta, u_r"),
        ((times, 1), {"constraints": (1.0, 30, -15)}, "must be a Constraint"),
        ((times, 1), {"constraints": hk.Constraint("u_theta", 1.1, 30, 1, 1)}, "outside 0.7 to 1"),
        ((times, 1), {"constraints": hk.Constraint("u_theta", 1, 30, 1, 0)}, "above 0"),
        ((times, 1), {"constraints": hk.Constraint("u_r", 1, 30, 1, 1)}, "zero there"),
        ((times, 1), {"widths": (20, 0.1)}, "length up to 1 R"),
    ]:
        with pytest.raises(hk.InputError, match=message):
            hk.invert(matrix, *arguments, **settings)
    with pytest.raises(hk.InputError, match="needs a kernel matrix"):
        hk.invert(matrix.values, times, 1)


@pytest.mark.filterwarnings(UNRESOLVED)
def test_a_prior_and_constraints_enter_the_normal_equations(matrix, truth, noise):
    basis, times = basis_of(matrix), noisy(matrix, truth, noise)
    prior, latitudes = hk.MeridionalCell(basis.model, 12).flow, np.array([-40.0, 20, 50])
    surface = hk.Constraint("u_theta", 1.0, latitudes, [-19, 13, 20], [0.1, 0.2, 0.1])
    result = hk.invert(matrix, times, noise, trade_off=0.3, prior=prior, constraints=surface)

    unit = np.eye(basis.size)
    known = np.transpose([basis.field("u_theta", x)(1.0, latitudes) for x in unit])
    rows, data = np.vstack([matrix, known]), np.append(times, surface.value)
    covariance = block_diag(noise, np.diag(np.square(surface.error)))
    floor = block_diag(1e-3 * np.diag(np.diag(noise)), np.zeros((3, 3)))
    weighted = np.linalg.solve(covariance + floor, rows).T
    inverse = np.linalg.solve(weighted @ rows + 0.3**2 * smoothing_norm(basis, (0.1, 20)), weighted)
    start = basis.fit(prior)
    assert relative_error(result["coefficients"], start + inverse @ (data - rows @ start)) < 1e-8
    assert relative_error(result["coefficient_covariance"], inverse @ covariance @ inverse.T) < 1e-8
    held = hk.invert(matrix, times, noise, trade_off=1e9, prior=result)
    assert relative_error(held["u_theta"], result["u_theta"]) < 1e-8


@pytest.mark.parametrize("method", ["rls", "sola"])
def test_the_bias_is_the_error_without_noise(matrix, truth, noise, method):
    flow = basis_of(matrix).flow(truth)
    how = {"method": method, "trade_off": 3.0, "prior": truth[::-1] / 10}
    clean = hk.invert(matrix, matrix.values @ truth, noise, **how)
    stated = hk.invert(matrix, noisy(matrix, truth, noise), noise, bias_for=flow, **how)
    for name, field in flow.items():
        wrong = clean[name] - field(clean["radius"], clean["latitude"])
        assert relative_error(stated[f"{name}_bias"], wrong) < 1e-8
    at_targets = flow["u_theta"](clean["target_radius"], clean["target_latitude"])
    assert relative_error(stated["estimate_bias"], clean["estimate"] - at_targets) < 1e-8


@pytest.mark.filterwarnings("ignore:.*as if they had no noise")
def test_a_test_flow_outside_the_basis_brings_a_warning(matrix):
    with pytest.warns(hk.HeliokernWarning, match="outside the basis.*conserve mass"):
        hk.invert(matrix, np.ones(117), 1, bias_for=lambda r, lat: np.sin(np.radians(2 * lat)))


@pytest.mark.slow
@pytest.mark.parametrize("cells", [1, 2])
def test_the_examples_cells_come_back_within_their_errors_and_bias(cells, tmp_path):
    example = runpy.run_path(ROOT / "examples" / "invert_meridional_flow.py")
    # So few degrees tell two cells apart only with many distances and almost no noise.
    example["main"].__globals__.update(
        GRID={"frequency_mhz": band(2, 3.2, 61), "max_degree": 60, "max_lag_s": 8500},
        ROWS={"arc_deg": 30, "spacing_deg": 4, "strip_deg": 30},
        DISTANCES_DEG=np.arange(27, 60, 4.0),
        LATITUDES_DEG=np.arange(-57, 58, 3.0),
        DURATION_DAYS=4e7,
    )
    result, flow = example["main"](tmp_path, cells, ranks=1)
    inner = result.sel(radius=slice(0.72, 1), latitude=slice(10, 60))
    true = flow["u_theta"](inner["radius"], inner["latitude"])
    sigmas = (inner["u_theta"] - inner["u_theta_bias"] - true) / inner["u_theta_error"]
    assert np.abs(sigmas).max() < 4
    # One draw of the noise: χ² has a degree of freedom for each row, less those that the fit takes.
    count = result.sizes["pair"]
    assert chi2.ppf(1e-3, count - 15) < count * result.attrs["misfit"] ** 2 < chi2.isf(1e-3, count)
    # The errors and the bias are small enough for that to mean something.
    assert (inner["u_theta"] - true).std() < 0.3 * true.std()
    assert (tmp_path / "flow.png").exists()
