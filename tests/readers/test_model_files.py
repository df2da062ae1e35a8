import gzip
import re
import struct

import h5py
import numpy as np
import pytest

from heliokern.base.errors import HeliokernWarning, InputError
from heliokern.physics.model import model_s
from heliokern.readers.model_files import load_model, save_model
from support import data_file

R_CM, GAMMA1 = 5e10, 5 / 3
X = np.linspace(0, 1, 201)
INTERIOR = np.linspace(0, 0.99, 500)
HEADER = "r/R,c (cm/s),rho (g/cm^3)"


def speed(x):
    return 4e7 * np.exp(-2 * x**2)


def density(x):
    return 90 * np.exp(-6 * x**2)


def pressure(x):
    return density(x) * speed(x) ** 2 / GAMMA1


def assert_is_the_star(model, tolerance=2e-5):
    assert model.radius_m == pytest.approx(R_CM / 100, rel=1e-9)
    np.testing.assert_allclose(model.sound_speed(X), speed(X) / 100, rtol=tolerance)
    np.testing.assert_allclose(model.density(X), density(X) * 1000, rtol=tolerance)


def fgong(x=X[::-1], field="{:16.9E}", version=300, speed=speed, density=density):
    variables = np.full((len(x), 25), -1e-3)
    variables[:, 0], variables[:, 4], variables[:, 9] = x * R_CM, density(x), GAMMA1
    variables[:, 3] = density(x) * speed(x) ** 2 / GAMMA1
    numbers = np.concatenate([[2e33, R_CM], np.zeros(13), variables.ravel()]).reshape(-1, 5)
    rows = ["".join(map(field.format, row)) for row in numbers]
    return "\n".join(["Étoile", "", "", "", f"{len(x):10}{15:10}{25:10}{version:10}", *rows])


def osc():
    variables = np.zeros((len(X), 24))
    variables[:, [0, 3, 4, 9]] = np.transpose([X * R_CM, pressure(X), density(X), X * 0 + GAMMA1])
    blocks = [np.append([2e33, R_CM], np.zeros(13)), *variables[::-1]]
    rows = [
        "".join(map("{:19.12E}".format, x[i : i + 5])) for x in blocks for i in range(0, len(x), 5)
    ]
    return "\n".join(["CESAM", "a", "b", "c", "  2 H1 He4", f"{len(X)} 15 22 2 -1", *rows])


def gyre(version):
    rows = np.ones((len(X), 20 if version == 120 else 19))
    rows[:, 1], rows[:, 4], rows[:, 6] = X * R_CM, pressure(X), density(X)
    if version:
        rows[:, 9] = GAMMA1
    else:
        rows[:, 9], rows[:, 10], rows[:, 12] = 3e8, 4e8, 0.75 * GAMMA1
    lines = [f"{k + 1} " + " ".join(f"{v:.15E}" for v in row[1:]) for k, row in enumerate(rows)]
    return "\n".join([f"{len(X)} 2.0E+33 {R_CM:E} 4.0E+33 {version or ''}", *lines])


def amdl(order):
    mass, constant = 2e33, 6.6743e-8
    columns = np.ones((len(X), 6))
    columns[:, 0], columns[:, 3] = X, GAMMA1
    columns[:, 2] = constant * mass * X**2 / (R_CM * speed(X) ** 2)
    columns[:, 5] = 4 * np.pi * density(X) * R_CM**3 / mass
    # This star is not hydrostatic, so its centre says nothing about G and is left out.
    numbers = np.append([mass, R_CM, 0, 0, 0, 0, -1, 0], columns[1:]).astype(f"{order}f8")
    marker = struct.pack(f"{order}i", 8 + numbers.nbytes)
    return marker + struct.pack(f"{order}2i", 1, len(X) - 1) + numbers.tobytes() + marker


def mesa_profile(names="zone logR logRho gamma1 logP"):
    faces = X[:0:-1]
    x = np.cbrt((faces**3 + X[-2::-1] ** 3) / 2)
    logs = np.log10([faces * R_CM / 7e10, density(x), pressure(x)])
    rows = [f"{k + 1} {r} {rho} {GAMMA1} {p}" for k, (r, rho, p) in enumerate(logs.T)]
    header = ["1 2 3 4", "num_zones date photosphere_r rsun", f'200 "1 May" {R_CM / 7e10} 7e10']
    return "\n".join([*header, "", "1 2 3 4 5", names, *rows])


def table(header=HEADER, columns=None, x=X):
    rows = np.transpose(columns or [x, speed(x), density(x)])
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "star"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_model(path, **options)

    return load


