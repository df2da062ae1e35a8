"""Structure kernels against the eigenmodes of changed models."""

import numpy as np
import pytest

import heliokern as hk
from heliokern.query.modes.mode_sets import all_structure_kernels

BUMPS = {"core": (0.1, 0.1), "tachocline": (0.7, 0.05), "photosphere": (0.9995, 0.0003)}
SLOW = pytest.mark.slow


@pytest.mark.parametrize("quantity", ["sound_speed", "density"])
@pytest.mark.parametrize(
    ("gravity", "atmosphere"),
    [
        ("full", "exponential"),
        pytest.param("full", "free-surface", marks=SLOW),
        pytest.param("cowling", "exponential", marks=SLOW),
        pytest.param("none", "exponential", marks=SLOW),
        pytest.param("none", "free-surface", marks=SLOW),
    ],
)
def test_kernels_give_the_frequencies_of_a_changed_model(gravity, atmosphere, quantity):
    """The highest modes have several percent of their inertia above the model."""

    def modes_of(model):
        equation = {"gravity": gravity, "atmosphere": atmosphere}
        return hk.eigenmodes(model, [0, 1, 2, 20, 200], band_mhz=(1, 5), **equation)

    sun = hk.load_model()
    modes = modes_of(sun)
    r, dr, (speed_kernels, density_kernels) = all_structure_kernels(modes)
    kernels = speed_kernels if quantity == "sound_speed" else density_kernels
    for centre, width in BUMPS.values():

        def bump(radius, centre=centre, width=width):
            return 1e-4 * np.exp(-(((radius - centre) / width) ** 2))

        found = modes_of(sun.perturbed(**{quantity: bump})).nu_uhz / modes.nu_uhz - 1
        largest = np.abs(found).max()
        assert kernels @ (dr * bump(r)) == pytest.approx(found, rel=5e-3, abs=1e-3 * largest)


@pytest.mark.parametrize("gravity", ["none", "cowling", "full"])
def test_a_homologous_change_scales_every_frequency(gravity):
    """With c times 1 + ε and ρ times (1 + ε)², every term of the equations scales alike."""
    radius = hk.load_model().dense_radii
    modes = hk.eigenmodes("model-s", [1, 30], [1, 12], gravity=gravity)
    for degree, radial_order in [(1, 1), (1, 12), (30, 1)]:
        kernels = modes.structure_kernels(degree, radial_order, radius)
        total = (kernels["sound_speed"] + 2 * kernels["density"]).integrate("radius")
        assert float(total) == pytest.approx(1, abs=5e-4)


def test_an_f_mode_does_not_feel_the_sound_speed():
    kernels = hk.eigenmodes("model-s", 200, 0, gravity="full").structure_kernels(200, 0)
    assert float(kernels["sound_speed"].integrate("radius")) < 1e-3
