import numpy as np
import pytest
from plain_adiabatic import plain_frequency_uhz
from scipy.linalg import eigvals
from scipy.optimize import brentq
from scipy.special import spherical_jn

import heliokern as hk
from heliokern.base.elements import gauss_rule
from heliokern.base.legendre import gauss_colatitudes
from heliokern.base.units import UHZ, latitude_of
from support import data_file, relative_error

RADIUS, SPEED = 7e8, 4e5
SPHERE = hk.layered_model(RADIUS, 1, SPEED, 1000)
RATE = 4 * np.pi / 3 * 6.6743e-11 * 1000


def by_label(table):
    return table.set_index(["degree", "radial_order"])


@pytest.fixture(scope="module")
def sun():
    return hk.eigenmodes("model-s", [0, 1, 2, 3, 20], atmosphere="exponential", gravity="full")


@pytest.mark.parametrize("gravity", ["cowling", "full"])
def test_a_homogeneous_sphere_has_its_exact_frequencies(gravity):
    """∇·ξ ∝ j_l(kr), with k²c² = ω² + aγ − l(l+1)γ²/ω² and γ = 4πGρ/3; and Kelvin's f mode."""
    modes = hk.eigenmodes(SPHERE, [0, 1, 2, 7, 40], range(9), gravity=gravity)
    for l, rows in modes.frequencies().groupby("degree"):
        x = l + np.arange(1, 150) / 2
        steps = np.flatnonzero(np.diff(np.sign(spherical_jn(l, x))))[:8]
        zeros = [brentq(lambda x, l=l: spherical_jn(l, x), x[i], x[i + 1]) for i in steps]
        half = (
            (np.array(zeros) * SPEED / RADIUS) ** 2 - RATE * (4 if gravity == "full" else 1)
        ) / 2
        f_mode = RATE * (2 * l * (l - 1) / (2 * l + 1) if gravity == "full" else l)
        exact = np.append(
            [f_mode] if f_mode else [], half + np.sqrt(half**2 + l * (l + 1) * RATE**2)
        )
        assert rows["radial_order"].tolist() == list(range(9 - len(exact), 9))
        assert rows["nu_uhz"].to_numpy() == pytest.approx(np.sqrt(exact) / UHZ, rel=1e-8)


@pytest.mark.parametrize("l", [2, 1500])
def test_the_f_mode_of_a_homogeneous_sphere_is_a_power_of_the_radius(l):
    modes = hk.eigenmodes(
        SPHERE, l, band_mhz=(0, 1.01e-3 * np.sqrt(RATE * l) / UHZ), gravity="full"
    )
    shape = modes.eigenfunction(l, 0)
    v = shape.radius.values ** (l - 1) / np.sqrt(1000 * l)
    assert relative_error(shape.sel(component="radial"), l * v) < 1e-4
    assert relative_error(shape.sel(component="horizontal"), v) < 1e-4
    table = modes.a_coefficients(400, 1)
    assert table["inertia"][0] == pytest.approx(3 / (2 * l + 1), rel=1e-4)
    assert table["a1_nhz"][0] == pytest.approx(400 * (1 - 1 / l), rel=1e-7)


def test_a_jump_of_the_density_carries_a_wave():
    """In two nearly incompressible layers, ξ is the gradient of Ar^l and Br^l + C/r^(l+1)."""
    l, r, inner = 3, 0.7, 5.0
    g_top, g_jump = RATE * (1 + (inner - 1) * r**3), RATE * inner * r
    up = [l * r ** (l - 1), -(l + 1) * r ** (-l - 2)]
    forces = [[0, g_top * l, -g_top * (l + 1)], [(inner - 1) * g_jump * up[0], 0, 0], [-up[0], *up]]
    inertias = [[0, 1, 1], [inner * r**l, -(r**l), -(r ** (-l - 1))], [0, 0, 0]]
    roots = eigvals(forces, inertias).real
    star = hk.layered_model(RADIUS, [r, 1], [1e8, 1e8], [1000 * inner, 1000])
    found = hk.eigenmodes(star, l, 0, gravity="cowling").nu_uhz
    assert found == pytest.approx(np.sqrt(roots[np.isfinite(roots)].max()) / UHZ, rel=2e-5)


def test_dipole_modes_equal_those_of_adipls(sun):
    """ADIPLS on Model S: Richardson's frequencies, β, and the inertia for U at the top."""
    found = by_label(sun.a_coefficients(1.0, 1)).loc[1].loc[[19, 20, 21]]
    assert found["nu_uhz"].tolist() == pytest.approx([2830.963, 2967.042, 3102.939], abs=0.15)
    assert found["a1_nhz"].tolist() == pytest.approx([0.995272, 0.995602, 0.995898], abs=2e-5)
    shape = sun.eigenfunction(1, 20, [1, sun.model.top]).values
    at_top = found["inertia"][20] * (shape[0, 0] ** 2 + 2 * shape[1, 0] ** 2) / shape[0, 1] ** 2
    assert at_top / (4 * np.pi) == pytest.approx(3.1875e-10, rel=0.01)


def test_cowling_modes_equal_those_of_a_separate_shooting_code():
    degrees = [85, 150, 300, 1000]
    modes = hk.eigenmodes("model-s", degrees, atmosphere="exponential", gravity="cowling")
    found = by_label(modes.frequencies())["nu_uhz"]
    low = [found[key] for key in [(85, 8), (150, 0), (300, 0)]]
    assert low == pytest.approx([3215.86, 1237.46, 1740.67], abs=0.15)
    assert found[1000].tolist()[:3] == pytest.approx([3160.2, 3920.4, 4674.0], abs=0.7)
    assert "cowling gravity, exponential" in repr(modes)


