"""Damping from observed widths, and the keys that shape the power law and the excitation."""

import numpy as np
import pandas as pd
import pytest

import heliokern as hk
from heliokern.catalogue.resolve import resolve
from heliokern.physics.damping import smooth_power_law_uhz
from support import band, data_file, relative_error, tiny

A, B = hk.Point(lat=25), hk.Point(lat=-25)


def width_uhz(frequency_mhz, degree):
    return 8 * (frequency_mhz / 2.4) ** 2 * (1 + degree / 20)


@pytest.fixture(scope="module")
def table(shared_catalogue):
    """The keys for made-up widths, which triple from degree 0 to 40."""
    degree, order = (x.ravel() for x in np.meshgrid(np.arange(0, 45, 2), np.arange(1, 32)))
    nu = 900 + 100 * order + degree
    rows = {"degree": degree, "radial_order": order, "nu_uhz": nu}
    path = shared_catalogue.with_name("widths.csv")
    content = pd.DataFrame(rows | {"width_uhz": width_uhz(nu / 1e3, degree)}).to_csv(index=False)
    if not path.exists():
        path.write_text(content)
    return {"law": "table", "file": path, "floor": False}


def waves(name, damping, count=601, **grid):
    grid |= {"frequency_mhz": band(1.8, 3.0, count), "max_degree": 40}
    return {"name": name, "grid": grid, "damping": damping}


def test_the_law_follows_the_widths_ignores_an_outlier_and_levels_off(table):
    rows = pd.read_csv(table["file"])
    rows.loc[300, "width_uhz"] *= 20
    law, nu, degree = hk.fit_damping(rows), np.linspace(1.3, 3.7, 30), np.arange(3, 42)[:, None]
    assert 2 * law(nu, degree) == pytest.approx(width_uhz(nu, degree), rel=0.03)
    assert law(9.0, 900) == pytest.approx(law(5.0, 100), rel=1e-6)
    assert 1 < 2 * law(9.0, 900) / width_uhz(4.04, 44) < 1.25
    assert not hk.fit_damping(rows.query("degree < 5")).by_degree


@pytest.mark.slow
def test_lines_in_a_run_with_hmi_s_damping_have_hmi_s_widths(solved):
    file = data_file("modes/hmi.6328.36")
    grid = {"frequency_mhz": band(2.3, 3.7, 2001), "max_degree": 120}
    damping = {"law": "table", "file": file, "floor": False}
    run = solved({"name": "hmi-widths", "store": "surface", "grid": grid, "damping": damping})
    lines = run.mode_frequencies(range(0, 121, 20)).query("status == 'fitted'")
    both = lines.merge(hk.load_mode_table(file), on=["degree", "radial_order"])
    assert len(both) > 40 and not both["floored"].any()
    assert np.abs(both["width_uhz_x"] / both["width_uhz_y"] - 1).median() < 0.1


def test_each_degree_is_solved_with_its_own_damping(solved, table):
    whole = solved(waves("by-degree-coarse", table, 31) | {"store": "surface"}).power_spectrum(
        hk.NoFilter()
    )
    for degree in (3, 37):
        one = solved(
            waves(f"as-degree-{degree}", table | {"degree": degree}, 31) | {"store": "surface"}
        )
        same = one.power_spectrum(hk.NoFilter())
        assert relative_error(whole.sel(degree=degree), same.sel(degree=degree)) < 1e-6
        assert relative_error(whole.sel(degree=20), same.sel(degree=20)) > 0.1


@pytest.mark.slow
def test_the_sound_speed_kernel_meets_a_perturbed_solve_on_both_frequency_rules(solved, table):
    def shell(radius, latitude=None):
        return 1e-4 * np.exp(-(((radius - 0.85) / 0.04) ** 2))

    real, early = (
        solved(waves("by-degree", table)),
        solved(waves("by-degree-early", table, max_lag_s=10000)),
    )
    model = {"source": real.model.perturbed(sound_speed=shell)}
    changed = solved(waves("by-degree-changed", table) | {"model": model, "store": "surface"})
    exact = changed.travel_time(A, B, reference=real)
    for run in (real, early):
        assert run.predict_travel_time(A, B, {"sound_speed": shell}) == pytest.approx(
            exact, rel=0.002
        )


