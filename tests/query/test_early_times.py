"""Early-time runs against real grids that resolve every line, and what such runs refuse."""

import numpy as np
import pytest

import heliokern as hk
from support import (
    BOTH_FLOWS,
    FAR,
    FAR_FILTER,
    REFERENCE_CASE,
    band,
    early,
    far,
    relative_error,
    small,
)

A, B = hk.Point(55, 0), hk.Point(0, 30)
RESOLVED = small("resolved") | {"grid": {"frequency_mhz": band(1.5, 3.5, 151), "max_degree": 40}}
GRID = {"radius": [0.6, 0.75, 0.9, 0.98], "latitude": [-20, 10, 30, 50, 70]}


def bump(r, lat=0):
    return 1e-5 * np.exp(-(((r - 0.9) / 0.05) ** 2)) + 0 * lat


def lopsided(r, lat):
    return 1e-5 * r**4 * (1 + np.sin(np.radians(lat)))


def close_to(seconds):
    return pytest.approx(seconds, rel=1e-3, abs=1e-4)


@pytest.fixture(scope="module")
def runs(solved):
    return solved(RESOLVED), solved(early(RESOLVED))


@pytest.fixture(params=["product", "phase speed"])
def filter(request, runs):
    return None if request.param == "product" else runs[0].filter * hk.PhaseSpeedFilter(380, 70)


def test_covariances_and_diagrams(runs, filter):
    lags = np.linspace(-9000, 9000, 301)
    real, found = (x.cross_covariance_in_time(A, B, filter, time_s=lags) for x in runs)
    assert relative_error(found, real) < 1e-3
    real, found = (x.time_distance([50, 90, 140], filter, time_s=lags) for x in runs)
    assert relative_error(found, real) < 1e-3


def test_snapshots(runs, filter):
    real, found = (x.snapshots([2000, 6000], A, filter=filter, **GRID) for x in runs)
    assert relative_error(found, real) < 1e-3


@pytest.mark.parametrize("quantity", ["sound_speed", "u_r", "u_theta", "u_phi"])
def test_kernels_mean_the_same(runs, filter, quantity):
    real = runs[0].kernel(quantity, A, B, filter=filter, mass_conserving=True, **GRID)
    found = runs[1].kernel(quantity, A, B, filter=filter, **GRID)
    assert relative_error(found, real) < 1e-3
    assert found.attrs.get("form") == real.attrs.get("form")


def test_3d_kernels_and_cuts(runs):
    real, found = (x.kernel_3d("sound_speed", A, B, longitude=[0, 20], **GRID) for x in runs)
    assert relative_error(found, real) < 1e-3
    real, found = (x.kernel_cut("u_r", A, B, radius=[0.7, 0.9], mass_conserving=True) for x in runs)
    assert relative_error(found, real) < 1e-3


@pytest.mark.parametrize(("quantity", "sign"), [("density", -1), ("damping", 1)])
def test_density_and_damping_keep_the_excitation_and_say_so(runs, quantity, sign):
    own, excitation = (runs[0].kernel(x, A, B, **GRID) for x in (quantity, "excitation"))
    with pytest.warns(hk.HeliokernWarning, match="includes the change of the excitation"):
        found = runs[1].kernel(quantity, A, B, **GRID)
    assert relative_error(found, own + sign * excitation) < 1e-3
    assert "causal" in found.attrs["form"]


@pytest.mark.parametrize("basis", [hk.MeridionalBasis, hk.RotationBasis, hk.ScalarBasis])
def test_kernel_matrices(runs, filter, basis):
    columns = basis(runs[0].model, splines=5, degrees=3, bottom=0.3)
    pairs = [(A, B), (B, hk.Point(-50, 60, 0))]
    real, found = (x.kernel_matrix(pairs, columns, filter=filter, progress=False) for x in runs)
    assert relative_error(found, real) < 1e-3


def test_spectra_and_noise_come_from_the_real_axis(runs):
    np.testing.assert_array_equal(*(x.power_spectrum().values for x in runs))
    real, found = (x.noise_errors([(A, B)], 30, progress=False) for x in runs)
    assert found.values == pytest.approx(real.values, rel=1e-3)


def test_results_over_frequency_say_that_they_hold_early_times(runs):
    run = runs[1]
    section = run.green_section(run.frequency_mhz[75], A, **GRID)
    for result in (run.green(B, A), run.cross_covariance(A, B), section):
        assert "Early times only" in result.attrs["times"]
    assert "times" not in run.cross_covariance_in_time(A, B).attrs
    # With this damping little is left after the lag, so the spectrum is nearly the whole one.
    assert relative_error(section, runs[0].green_section(run.frequency_mhz[75], A, **GRID)) < 0.1


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: x.kernel("u_theta", A, B, mass_conserving=False), "leave out mass_conserving"),
        (lambda x: x.kernel("excitation", A, B), "without grid.max_lag_s"),
        (lambda x: x.cross_covariance(A, B, excitation=hk.Shell(0)), "without grid.max_lag_s"),
        (lambda x: x.cross_covariance_in_time(A, B, time_s=11_000), "max_lag_s"),
        (lambda x: x.kernel("u_r", A, B, window=hk.Window(9000)), "max_lag_s = 11000"),
        (lambda x: x.kernel("u_r", A, B, filter=hk.RidgeFilter(12)), r"rings.*max_lag_s"),
    ],
)
def test_what_needs_later_times_is_refused_with_the_way_out(runs, ask, message):
    with pytest.raises(hk.HeliokernError, match=message):
        ask(runs[1])


