import numpy as np
import pytest

import heliokern as hk
from heliokern.base.legendre import gauss_colatitudes, zonal_weights
from heliokern.base.units import latitude_of
from support import band, relative_error, tiny

STIRRED = {"rotation": "solar", "meridional_m_s": 3000}


def flowing(name, flow, sources, **grid):
    config = tiny(f"spectra-{name}", flow=flow, sources=sources, store="surface")
    config["grid"] |= grid
    return config


def test_power_is_the_legendre_transform_of_the_covariance(solved):
    run = solved(tiny("spectra-quiet"))
    theta, weights = gauss_colatitudes(8)
    points = [hk.Point(x) for x in latitude_of(np.cos(theta))]
    covariance = np.array([run.cross_covariance(hk.Point(90), x).real for x in points])
    legendre = zonal_weights(6, theta) * 4 * np.pi / (2 * np.arange(7)[:, None] + 1)
    spectrum = run.power_spectrum()
    assert spectrum.dims == ("degree", "frequency_mhz")
    assert relative_error(spectrum, 2 * np.pi * (legendre * weights) @ covariance) < 1e-10
    assert (run.order_spectrum(4) == spectrum.sel(degree=4)).all()


def test_the_spectrum_reaches_degree_1000_and_past_the_cut_off(solved):
    grid = {"frequency_mhz": band(2, 8.3, 127), "max_degree": 1000}
    run = solved({"name": "spectra-wide", "store": "surface", "grid": grid})
    power = run.power_spectrum(hk.NoFilter())
    assert (power > 0).all()
    first = hk.eigenmodes(run.model, 1000, 1, atmosphere="exponential").nu_uhz[0] / 1e3
    assert power.sel(degree=1000).idxmax() == pytest.approx(first, abs=0.05)


def test_rigid_rotation_shifts_each_order_in_frequency(solved):
    """With the second-order term, P_lm(ν) is the resting star's P_l(ν − mΩ/2π)."""
    flow = {"rotation": 1e4, "second_order": True}
    config = flowing("rigid", flow, {"degrees": [3]}, frequency_mhz=band(2.5, 2.8, 31))
    config |= {"damping": {"law": "constant"}, "model": {"atmosphere": "free-surface"}}
    run = solved(config)
    resting = run.power_spectrum(hk.NoFilter(), spherical_part=True).sel(degree=3)
    excitation = 1 / (1 + ((resting.frequency_mhz - 3.3) / 0.6) ** 2) / resting.frequency_mhz
    turning = run.order_spectrum(3, hk.NoFilter()) / excitation
    for m in range(-3, 4):
        shifted = (resting / excitation).shift(frequency_mhz=m)
        # The damping 2iωγ is not shifted, which changes the widths by m Ω/ω.
        assert relative_error(turning.sel(order=m)[3:-3], shifted[3:-3]) < 0.015


def test_point_and_harmonic_sources_agree_when_degrees_do_not_couple(solved):
    harmonic = solved(flowing("harmonic", {"rotation": 1e4}, {"degrees": [4, 5]}))
    point = solved(flowing("point", {"rotation": 1e4}, {"latitudes_deg": [0]}))
    for degree in (4, 5):
        even = harmonic.order_spectrum(degree)[::2]
        assert point.order_spectrum(degree)["order"].equals(even["order"])
        assert relative_error(point.order_spectrum(degree), even) < 1e-8
    mean = harmonic.power_spectrum()
    assert mean["degree"].values.tolist() == [4, 5]
    assert relative_error(mean[1], harmonic.order_spectrum(5).mean("order")) < 1e-12


def test_a_point_source_spectrum_sums_to_the_autocovariance(solved):
    run = solved(flowing("stirred", STIRRED, {"latitudes_deg": [30]}))
    power = run.power_spectrum()
    total = ((2 * power["degree"] + 1) / (4 * np.pi) * power).sum("degree")
    assert relative_error(total, run.cross_covariance(hk.Point(30), hk.Point(30)).real) < 1e-9


def test_orders_that_were_not_solved_are_refused(solved):
    run = solved(flowing("cut", {"rotation": 430}, {"degrees": [5]}, max_order=2))
    for query in (run.power_spectrum, lambda: run.order_spectrum(5)):
        with pytest.raises(hk.NotStoredError, match="extend spectra-cut --max-order 5"):
            query()
    with pytest.raises(hk.NotStoredError, match="max_order = 2"):
        run.a_coefficients(5, 15)
    assert run.power_spectrum(spherical_part=True).attrs["source"] == "spherical part"


def test_a_missing_harmonic_is_named_or_solved(tmp_path):
    run = hk.compute(flowing("grow", {"rotation": 430}, {"degrees": [1]}), tmp_path, progress=False)
    with pytest.raises(hk.NotStoredError, match="--degree 2"):
        run.order_spectrum(2)
    assert run.order_spectrum(2, solve_missing=True).shape == (5, 6)
    with pytest.raises(hk.NotStoredError, match="no source at height 200 km"):
        run.power_spectrum(height_km=200)
    with pytest.raises(hk.InputError, match="from 0 to 6, the run's max_degree"):
        run.order_spectrum(7)


def test_a_degree_that_the_source_filter_removed_is_refused(solved):
    config = flowing("filtered", {"rotation": 430}, {"latitudes_deg": [0]}, max_order=4)
    run = solved(config | {"filter": lambda degree, nu: 1.0 * (degree < 3)})
    assert not run.order_spectrum(4).any()
    with pytest.raises(hk.NotStoredError, match="--degree 4"):
        run.order_spectrum(4, hk.NoFilter())