FILES = {
    "fgong": fgong(),
    "fgong from the centre": fgong(X),
    "wide fgong": fgong(field="{:27.18E}", version=1300),
    "fgong with no spaces": fgong(field="{:.9E}"),
    "fgong with D": fgong().replace("E", "D"),
    "fgong with no letter": re.sub(r"E([-+])", r"\g<1>0", fgong(field="{:15.8E}")),
    "fgong with an unused NaN": fgong().replace("-1.000000000E-03", f"{'NaN':>16}"),
    "packed utf-16 fgong": gzip.compress(fgong().replace("\n", "\r\n").encode("utf-16")),
    "windows fgong": fgong().encode("cp1252"),
    **{f"gyre {version}": gyre(version) for version in (None, 19, 100, 101, 120)},
    "osc": osc(),
    "amdl": amdl("<"),
    "packed big-endian amdl": gzip.compress(amdl(">")),
}


@pytest.mark.parametrize("name", FILES)
def test_formats_are_known_by_content(load, name):
    assert_is_the_star(load(FILES[name]))


@pytest.mark.parametrize("label", ["P", "p"])
def test_gyre_hdf5(tmp_path, label):
    with h5py.File(tmp_path / "star", "w") as file:
        file.attrs.update({"n": len(X), "M_star": 2e33, "R_star": R_CM})
        file.update(
            {"r": X * R_CM, label: pressure(X), "rho": density(X), "Gamma_1": X * 0 + GAMMA1}
        )
    assert_is_the_star(load_model(tmp_path / "star"))


def test_mesa_values_belong_to_the_middles_of_cells(load):
    # Only the outer face is extrapolated, with an error of (3/8) Δx² (ln ρ)″ = 1.1e-4.
    assert_is_the_star(load(mesa_profile()), 2e-4)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table(), {}),
        (table(x=X[::-1]), {}),
        (table(x=np.repeat(X, 2)), {}),
        (table(x=X[2:]), {}),
        (table("Radius,Sound speed,Density"), {"units": "cgs"}),
        (table("r,c,rho", [X * R_CM / 100, speed(X) / 100, density(X) * 1e3]), {"units": "SI"}),
        (table("r [km],c_km_s,rho_g_cm3", [X * R_CM / 1e5, speed(X) / 1e5, density(X)]), {}),
        (table("x,P,rho,Gamma_1", [X, pressure(X), density(X), X * 0 + GAMMA1]), {"units": "cgs"}),
        (
            table("", [density(X), X, X, speed(X)]),
            {"columns": ["rho", "", "r", "c"], "units": "cgs"},
        ),
    ],
    ids=range(9),
)
def test_tables(load, text, options):
    assert_is_the_star(load(text, radius_m=R_CM / 100, **options))


def test_radius_of_a_table(load):
    both = [X * R_CM, X, speed(X), density(X)]
    assert_is_the_star(load(table(f"r (cm),{HEADER}", both)))
    with pytest.warns(HeliokernWarning, match="outermost point"):
        assert_is_the_star(load(table("r,c,rho", [both[0], *both[2:]]), units="cgs"))
    sun, r = model_s(), model_s().dense_radii[::4]
    solar = table("r/R,c (m/s),rho (kg/m3)", [r, sun.sound_speed(r), sun.density(r)])
    with pytest.warns(HeliokernWarning, match="radius of Model S"):
        assert load(solar).radius_m == sun.radius_m


@pytest.mark.parametrize("sun_cm", [6.957e10, 6.9598e10])
@pytest.mark.parametrize("label", ["R/Rsun", "r (R☉)"])
def test_solar_radii_are_not_the_stars_own(load, label, sun_cm):
    text = table(HEADER.replace("r/R", label), [X * R_CM / sun_cm, speed(X), density(X)])
    assert_is_the_star(load(text, radius_m=R_CM / 100))
    with pytest.warns(HeliokernWarning, match="outermost point"):
        assert load(text).radius_m == pytest.approx(R_CM / 100, rel=5e-4)


def test_bare_radii_beyond_any_atmosphere_are_doubted(load):
    with pytest.warns(HeliokernWarning, match="label them r/Rsun"):
        load(table("radius,c,rho", [1.2 * X, speed(X), density(X)]), units="cgs", radius_m=8e8)


@pytest.mark.parametrize(
    "header",
    ["Radius,Rho,Pres,gamma1,P", "Radius,Rho,P,gamma1,C", "r/R,Rho,P,gamma1,X", "r,rho,P,G1,X"],
)
def test_an_abundance_is_not_taken_for_its_namesake(load, header):
    abundance = 0.7 * np.minimum(0.5 + 2 * X, 1) if header[-1] == "X" else X * 0 + 7e-6
    text = table(header, [X, density(X), pressure(X), X * 0 + GAMMA1, abundance])
    assert_is_the_star(load(text, units="cgs", radius_m=R_CM / 100))


