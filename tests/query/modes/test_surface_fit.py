"""Fitting the outer layers, the built-in fit to HMI's table, and the surface term."""

import numpy as np
import pandas as pd
import pytest

import heliokern as hk
from support import data_file, tiny

RUN_WITH_GRAVITY = {"gravity": "cowling", "atmosphere": "exponential"}


def slower_surface():
    return hk.load_model().perturbed(lambda r: -0.06 * np.exp(-(((r - 0.9996) / 0.0004) ** 2)))


def table_of(model, degrees, **equation):
    modes = hk.eigenmodes(model, degrees, band_mhz=(1.5, 4.5), **equation)
    return modes.frequencies()[["degree", "radial_order", "nu_uhz"]]


def rms_miss(model, table, **options):
    compared = hk.compare_modes(model, table, **options).query("radial_order > 0")
    assert compared["delta_nu_uhz"].notna().all()
    return np.sqrt(np.mean(compared["delta_nu_uhz"] ** 2))


@pytest.fixture(scope="module")
def table():
    return table_of(slower_surface(), [20, 60, 150], **RUN_WITH_GRAVITY)


def test_a_made_up_surface_is_met_at_degrees_that_were_not_fitted(table):
    sun, fitted = hk.load_model(), hk.fit_surface(table)
    unseen = table_of(slower_surface(), [40, 600], **RUN_WITH_GRAVITY)
    assert rms_miss(sun, unseen, **RUN_WITH_GRAVITY) > 10
    assert rms_miss(fitted, unseen, **RUN_WITH_GRAVITY) < 0.3
    untouched = [0.1, 0.7, 0.99, sun.top]
    assert fitted.sound_speed(untouched) == pytest.approx(sun.sound_speed(untouched), rel=1e-5)
    assert np.array_equal(fitted.log_density.c, sun.log_density.c)


@pytest.mark.slow
@pytest.mark.parametrize(("gravity", "degrees"), [("none", [20, 100]), ("full", [0, 1, 2])])
def test_other_equations_are_fitted(gravity, degrees):
    equation = {"gravity": gravity, "atmosphere": "free-surface"}
    table = table_of(slower_surface(), degrees, **equation)
    assert rms_miss(hk.fit_surface(table, **equation), table, **equation) < 0.1


@pytest.mark.slow
def test_a_wrong_radial_order_is_left_out_with_a_warning(table):
    mislabelled = pd.DataFrame({"degree": [21], "radial_order": [9], "nu_uhz": [2500.0]})
    with pytest.warns(hk.HeliokernWarning, match="l = 21, n = 9"):
        fitted = hk.fit_surface(pd.concat([table, mislabelled]))
    assert rms_miss(fitted, table, **RUN_WITH_GRAVITY) < 0.1


@pytest.mark.slow
def test_low_frequencies_alone_bring_a_warning(table):
    with pytest.warns(hk.HeliokernWarning, match="hardly reach the surface"):
        hk.fit_surface(table, band_mhz=(1.5, 2.2))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x.assign(nu_uhz=0.8 * x["nu_uhz"]), {}, "same star"),
        (lambda x: x.query("degree == 20").assign(degree=2), {}, "--gravity full"),
        (lambda x: x.head(5), {}, "at least 8 p modes"),
        (lambda x: pd.concat([x, x.head(1)]), {}, "listed twice"),
        (lambda x: x.assign(nu_uhz=x["nu_uhz"].shift()), {}, "no frequency"),
        (lambda x: x, {"depth_km": 4}, "Raise depth_km"),
        (lambda x: x, {"depth_km": -4000}, "above zero"),
        (lambda x: x, {"gravity": True}, "gravity = True"),
    ],
)
def test_what_cannot_be_fitted_is_refused(table, change, options, message):
    with pytest.raises(hk.InputError, match=message):
        hk.fit_surface(change(table), **options)


def test_the_built_in_fit_meets_ring_diagram_frequencies():
    """HMI's ring fits of three modes, at degrees beyond the table that was fitted."""
    rings = pd.DataFrame(
        {"degree": [400, 500, 700], "radial_order": [3, 2, 1], "nu_uhz": [3610, 3366, 3253]}
    )
    before, after = (
        hk.compare_modes(name, rings, **RUN_WITH_GRAVITY)["delta_nu_uhz"].abs()
        for name in ("model-s", "model-s-hmi")
    )
    assert after.max() < 8 < before.min()


def test_a_run_takes_the_built_in_fit_by_name(solved):
    run = solved(tiny("fitted-sun", model={"source": "model-s-hmi", "gravity": True}))
    assert run.model.to_dict(gravity=True) == hk.load_model("model-s-hmi").to_dict(gravity=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hmi.6328.36", "hmi-72d/hmi.7696.36.gz", "m181q.1216"])
def test_the_built_in_fit_meets_observed_tables(name):
    chosen = {"degrees": range(20, 301), "band_mhz": (0, 4.5)}
    assert rms_miss("model-s-hmi", data_file(f"modes/{name}"), **chosen, **RUN_WITH_GRAVITY) < 0.7


@pytest.mark.slow
def test_the_built_in_fit_is_what_the_table_gives():
    remade, shipped = hk.fit_surface(data_file("modes/hmi.6328.36")), hk.load_model("model-s-hmi")
    assert remade.log_sound_speed.c == pytest.approx(shipped.log_sound_speed.c, abs=1e-5)


@pytest.mark.parametrize("gravity", ["full", pytest.param("none", marks=pytest.mark.slow)])
def test_the_surface_term_takes_off_the_surface_and_leaves_the_interior(gravity):
    def differences(model, **options):
        table = table_of(model, [0, 5, 10, 20, 40, 60, 100], gravity=gravity)
        return hk.compare_modes("model-s", table, gravity=gravity, **options)

    plain = differences(slower_surface())["delta_nu_uhz"]
    removed = differences(slower_surface(), remove_surface_term=True)
    assert plain.max() > 10
    assert removed["delta_nu_uhz"].abs().max() < 0.02 * plain.max()
    assert np.allclose(removed["delta_nu_uhz"] + removed["surface_term_uhz"], plain)

    deep = hk.load_model().perturbed(lambda r: 0.01 * np.exp(-(((r - 0.5) / 0.1) ** 2)))
    left = differences(deep, remove_surface_term=True)["delta_nu_uhz"]
    assert left.std() > 0.7 * differences(deep)["delta_nu_uhz"].std()
