"""The solver with gravity, against shooting and against the eigenmodes."""

import numpy as np
import pytest
from plain_gravity import Shot
from scipy.linalg import block_diag, eigvals

import heliokern as hk
from heliokern.base.units import MHZ
from heliokern.physics.assembly import line_matrix
from heliokern.physics.cowling import CowlingAssembly, top_flux
from heliokern.physics.equations.terms import ScaledField
from heliokern.physics.meshing import radial_mesh
from heliokern.query.waves.profiles import load_profiles, radial_batches
from support import band, relative_error, tiny

GRAVITY = {"gravity": True}


@pytest.mark.parametrize(("degrees", "lag"), [([0, 1, 20], None), ([85, 300], 5000)])
def test_waves_equal_those_from_shooting(solved, degrees, lag):
    heights = [200, -3000]
    grid = {"frequency_mhz": band(1.5, 4.2, 81 if lag else 3), "max_degree": 300, "max_lag_s": lag}
    damping = {"law": "constant", "gamma_uhz": 5, "floor": False}
    sections = {"grid": grid, "damping": damping, "sources": {"heights_km": heights}}
    run = solved({"name": f"shot-{lag}", "model": GRAVITY, **sections}).stored
    model, some = run.spec.model, np.s_[9::12] if lag else np.s_[:]
    observed, inside = model.radius_at(heights), 1.0006 - np.geomspace(1e-4, 0.1, 40)[::-1]
    shot = Shot(model, run.spec.sigma_squared[some], degrees, observed[1])
    for height, own in zip(heights, observed, strict=True):
        source = run.spherical_source(height)
        u, below = shot.fields(own, observed)[0]
        above = shot.fields(own, observed + 1e-12)[0, 1]
        stored = run.components(source)[:, :, some][..., degrees].transpose(0, 2, 3, 1)
        np.testing.assert_allclose(stored, [u, below, above], rtol=3e-4)

        profiles = load_profiles(run, source)
        for name, expected in zip("UV", shot.fields(own, inside)[0], strict=True):
            batches = radial_batches([profiles.layer], inside)
            found = [profiles.complex_at(inside[x], (ScaledField(name),), 301) for x in batches]
            found = profiles.unit * np.concatenate(found)[:, some][..., degrees].transpose(1, 2, 0)
            energy = model.density(inside) ** 0.5
            error, size = (np.abs(x * energy).max(axis=-1) for x in (found - expected, expected))
            assert (error < 1e-3 * size).all()


@pytest.mark.parametrize("degree", [2, 600])
def test_the_mixed_form_has_the_stars_modes_and_no_others(degree):
    """The band holds N(r) of the atmosphere, and the Lamb frequency of some radius."""
    model = hk.load_model("model-s")
    mesh = radial_mesh(model, 5.0, degree, [1.0])
    assembly = CowlingAssembly(model, mesh)
    levels, slopes, _ = assembly.buoyant_basis
    lateral, compression = (line_matrix(mesh, x).toarray() for x in assembly.masses)
    compression[-1, -1] += top_flux(model, "free-surface", 1, degree).real
    coupling = block_diag(*slopes) @ np.eye(mesh.node_count)[mesh.cell_nodes.ravel()]
    # For (U, h/s), the two equations of `cowling` are A x = s B x.
    unit, size = np.eye(levels.size), np.diag(compression) ** -0.5
    coupling, lateral, compression = (
        coupling * size,
        *(x * size * size[:, None] for x in (lateral, compression)),
    )
    a = np.block(
        [[unit * levels.ravel(), 0 * coupling], [coupling.T, degree * (degree + 1) * lateral]]
    )
    b = np.block([[unit, -coupling], [0 * coupling.T, compression]])
    shift = model.radius_m * (3 * MHZ) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        s = shift + 1 / eigvals(np.linalg.solve(a - shift * b, b))
    found = 1e3 * np.sqrt(s / model.radius_m) / MHZ
    found = np.sort(found[(found.real > 1200) & (found.real < 5000)])
    modes = hk.eigenmodes(model, degree, band_mhz=(1.2, 5.0), gravity="cowling")
    expected = modes.nu_uhz
    assert len(found) == len(expected) > 3
    np.testing.assert_allclose(found, expected, atol=0.05, rtol=0)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"flow": {"rotation": "solar"}}, "spherical star at rest.*predict_travel_time"),
        ({"solver": {"method": "fem2d"}}, "by the radial method"),
        ({"model": GRAVITY | {"atmosphere": "uniform"}}, '"exponential" or "free-surface"'),
        ({"grid": {"frequency_mhz": band(0.1, 3, 6), "max_degree": 9}}, r"above 0\.4\d* mHz"),
        (
            {
                "model": GRAVITY
                | {"source": hk.layered_model(7e8, [0.5, 1], [3e5, 1e5], [9e3, 1e3])}
            },
            "jumps at 0.5 R",
        ),
    ],
)
def test_what_gravity_cannot_hold_is_refused(sections, message):
    with pytest.raises(hk.InputError, match=message):
        hk.plan(tiny("refused", model=GRAVITY) | sections)


def test_a_height_can_be_added_and_the_run_checked(tmp_path):
    config = tiny("grown", model=GRAVITY, store="surface")
    a, b, seen = hk.Point(10, 20), hk.Point(-30, 5, 150), hk.LineOfSight(5, -20)
    grown = hk.compute(config, tmp_path, progress=False)
    both = config | {"name": "both", "sources": {"heights_km": [0, 150]}}
    expected = hk.compute(both, tmp_path, progress=False).green(a, b, observable=seen)
    assert relative_error(grown.green(a, b, observable=seen, solve_missing=True), expected) < 1e-5
    assert (
        hk.check_accuracy(grown, frequencies=2, distances_deg=[], progress=False).green_error < 1e-4
    )
    with pytest.raises(hk.InputError, match=r"model.gravity"):
        hk.compute(tiny("grown", store="surface"), tmp_path, progress=False)