def test_the_same_widths_under_another_name_are_the_same_run(table, tmp_path):
    rows = pd.read_csv(table["file"])
    rows.to_csv(tmp_path / "copy.csv", index=False)
    rows.assign(width_uhz=2 * rows["width_uhz"]).to_csv(tmp_path / "wider.csv", index=False)
    first, copy, wider = (
        resolve(tiny("a", damping=table | {"file": file}))
        for file in (table["file"], tmp_path / "copy.csv", tmp_path / "wider.csv")
    )
    assert first.digest() == copy.digest() != wider.digest() and first.config.format_version == 2
    assert [x.split(":")[0] for x in first.differences(wider)] == ["damping.file"]


def test_the_power_law_takes_an_amplitude_and_an_exponent():
    damping = {"amplitude_uhz": 1.5, "exponent": 2, "floor": False}
    spec = resolve(tiny("a", damping=damping))
    assert spec.damping_uhz == pytest.approx(1.5 * (spec.frequency_mhz / 3) ** 2)
    z = spec.frequency_mhz + 0.1j
    assert smooth_power_law_uhz(z, 0.1, 1.5, 2) == pytest.approx(1.5 * (z / 3) ** 2)


def test_the_excitation_weights_the_power(solved, tmp_path):
    (tmp_path / "power.csv").write_text("frequency (µHz),power\n3500,7\n1500,3\n")
    cases = {
        "usual": ({}, lambda nu: 1 / (1 + ((nu - 3.3) / 0.6) ** 2)),
        "peak": ({"peak_mhz": 2.4, "width_mhz": 0.4}, lambda nu: 1 / (1 + ((nu - 2.4) / 0.2) ** 2)),
        "file": ({"spectrum": tmp_path / "power.csv"}, lambda nu: 2 * nu),
        "function": ({"spectrum": np.sqrt}, np.sqrt),
    }
    plain = []
    for name, (keys, law) in cases.items():
        power = solved(tiny(f"excited-{name}", store="surface", excitation=keys)).power_spectrum()
        plain.append(power / law(power["frequency_mhz"]))
    assert max(relative_error(x, plain[0]) for x in plain[1:]) < 1e-12


def test_what_the_run_does_not_keep_is_said(table):
    with pytest.warns(hk.HeliokernWarning, match="raised to the floor of 200 µHz"):
        resolve(tiny("a", damping=table | {"floor": True}))
    with pytest.warns(hk.HeliokernWarning, match="levels off"):
        resolve(tiny("a", damping=table | {"degree": 300}))


def test_bad_keys_are_refused(table, tmp_path):
    pd.read_csv(table["file"]).drop(columns="width_uhz").to_csv(tmp_path / "bare.csv", index=False)
    (tmp_path / "short.csv").write_text("frequency_mhz,power\n2.5,1\n3.5,1\n")
    for sections, message in [
        ({"damping": {"law": "table"}}, "needs file"),
        ({"damping": {"file": "x"}}, 'applies to law = "table"'),
        ({"damping": table | {"exponent": 3}}, 'applies to law = "power"'),
        ({"damping": table | {"file": tmp_path / "bare.csv"}}, "no column width_uhz"),
        ({"damping": table, "model": {"gravity": True}}, "damping.degree = 22"),
        ({"damping": table, "perturbation": {"damping": lambda r, x: 0.1 * r}}, "damping.degree"),
        ({"excitation": {"spectrum": tmp_path / "short.csv"}}, "must span"),
        ({"excitation": {"spectrum": np.negative}}, "nowhere negative"),
        ({"excitation": {"spectrum": np.sqrt, "peak_mhz": 3}}, "either"),
        ({"excitation": {"peak_mhz": 3300}}, "in mHz"),
    ]:
        with pytest.raises(hk.InputError, match=message):
            resolve(tiny("a", **sections))


def test_a_rigidly_rotating_star_keeps_each_degree_s_damping(solved, table):
    flow = {"flow": {"rotation": 400}, "sources": {"degrees": [3]}, "store": "surface"}
    run = solved(waves("by-degree-rotating", table, 31, max_order=3) | flow)
    resting = run.power_spectrum(degrees=3, spherical_part=True).squeeze()
    assert relative_error(run.order_spectrum(3).sel(order=0), resting) < 1e-6


def test_what_needs_one_damping_is_refused(solved, table):
    run = solved(waves("by-degree-floored", table | {"floor": True}, 241))
    for quantity in ("density", "damping", "excitation"):
        with pytest.raises(hk.InputError, match=r"damping\.degree = 22"):
            run.kernel(quantity, A, B)
    with pytest.raises(hk.InputError, match="2D solver needs"):
        hk.plan(waves("a", table) | {"solver": {"method": "fem2d"}})
