"""Covariances in frequency and time, for the convenient excitation and for others."""

import numpy as np
import pytest
from scipy.special import eval_legendre

import heliokern as hk
from heliokern.catalogue.record import Source
from support import relative_error, small, tiny

A, B = hk.Point(55, 0), hk.Point(-5, 20)


def test_covariance_is_the_plain_sum_over_degrees(quiet):
    def filter(degree, frequency_mhz):
        return frequency_mhz * np.exp(-degree / 20)

    l, nu = np.arange(41), quiet.frequency_mhz
    zonal = (2 * l + 1) / (4 * np.pi) * eval_legendre(l, A.direction @ B.direction)
    green = (filter(l, nu[:, None]) ** 2 * quiet.stored.modes(Source(0.0))[0]) @ zonal
    power = 1 / (1 + ((nu - 3.3) / 0.6) ** 2)
    assert relative_error(quiet.green(B, A, filter), green) < 1e-12
    expected = power * green.imag / (2 * 2e-3 * np.pi * nu)
    assert relative_error(quiet.cross_covariance(A, B, filter), expected) < 1e-12


@pytest.mark.parametrize("grid", [small("")["grid"], {"max_degree": 30}], ids=["small", "default"])
def test_covariance_in_time_is_the_plain_sum_over_frequencies(solved, grid):
    run = solved({"name": f"in-time-{grid['max_degree']}", "store": "surface", "grid": grid})
    spectrum, found = run.cross_covariance(A, B).values, run.cross_covariance_in_time(A, B)
    omega, t = 2e-3 * np.pi * run.frequency_mhz, found.time_s.values
    plain = sum(
        c * np.exp(-1j * w * t) + np.conj(c) * np.exp(1j * w * t)
        for c, w in zip(spectrum, omega, strict=True)
    )
    assert relative_error(found, plain * (omega[1] - omega[0])) < 1e-10


def test_waves_with_the_flow_arrive_first_and_at_positive_lags(solved):
    spinning = solved(
        small("rigid-fast", store="surface", flow={"rotation": 300}, sources={"latitudes_deg": [0]})
    )
    a, b = hk.Point(0, 0), hk.Point(0, 60)
    assert spinning.travel_time(a, b) < -10 < 10 < spinning.travel_time(a, b, measurement="minus")
    forward, backward = (spinning.cross_covariance_in_time(*pair) for pair in ((a, b), (b, a)))
    assert relative_error(forward.values, backward.values[::-1]) < 1e-9


def test_times_past_the_wrap_around_are_refused(quiet):
    with pytest.raises(hk.InputError, match="wraps around"):
        quiet.cross_covariance_in_time(A, B, time_s=[0, 20_000])


def test_unresolved_lines_warn_in_time(solved):
    run = solved(tiny("unresolved", damping={"floor": False}))
    with pytest.warns(hk.HeliokernWarning, match="unresolved lines"):
        run.cross_covariance_in_time(A, B)


def leaky(name, **sections):
    """A band that crosses the cut-off, so that the boundary source matters."""
    grid = {"frequency_mhz": {"start": 3, "stop": 6.5, "count": 4}, "max_degree": 8}
    damping = {"law": "constant", "gamma_uhz": 30, "floor": False}
    return {"name": name, "grid": grid, "damping": damping, "filter": {"kind": "none"}} | sections


@pytest.mark.parametrize("atmosphere", ["exponential", "uniform", "free-surface"])
def test_volume_integral_equals_the_imaginary_part_of_green(solved, atmosphere):
    sections = {"model": {"atmosphere": atmosphere}, "sources": {"heights_km": [0, -900]}}
    run, deep = solved(leaky(f"leaky-{atmosphere}", **sections)), hk.Point(10, 40, -900)
    for b in (B, deep):
        integral = run.cross_covariance(A, b, excitation="convenient")
        np.testing.assert_allclose(integral, run.cross_covariance(A, b), rtol=1e-5)


@pytest.mark.slow
def test_volume_integral_with_flow(solved):
    flow = {"meridional_m_s": 3000, "rotation": 5000}
    run = solved(leaky("leaky-flow", flow=flow, sources={"latitudes_deg": [55, 5]}))
    integral = run.cross_covariance(A, B, excitation="convenient")
    np.testing.assert_allclose(integral, run.cross_covariance(A, B), rtol=1e-5)
    assert relative_error(integral.real, integral) > 0.01


def test_without_the_boundary_source_the_integral_falls_short_above_the_cut_off(solved):
    run = solved(leaky("leaky"))
    volume = run.cross_covariance(A, A, excitation=lambda r: 6e-5 * np.pi / run.model.density(r))
    share = (volume / run.cross_covariance(A, A)).real.values
    assert share[0] == pytest.approx(1, abs=0.02)
    assert share[-1] < 0.9


def test_shell_is_a_product_of_two_green_functions(solved):
    run = solved(leaky("leaky-shell", sources={"heights_km": [0, -200]}))
    l, radius = np.arange(9), run.model.radius_at(-200)
    to_shell = run.stored.modes(Source(0.0))[1]
    zonal = (2 * l + 1) / (4 * np.pi) * eval_legendre(l, A.direction @ B.direction)
    area = (radius * run.model.radius_m * run.model.density(radius)) ** 2
    power = 1 / (1 + ((run.frequency_mhz - 3.3) / 0.6) ** 2)
    found = run.cross_covariance(A, B, excitation=hk.Shell(-200, strength=3))
    np.testing.assert_allclose(found, 3 * power * area * (np.abs(to_shell) ** 2 @ zonal), rtol=1e-5)


@pytest.mark.parametrize("excitation", [lambda r: r - 0.5, "shell", hk.Shell(5000)])
def test_impossible_excitations_are_refused(quiet, excitation):
    with pytest.raises(hk.InputError, match=r"excitation|Shell"):
        quiet.cross_covariance(A, B, excitation=excitation)
