"""Spectra, line fits and ridge filters of a run with gravity."""

import numpy as np
import pytest

import heliokern as hk
from support import band, relative_error


def lines(atmosphere):
    return {
        "name": f"f-and-p-{atmosphere}",
        "store": "surface",
        "model": {"gravity": True, "atmosphere": atmosphere},
        "damping": {"law": "constant", "gamma_uhz": 2},
        "grid": {"frequency_mhz": band(1.2, 2.6, 701), "max_degree": 200},
    }


@pytest.mark.parametrize(
    "atmosphere", ["exponential", pytest.param("free-surface", marks=pytest.mark.slow)]
)
def test_lightly_damped_lines_lie_on_the_cowling_eigenmodes(solved, atmosphere):
    """The lines come from a solve for the pressure, and the modes from one for the displacement."""
    degrees = [0, 1, 40, 160, 200]
    table = solved(lines(atmosphere)).mode_frequencies(degrees).query("status == 'fitted'")
    modes = hk.eigenmodes("model-s", degrees, atmosphere=atmosphere, gravity="cowling")
    both = table.merge(modes.frequencies(), on=["degree", "radial_order"])
    assert len(both) == len(table) > 30 and (both["radial_order"] == 0).sum() == 2
    assert np.abs(both["nu_uhz_x"] - both["nu_uhz_y"]).max() < 0.1
    assert both["width_uhz"].to_numpy() == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_a_ridge_filter_keeps_its_own_line_whole_and_no_other(solved, order):
    run = solved(lines("exponential"))
    table = run.mode_frequencies([160, 200]).query("status == 'fitted'")
    ridge = hk.RidgeFilter(order, gravity=True)
    passed = ridge(table["degree"].to_numpy(), table["nu_uhz"].to_numpy() / 1e3)
    assert passed.tolist() == (1.0 * (table["radial_order"] == order)).tolist()
    power = run.power_spectrum(ridge, degrees=200).squeeze()
    own = table.query(f"degree == 200 and radial_order == {order}")["nu_uhz"].item()
    assert 1e3 * float(power.idxmax()) == pytest.approx(own, abs=1.01)
    assert power.attrs["units"] == "s kg-1"


def test_only_a_run_with_gravity_has_an_f_mode(solved, quiet):
    config = lines("exponential") | {
        "name": "f-ridge",
        "filter": {"kind": "ridge", "radial_order": 0},
    }
    config["grid"] = {"frequency_mhz": band(1.3, 1.5, 101), "max_degree": 200}
    run = solved(config)
    assert float(run.power_spectrum(degrees=200).squeeze().idxmax()) == pytest.approx(
        1.424, abs=0.003
    )
    assert run.line_fits(200, 0, 0).attrs["nu_uhz"] == pytest.approx(1424.9, abs=1.5)
    with pytest.raises(hk.InputError, match="f mode needs model"):
        hk.plan(config | {"model": {}})
    with pytest.raises(hk.InputError, match="f mode needs gravity"):
        quiet.mode_frequencies(20, 0)


def test_the_spectrum_along_a_line_of_sight_has_the_eigenmodes_horizontal_motion(solved):
    """At the limb only horizontal motion is seen, and at the centre of the disk only radial."""
    run, sight = solved(lines("exponential")), hk.LineOfSight(0, 0)
    modes = hk.eigenmodes("model-s", 200, [0, 1], atmosphere="exponential", gravity="cowling")
    radial = run.power_spectrum(degrees=200)[0]
    centre, limb, mean = (
        run.power_spectrum(degrees=200, observable=sight, point=point)[0]
        for point in (hk.Point(0, 0), hk.Point(0, 90), None)
    )
    assert np.allclose(centre / radial.max(), radial / radial.max())
    assert np.allclose(mean / radial.max(), (centre + 2 * limb) / 3 / radial.max())
    for radial_order, nu_uhz in zip(modes.radial_order, modes.nu_uhz, strict=True):
        u, v = modes.eigenfunction(200, radial_order, 1.0).values[:, 0]
        ratio = (limb / radial).sel(frequency_mhz=nu_uhz / 1e3, method="nearest")
        assert float(ratio) == pytest.approx(200 * 201 / 2 * (v / u) ** 2, rel=0.01)


def test_a_line_of_sight_that_means_nothing_is_refused(solved, quiet):
    run, sight = solved(lines("exponential")), hk.LineOfSight(0, 0)
    with pytest.raises(hk.InputError, match="scalar waves"):
        quiet.power_spectrum(observable=sight)
    with pytest.raises(hk.InputError, match="behind the limb"):
        run.power_spectrum(observable=sight, point=hk.Point(0, 120))
    with pytest.raises(hk.InputError, match="needs a line of sight"):
        run.power_spectrum(point=hk.Point(0, 30))


def test_a_diagram_along_a_line_of_sight_holds_the_covariances_of_its_pairs(solved):
    run, sight, start = solved(lines("exponential")), hk.LineOfSight(0, 0), hk.Point(50, 0)
    time_s = np.linspace(3000, 6000, 31)
    diagram = run.time_distance([30], time_s=time_s, start=start, observable=sight)
    pair = run.cross_covariance_in_time(start, hk.Point(20, 0), time_s=time_s, observable=sight)
    assert relative_error(diagram[0], pair) < 1e-9
