"""The query commands give what Python gives, in the format that the file's ending names."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import heliokern as hk
from support import small

A, B = hk.Point(55, 0), hk.Point(-5, 20)
PAIR = ("--from", "55", "--to", "-5,20")


@pytest.fixture
def ask(cli, quiet, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda command, *rest, run="quiet": cli(command, run, *rest, "-c", quiet.stored.root)


def test_complex_results_survive_netcdf_and_csv(ask, quiet):
    assert ask("green", *PAIR, "-o", "g.nc", "-o", "g.csv", "-o", "g.png")[0] == 0
    expected = quiet.green(B, A)
    for saved in (xr.load_dataset("g.nc"), pd.read_csv("g.csv")):
        np.testing.assert_allclose(saved.green_re + 1j * saved.green_im, expected, rtol=1e-12)
        np.testing.assert_allclose(saved.frequency_mhz, quiet.frequency_mhz, rtol=1e-12)
    assert xr.load_dataset("g.nc").green_re.units == "s2 kg-1"


def test_covariance_in_time_with_filters(ask, quiet):
    filters = ("--filter", "phase-speed:340,60", "--filter", "run")
    assert ask("covariance", *PAIR, "--time", *filters, "-o", "c.nc")[0] == 0
    expected = quiet.cross_covariance_in_time(A, B, hk.PhaseSpeedFilter(340, 60) * quiet.filter)
    np.testing.assert_allclose(xr.load_dataarray("c.nc"), expected, rtol=1e-6, atol=1e-28)


def test_measured_and_predicted_travel_times_agree(ask, solved):
    sections = {"sources": {"latitudes_deg": [55]}, "flow": {"meridional_m_s": 20}}
    solved(small("small-cell", store="surface", **sections))
    how = (*PAIR, "--measurement", "difference", "--window-box", "1500")
    measured = ask("travel-time", *how, "--reference", "quiet", run="small-cell")[1]
    predicted = ask("predict", *how, "--meridional", "20", "-o", "orders.png")[1]
    assert abs(float(measured.split()[0])) > 0.01
    assert float(predicted.split()[0]) == pytest.approx(float(measured.split()[0]), abs=1e-4)


@pytest.mark.parametrize(
    ("options", "axes"),
    [
        (("--radius", "0.5,1,9"), ("radius", "latitude")),
        (("--radius", "0.5,1,9", "--average", "arcs"), ("radius", "latitude")),
        (("--radius", "0.5,1,9", "--view", "along"), ("radius", "angle")),
        (("--radius", "0.8", "--view", "3d"), ("radius", "latitude", "longitude")),
    ],
)
def test_kernel_views(ask, tmp_path, options, axes):
    assert ask("kernel", "sound_speed", *PAIR, *options, "-o", "k.nc", "-o", "k.png")[0] == 0
    assert xr.load_dataset("k.nc").kernel.dims == axes
    assert (tmp_path / "k.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("green", *PAIR, "-o", "g.txt"), "ending must be one of"),
        (("green", "--from", "95", "--to", "0"), "Latitude 95° is outside"),
        (("green", "--from", "north", "--to", "0"), "such as 61,0"),
        (("green", "--from", "5,0,100", "--to", "0"), "heliokern extend quiet --height-km 100"),
        (("covariance", *PAIR, "--filter", "ridg:3"), "ridge"),
        (("travel-time", *PAIR), "--reference"),
        (("predict", *PAIR), "Name a perturbation"),
    ],
)
def test_mistakes_get_one_plain_message(ask, arguments, message):
    status, output, errors = ask(*arguments)
    assert (status, output) == (1, "")
    assert errors.startswith("Error: ")
    assert message in errors


def test_a_table_with_gaps_and_large_integers_survives_netcdf(cli, quiet, tmp_path):
    query = "SELECT *, 3000000000 AS large, NULL::INT AS gap FROM runs WHERE name = 'quiet'"
    assert cli("sql", query, "-c", quiet.stored.root, "-o", tmp_path / "runs.nc")[0] == 0
    row = xr.load_dataset(tmp_path / "runs.nc").isel(index=0)
    assert (row["name"], row.max_degree, row.large) == ("quiet", 40, 3e9)
    assert np.isnan(row.gap)


def test_a_kernel_at_one_radius_is_drawn_as_a_curve(quiet):
    kernel = quiet.kernel("u_theta", A, B, radius=0.8)
    np.testing.assert_array_equal(hk.plot(kernel).axes[0].lines[-1].get_ydata(), kernel[0])


def test_predict_takes_a_3d_grid_and_says_what_it_prints(ask, quiet):
    def bump(radius, latitude, longitude):
        from_centre = (latitude - 25) ** 2 + (longitude - 10) ** 2
        return 0.1 * np.sin((radius - 0.75) / 0.03 * np.pi) ** 2 * np.exp(-from_centre / 8**2)

    axes = {
        "radius": np.linspace(0.75, 0.78, 13),
        "latitude": np.linspace(-5, 55, 31),
        "longitude": np.linspace(-20, 40, 31),
    }
    values = bump(*np.meshgrid(*axes.values(), indexing="ij"))
    xr.DataArray(values, axes, list(axes), "sound_speed").to_netcdf("bump.nc")
    status, printed, said = ask("predict", *PAIR, "--table", "sound_speed=bump.nc")
    layer = {
        "sound_speed": lambda r, lat, lon: np.where(abs(r - 0.765) < 0.015, bump(r, lat, lon), 0)
    }
    assert status == 0
    assert float(printed.split()[0]) == pytest.approx(quiet.predict_travel_time(A, B, layer), 1e-3)
    assert "`plus`" in said and "τ(a → b), for a = (55°, 0°)" in said