def test_a_flow_that_loses_mass_brings_a_warning(runs):
    cell = hk.MeridionalCell(runs[1].model, -20)
    real, found = (x.predict_travel_time(A, B, cell.flow) for x in runs)
    assert found == close_to(real)
    with pytest.warns(hk.HeliokernWarning, match="does not conserve mass"):
        runs[1].predict_travel_time(A, B, {"u_theta": cell.u_theta})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"grid": {"max_lag_s": 180}}, "in seconds"),
        ({"grid": {"max_lag_s": 1e4, "frequency_mhz": {"count": 40}}}, "at least 100"),
        ({"sources": {"degrees": [5]}, "flow": {"rotation": 400}}, "a-coefficients"),
        ({"flow": {"tracking_nhz": 456}}, "there is none"),
        ({"grid": {}, "sources": {"latitudes_deg": "all"}, "flow": {"rotation": 400}}, "max_lag_s"),
    ],
)
def test_configurations_that_cannot_work(change, message, tmp_path):
    with pytest.raises(hk.InputError, match=message):
        hk.plan(early(RESOLVED) | change, tmp_path)


def test_a_constant_damping_below_the_floor_is_reported(tmp_path):
    config = small("low", damping={"law": "constant", "gamma_uhz": 5})
    with pytest.warns(hk.HeliokernWarning, match="raised to the floor of 30 µHz"):
        hk.plan(config, tmp_path)
    assert "complex frequencies" in hk.plan(early(config), tmp_path).describe(details=True)


def test_reference_values(solved):
    """From the separate implementation of `test_reference_values`."""
    run = solved(early(REFERENCE_CASE))

    def shell(r, lat):
        strength = 10 * np.exp(-(((r - 0.9) / 0.04) ** 2)) * (r > 0.7) * (r < 1)
        return strength * np.cos(np.radians(lat))

    changes = [
        (hk.MeridionalCell(run.model, 20).flow, 0.067722),
        ({"u_phi": shell}, -0.052967),
        ({"sound_speed": lambda r, lat: 1e-3 * np.exp(-(((r - 0.85) / 0.03) ** 2))}, -1.0412),
    ]
    a, b = hk.Point(10, 0), hk.Point(25, 20)
    for change, expected in changes:
        found = run.predict_travel_time(a, b, change, window=hk.Window(4400))
        assert found == pytest.approx(expected, rel=5e-3, abs=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*unresolved lines")
@pytest.mark.parametrize(
    ("low_mhz", "count", "degrees", "cases"),
    [
        (2.5, 2001, 300, [(6, None), (15, (125, 12)), (15, (125, 4))]),
        (2.0, 12_501, 70, [(42, (290, 30)), (42, (290, 10)), (150, None)]),
    ],
)
def test_the_solar_law_needs_no_floor(solved, low_mhz, count, degrees, cases):
    sun = hk.load_model("model-s")
    real, found = [], []
    for i, model in enumerate((sun, sun.perturbed(sound_speed=bump))):
        star = {"name": f"solar-{degrees}-{i}", "model": {"source": model}}
        grid = {"frequency_mhz": band(low_mhz, 4.5, count), "max_degree": degrees}
        real.append(solved(star | {"grid": grid, "store": "surface", "damping": {"floor": False}}))
        grid = grid | {"frequency_mhz": band(low_mhz, 4.5, 400)}
        found.append(solved(early(star | {"grid": grid})))
    for distance, speed in cases:
        a, b = hk.Point(90), hk.Point(90 - distance)
        filter = found[0].filter * (hk.PhaseSpeedFilter(*speed) if speed else hk.NoFilter())
        expected = pytest.approx(real[1].travel_time(a, b, real[0], filter=filter), rel=1e-3)
        assert found[1].travel_time(a, b, found[0], filter=filter) == expected, distance
        predicted = found[0].predict_travel_time(a, b, {"sound_speed": bump}, filter=filter)
        assert predicted == expected, distance


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sections"),
    [
        ("flows", {"flow": BOTH_FLOWS}),
        ("speed", {"perturbation": {"sound_speed": lopsided}}),
        (
            "filtered",
            {"flow": BOTH_FLOWS, "filter": FAR_FILTER},
        ),
    ],
)
def test_travel_times_with_flow(solved, name, sections):
    config = far(f"far-{name}", [35], store="surface", **sections)
    real, found = solved(config), solved(early(config))
    for measurement in ("plus", "minus"):
        expected = real.travel_time(*FAR, measurement=measurement)
        assert abs(expected) > 2e-3
        assert found.travel_time(*FAR, measurement=measurement) == close_to(expected)
    with pytest.raises(hk.HeliokernError, match=r"a-coefficients.*without grid.max_lag_s"):
        found.a_coefficients(5, 12)


@pytest.mark.slow
def test_fem2d_solves_the_same_early_times(solved):
    config = early(far("pole", [90], store="surface", flow={"meridional_m_s": 20}))
    direct = solved(config | {"name": "pole-fem2d", "solver": {"method": "fem2d"}})
    a, b = hk.Point(90), hk.Point(-10)
    assert direct.travel_time(a, b) == close_to(solved(config).travel_time(a, b))
    assert hk.check_accuracy(solved(config), distances_deg=[100]).travel_time_error_s < 1e-4
