"""Gravity, buoyancy and the isothermal top, against exact cases and Model S's own columns."""

import numpy as np
import pytest
from tomso.fgong import load_fgong

from heliokern.base.units import MHZ
from heliokern.physics.gravity import buoyancy, gravity, isothermal_top
from heliokern.physics.model import G_MODEL_S, StellarModel, layered_model, model_s
from support import data_file


def test_gravity_of_two_shells():
    star = layered_model(1e8, [0.5, 1], [1e5, 1e5], [3000, 1000])
    r = np.array([0, 0.3, 0.5, 0.8, 1])
    mass = 4 * np.pi / 3 * 1e24 * (1000 * r**3 + 2000 * np.minimum(r, 0.5) ** 3)
    exact = 6.6743e-11 * mass / np.maximum(1e8 * r, 1) ** 2
    assert gravity(star, r) == pytest.approx(exact, rel=1e-12)


def test_model_s_has_the_gravity_and_buoyancy_of_its_file():
    star = load_fgong(str(data_file("models/modelS.fgong")), G=6.67232e-8)
    kept = (star.x > 0.1) & ((star.x < 0.65) | (star.x > 1.0003))
    r = np.minimum(star.x[kept], model_s().top)
    assert gravity(model_s(), r) == pytest.approx(star.g[kept] / 100, rel=2e-5)
    assert buoyancy(model_s(), r) == pytest.approx(star.AA[kept] / r, rel=0.02)


def test_only_gravity_records_the_constant():
    assert "big_g" not in model_s().to_dict()
    assert StellarModel.from_dict(model_s().to_dict()).big_g == G_MODEL_S
    renamed = model_s().to_dict(gravity=True) | {"name": "other"}
    assert StellarModel.from_dict(renamed).big_g == G_MODEL_S


def test_the_top_passes_the_f_mode_and_lets_energy_out():
    sun = model_s()
    g, r = gravity(sun, sun.top), sun.top * sun.radius_m
    # An f mode compresses nothing, so h = gU.
    ratio, trapped = isothermal_top(sun, g * 1000.5 / r, 1000)
    assert trapped and g * ratio == pytest.approx(1, rel=2e-3)
    # Sound above the cut-off, and a gravity wave: the flux ω Im(U h*)/2 points up.
    ratio, trapped = isothermal_top(sun, (MHZ * np.array([7, 1])) ** 2, [100, 1500])
    assert not trapped.any() and (ratio.imag > 0).all()