def test_what_a_table_has_besides_is_named_or_compared(load):
    options = {"radius_m": R_CM / 100, "units": "cgs"}
    with pytest.warns(HeliokernWarning, match="ignored the column 'omega'"):
        load(table("r/R,c,rho,T,omega", [X, speed(X), density(X), X, X]), **options)
    columns = [X, speed(X), density(X), pressure(X) / 10, X * 0 + GAMMA1]
    with pytest.warns(HeliokernWarning, match="Γ₁ p/ρ is 0.1 times"):
        assert_is_the_star(load(table("r/R,c,rho,p,gamma1", columns), **options))


def test_radius_option_moves_the_surface_of_a_described_star(load):
    model = load(fgong(), radius_m=R_CM / 125)
    assert model.top == pytest.approx(1.25)
    assert model.density(1.0) == pytest.approx(1000 * density(0.8), rel=1e-5)


@pytest.mark.parametrize("x", [[0, 1], [1, 0.5, 0.05], [0, 0.5, 1, 2]])
@pytest.mark.parametrize("form", ["fgong", "table"])
def test_uniform_sphere_is_exact(load, x, form):
    x = np.array(x, float)
    if form == "fgong":
        wide = {"field": "{:27.18E}", "version": 1300}
        model = load(fgong(x, speed=lambda x: 1e7, density=lambda x: 2.0, **wide))
    else:
        model = load(table(columns=[x, x * 0 + 1e7, x * 0 + 2]), radius_m=R_CM / 100)
    assert model.top == x.max()
    np.testing.assert_allclose(model.sound_speed(X * model.top), 1e5, rtol=1e-14)
    np.testing.assert_allclose(model.density(X * model.top), 2e3, rtol=1e-14)
    assert model.log_density(model.top, 1) == 0


@pytest.mark.parametrize("profile", [density, np.ones_like])
def test_a_radius_given_twice_keeps_its_jump(load, profile):
    x = np.concatenate([X[:101], X[100:]])
    rho = profile(x) * np.where(np.arange(len(x)) > 100, 0.5, 1)
    model = load(table(columns=[x[::-1], x * 0 + 1e7, rho[::-1]]), radius_m=1e8)
    assert model.edges == (0.5,)
    sides = np.array([0.2, 0.5 - 1e-12, 0.5 + 1e-12, 0.9])
    np.testing.assert_allclose(model.density(sides), profile(sides) * [1e3, 1e3, 500, 500], 2e-5)


def test_a_model_that_stops_short_says_so(load):
    with pytest.warns(HeliokernWarning, match="ends 250 km below r = R; it is extrapolated"):
        assert_is_the_star(load(fgong(X * 0.9995)), 5e-5)
    with pytest.warns(HeliokernWarning, match="too deep to extrapolate"):
        assert load(fgong(X * 0.95)).top == pytest.approx(0.95)
    with pytest.warns(HeliokernWarning, match="starts at 0.05 R"):
        assert load(fgong(X[10:])).density(0) == pytest.approx(9e4, rel=2e-5)


