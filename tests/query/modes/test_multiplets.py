"""Table 1 of Gizon et al. 2017. The expected values are those of a separate implementation."""

import numpy as np
import pytest
import xarray as xr

import heliokern as hk
from heliokern.query.modes.multiplets import fit_multiplet, multiplet_coefficients
from support import band, data_file


def rotating(name, flow, degree=85, frequency_mhz=None, **sections):
    return {
        "name": f"multiplet-{name}",
        "store": "surface",
        "damping": {"floor": False},
        "grid": {"frequency_mhz": frequency_mhz or band(3.14, 3.3, 21), "max_degree": degree},
        "sources": {"degrees": [degree]},
        "flow": flow,
    } | sections


def assert_table_1(found):
    assert found["nu_uhz"] == pytest.approx(3218.65, abs=0.5)
    assert found["a1_nhz"] == pytest.approx(436.4, abs=0.5)
    assert found["a2_nhz"] == pytest.approx(1.76, abs=0.2)
    assert found["a3_nhz"] == pytest.approx(20.5, abs=0.4)


@pytest.fixture(scope="module")
def solar(solved):
    return solved(rotating("solar", {"rotation": "solar"}))


@pytest.fixture(scope="module")
def rigid(solved):
    return solved(rotating("rigid", {"rotation": 430}, 10, band(2.97, 3.06, 31)))


def test_a_harmonic_source_gives_table_1_and_the_eigenmodes_agree(solar):
    found = solar.a_coefficients(degree=85, radial_order=8)
    assert_table_1(found)
    first_order = hk.eigenmodes(solar.model, 85, 8).a_coefficients("solar").iloc[0]
    odd = ["a1_nhz", "a3_nhz", "a5_nhz"]
    assert found[odd].tolist() == pytest.approx(first_order[odd].tolist(), abs=0.5)


@pytest.mark.slow
def test_a_point_on_the_equator_gives_table_1(solved):
    config = rotating("equator", {"rotation": "solar"}, sources={"latitudes_deg": [0]})
    config["grid"] = {"frequency_mhz": band(3.12, 3.32, 51), "max_degree": 100, "max_order": 85}
    run = solved(config)
    assert_table_1(run.a_coefficients(85, 8))
    assert run.order_spectrum(85)["order"].values.tolist() == list(range(-85, 86, 2))


@pytest.mark.slow
def test_second_order_advection_removes_a2(solved):
    run = solved(rotating("second", {"rotation": "solar", "second_order": True}))
    assert abs(run.a_coefficients(85, 8)["a2_nhz"]) < 0.2


@pytest.mark.slow
def test_the_two_routes_agree_for_the_hmi_map(solved):
    rotation = data_file("rotation/rot2d.hmiv72d.ave")
    run = solved(rotating("hmi", {"rotation": rotation}, 20, band(2.9, 3.0, 21)))
    found = run.a_coefficients(20, 14, 36).filter(regex=r"a\d*[13579]_")
    first_order = hk.eigenmodes("model-s", 20, 14).a_coefficients(rotation, 36).iloc[0]
    assert found.tolist() == pytest.approx(first_order[found.index].tolist(), abs=0.2)


def test_rigid_rotation_gives_its_rate(rigid):
    found = rigid.a_coefficients(10, 17, count=20)
    assert found["a1_nhz"] == pytest.approx(430, abs=0.2)
    assert found.iloc[3:].abs().max() < 1e-3


def test_the_fitted_curves_follow_the_power(solar):
    fits = solar.line_fits(85, 8)
    assert fits["fit"].dims == fits["power"].dims == ("order", "frequency_mhz")
    assert (fits["fit"].count("frequency_mhz") > 8).all()
    assert np.abs((fits["fit"] - fits["power"]) / fits["height"]).max() < 1e-3
    a = [fits.attrs[f"a{j}_nhz"] for j in range(1, 7)]
    series = fits.attrs["nu_uhz"] + 1e-3 * np.dot(a, hk.splitting_polynomials(85, 6)[1:])
    assert fits["series_nu_uhz"].values == pytest.approx(series, abs=1e-9)
    assert np.abs((series - fits["nu_uhz"]) / fits["width_uhz"]).max() < 1e-3
    assert fits.attrs["a3_nhz"] == solar.a_coefficients(85, 8)["a3_nhz"]


def test_lines_that_were_not_fitted_are_shown_but_give_no_coefficients(rigid):
    assert set(rigid.line_fits(10, 16)["status"].values) == {"outside band"}
    with pytest.raises(hk.ConvergenceError, match=r"m = −10 to 10 .* \(outside band\)"):
        rigid.a_coefficients(10, 16)
    with pytest.raises(hk.InputError, match="split in m"):
        rigid.mode_frequencies()
    with pytest.raises(hk.InputError, match="21 orders"):
        rigid.a_coefficients(10, 17, count=21)


def test_the_leaks_of_a_point_source_are_fitted_along_with_its_lines():
    modes = hk.eigenmodes("model-s", [85, 87], 8, atmosphere="exponential")
    nu, orders = np.arange(3100, 3340, 2.0), np.arange(-85, 86, 34)

    def fits(leak, top_mhz=4):
        lines = [1 / (1 + ((nu - x - 0.44 * orders[:, None]) / 6) ** 2) for x in modes.nu_uhz]
        coords = {"order": orders, "frequency_mhz": nu / 1e3, "degree": 85}
        attrs = {"run": "made-up", "source": "point"}
        power = xr.DataArray(lines[0] + leak * lines[1], coords, list(coords)[:2], attrs=attrs)
        return fit_multiplet(power.sel(frequency_mhz=slice(top_mhz)), "model-s", 8, 3)

    found = multiplet_coefficients(fits(0.1), nu / 1e3)
    assert found.tolist() == pytest.approx([modes.nu_uhz[0], 440, 0, 0], abs=1e-3)
    assert fits(0.1, top_mhz=3.29)["status"].values[-2:].tolist() == ["fitted", "outside band"]
    with pytest.warns(hk.HeliokernWarning, match="40% of a line's height"):
        multiplet_coefficients(fits(0.4), nu / 1e3)