@pytest.mark.parametrize("gravity", ["cowling", "full"])
def test_the_sun_s_modes_equal_the_plain_twin(gravity):
    modes = hk.eigenmodes("model-s", [0, 1, 5, 200], [0, 1, 22], band_mhz=(0, 4), gravity=gravity)
    assert len(modes) == 10 - (gravity == "full")
    for l, nu in zip(modes.degree, modes.nu_uhz, strict=True):
        plain = plain_frequency_uhz(modes.model, l, nu + 0.3, gravity == "cowling")
        assert nu == pytest.approx(plain, abs=0.003)


def test_mixed_modes_are_all_found_and_labelled_by_their_nodes():
    star = hk.load_model().perturbed(density=lambda r: 30 * np.exp(-((r / 0.04) ** 2)))
    with pytest.warns(hk.HeliokernWarning, match="mixed modes above 700 µHz at degrees 1 to 2"):
        modes = hk.eigenmodes(star, [0, 1, 2], band_mhz=(0.7, 2.2), gravity="cowling")
    table = modes.frequencies().query("degree == 2")
    assert table["mixed"].sum() > 3 and (np.diff(table["radial_order"]) == 1).all()
    assert (np.diff(table["nu_uhz"]) > 0).all()
    radius = np.linspace(0.002, star.top, 20000)
    for n in table["radial_order"]:
        u, v = modes.eigenfunction(2, n, radius).values
        nodes = np.flatnonzero(u[1:] * u[:-1] < 0)
        assert -np.sign(v[nodes] * np.diff(u)[nodes]).sum() == n
    for nu in table["nu_uhz"][:3]:
        assert nu == pytest.approx(plain_frequency_uhz(star, 2, nu + 0.1, True), abs=0.01)


def test_a_band_picks_the_same_modes_and_only_the_lowest_are_mixed(sun):
    table = sun.frequencies()
    part = hk.eigenmodes(
        "model-s", [1, 20], band_mhz=(2, 3), atmosphere="exponential", gravity="full"
    )
    inside = table.query("degree in (1, 20) and 2000 < nu_uhz < 3000")
    assert part.radial_order.tolist() == inside["radial_order"].tolist()
    assert part.nu_uhz == pytest.approx(inside["nu_uhz"].to_numpy(), abs=2e-3)
    assert 0 < table.query("mixed")["nu_uhz"].max() < 470


@pytest.mark.parametrize(("degree", "order"), [(3, 2), (20, 0)])
def test_coefficients_equal_a_fit_to_the_integrals_of_the_kernels(sun, degree, order):
    def law(radius, latitude):
        return 400 + 80 * radius**2 * np.sin(np.radians(latitude)) ** 4

    radius, radial = (x.ravel() for x in gauss_rule(sun.mesh.vertices, 24))
    theta, angular = gauss_colatitudes(40)
    latitude, orders = latitude_of(np.cos(theta)), np.arange(-degree, degree + 1)
    weighted = law(radius[:, None], latitude) * np.outer(radial * radius**2, angular)
    shifts = [
        m * np.sum(sun.rotation_kernel(degree, order, m, radius, latitude).values * weighted)
        for m in orders
    ]
    plain = hk.fit_a_coefficients(degree, orders, 3000 + 1e-3 * np.array(shifts)).iloc[1:]
    fast = by_label(sun.a_coefficients(law)).loc[degree, order]
    assert abs(plain["a5_nhz"]) > 0.1
    assert fast[plain.index].tolist() == pytest.approx(plain.tolist(), abs=1e-6)


def test_the_hmi_map_gives_the_hmi_splittings_and_every_f_mode_is_matched():
    table = hk.load_mode_table(data_file("modes/hmi.6328.36"))
    table = table.filter(regex="^(?!a([2-9]|1[0-9]))")
    found = hk.compare_modes(
        "model-s", table, data_file("rotation/rot2d.hmiv72d.ave"), gravity="full"
    )
    assert set(found["status"]) == {"compared"}
    assert (
        abs(found.query("40 <= degree <= 150 and 2000 <= nu_uhz <= 3600")["delta_a1_nhz"].mean())
        < 0.3
    )
    f_modes = found.query("radial_order == 0")
    assert len(f_modes) == 149 and f_modes["delta_nu_uhz"].abs().max() < 1.5
    assert found["delta_nu_uhz"].between(-2, 20).all()


@pytest.mark.parametrize(
    ("arguments", "gravity", "message"),
    [
        ((85,), True, "gravity"),
        ((85, -1), "full", "f and p"),
        ((1, 0), "full", "begin at degree 2"),
    ],
)
def test_bad_requests_are_refused(arguments, gravity, message):
    with pytest.raises(hk.InputError, match=message):
        hk.eigenmodes("model-s", *arguments, gravity=gravity)


def test_a_body_with_next_to_no_gravity_is_refused():
    with pytest.raises(hk.InputError, match="too weak"):
        hk.eigenmodes(hk.layered_model(1, 1, 340, 1.2), 2, gravity="full")


def test_modes_settle_at_the_very_cut_off():
    """Along the ridges, some lie within a fraction of a µHz of it."""
    modes = hk.eigenmodes(
        "model-s",
        range(880, 1000),
        band_mhz=(5.1, 5.4),
        atmosphere="exponential",
        gravity="cowling",
    )
    ridge = modes.frequencies().query("radial_order == 3")
    assert (np.diff(ridge["degree"]) == 1).all() and 880 < ridge["degree"].max() < 999
    assert (np.diff(ridge["nu_uhz"]) > 0).all()