REFUSED = {
    "only the envelope, from 0.7": (fgong(X[140:]), {}),
    "ends at 0.5 R": (fgong(X[:101]), {}),
    "FGONG file announces 201 points": (fgong()[:-200], {}),
    "announces 201 points but holds 200": (gyre(101).rpartition("\n")[0], {}),
    "GYRE format 9.99": (gyre(999), {}),
    "AMDL model of 200 points": (amdl("<")[:-100], {}),
    "either csound or gamma1": (mesa_profile("zone logR logRho grada logP"), {}),
    "line 9: density is nan": (fgong(density=lambda x: x * np.nan), {}),
    "line 3: density is -2": (f"{HEADER}\n0,1,1\n1,1,-2", {}),
    "line 2, column sound_speed": (f"{HEADER}\n0,NaN,1\n1,1,2", {}),
    "line 4: radius is 0.4": (table(x=np.array([0, 0.5, 0.4, 1])), {"radius_m": 1e8}),
    "model.columns = ": (table(""), {}),
    "Set model.units": (table("r,c,rho"), {}),
    "Set model.radius_m": (table(), {}),
    "states another unit": (table(), {"units": "si"}),
    "Did you mean 'density'": (table("r,c,densty"), {}),
    "Did you mean 'sound_speed'": (table(""), {"columns": ["r", "sound_sped", "rho"]}),
    "not one of cgs, si": (table(), {"units": "mks"}),
    "positive number of metres": (table(), {"radius_m": -1}),
    "remove model.columns": (fgong(), {"columns": ["r"]}),
    "OSC file announces 201 points": (osc()[:-300], {}),
    "gamma1 is typically 0.4": (
        table("x,rho,p,gamma1", [X, X + 1, X + 1, X * 0 + 0.4]),
        {"units": "si"},
    ),
    "no column sound_speed": (table("r,rho,gamma1,P", [X, X + 1, X + 1, X * 0 + 7e-6]), {}),
    "no Γ1 and no sound speed": (
        "M/Msun R/Rsun T Rho P X\n0 0 1e7 150 2e17 0.3\nLsun= 3.8E+33",
        {},
    ),
    "but no Γ1": ("Standard Solar Model\n1) Mass\n0 0 1e7 150 2e17\n1 1 6e3 1e-7 1e5", {}),
    "FAMDL.*form-amdl": ("  1  201  5\n" + " 1.0000000000000E+33" * 4 + "\n", {}),
    "LOSC": ("A star\n%%beginoscdata\n1 2 3", {}),
    "MESA's saved models": ("! note\n   n_shells   812\n", {}),
    "MESA history": ("1 2\nversion mass\n1 1\n\n1 2 3\nmodel_number num_zones age\n1 9 0\n", {}),
    "key 'knots' is missing": ('{"name": "x"}', {}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(load, message):
    content, options = REFUSED[message]
    with pytest.raises(InputError, match=message):
        load(content, **options)


def test_built_in_model_and_its_json(tmp_path):
    assert load_model() is model_s()
    with pytest.raises(InputError, match="Did you mean 'model-s'"):
        load_model("Model S")
    save_model(model_s(), tmp_path / "fit", credit="By someone")
    assert "By someone" in (tmp_path / "fit").read_text()
    assert load_model(tmp_path / "fit").to_dict() == model_s().to_dict()


def test_a_files_own_g_reaches_the_model_and_its_json(load, tmp_path):
    lines = fgong().split("\n")
    lines[7] = lines[7][:-16] + f"{6.672e-8:16.9E}"
    save_model(load("\n".join(lines), radius_m=R_CM / 101), tmp_path / "fit")
    assert load_model(tmp_path / "fit").big_g == pytest.approx(6.672e-11, rel=1e-12, abs=0)


def test_model_s_file_reproduces_the_built_in_coefficients():
    fit, built_in = load_model(data_file("models/modelS.fgong")).to_dict(), model_s().to_dict()
    for key in ("radius_m", "knots", "log_sound_speed", "log_density"):
        np.testing.assert_allclose(fit[key], built_in[key], rtol=1e-12, atol=1e-11)


@pytest.mark.parametrize(
    ("name", "reference", "tolerance"),
    [
        ("modelS.amdl", "modelS.fgong", 1e-8),
        ("cptrho.l5bi.d.15c", "modelS.fgong", 1e-5),
        ("mesa.gyre", "mesa.fgong", 1e-6),
        ("mesa.gsm", "mesa.gyre", 1e-12),
        ("mesa.amdl", "mesa.fgong", 1e-5),
        ("mesa.profile.gz", "mesa.fgong", 1e-3),
    ],
)
@pytest.mark.filterwarnings("ignore:.*profile.gz ends at the photosphere")
def test_one_star_in_several_formats(name, reference, tolerance):
    model, other = (load_model(data_file(f"models/{file}")) for file in (name, reference))
    assert model.radius_m == pytest.approx(other.radius_m, rel=1e-9)
    assert model.big_g == pytest.approx(
        6.67232e-11 if "S" in reference else 6.67428e-11, rel=4e-6, abs=0
    )
    np.testing.assert_allclose(model.sound_speed(INTERIOR), other.sound_speed(INTERIOR), tolerance)
    np.testing.assert_allclose(model.density(INTERIOR), other.density(INTERIOR), tolerance)


def test_other_stars_keep_their_own_radius_and_structure():
    star = load_model(data_file("models/mesa.fgong"))
    found = star.radius_m, star.sound_speed(0.5), star.density(0.5)
    assert found == pytest.approx((6.2046e8, 310.7e3, 2420), rel=3e-4)
    path = data_file("models/spb-v0.19.mesa")
    with pytest.warns(HeliokernWarning, match="87.07 km below"):
        star = load_model(path)
    assert (star.radius_m, star.top) == pytest.approx((2.70291789521e9, 1), rel=1e-12)
    r, rho = np.loadtxt(path.read_text().replace("D", "E").splitlines()[1:], usecols=(1, 6)).T
    np.testing.assert_allclose(star.density(r / 100 / star.radius_m), 1000 * rho, rtol=0.02)
