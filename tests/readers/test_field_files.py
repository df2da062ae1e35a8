import numpy as np
import pytest

from heliokern.base.errors import InputError
from heliokern.readers.field_files import load_field, load_rotation
from support import data_file

RADII, LATITUDES = np.linspace(0.6, 1, 5), np.linspace(-90, 90, 7)
PROBE = np.array([0.63, 0.85, 1.0]), np.array([-71.0, 12.0, 90.0])


def law(radius, latitude):
    return radius**2 * (400 + latitude / 3)


def rows(radii=RADII, latitudes=LATITUDES):
    return np.array([[r, lat, law(r, lat)] for r in radii for lat in latitudes])


@pytest.fixture
def write(tmp_path):
    def write(values, header="radius,latitude,value", name="field.csv"):
        np.savetxt(tmp_path / name, values, delimiter=",", header=header, comments="")
        return tmp_path / name

    return write


def test_rows_in_any_order_and_several_quantities(write):
    table = np.random.default_rng(1).permutation(rows())
    path = write(np.column_stack([table, -table[:, 2]]), "r,Lat,u_theta,Rotation")
    flow, rotation = load_field(path, "u_theta"), load_field(path, "rotation")
    np.testing.assert_allclose(flow(*PROBE), law(*PROBE))
    np.testing.assert_allclose(rotation(*PROBE), -law(*PROBE))
    assert flow(0.3, 0) == 0
    assert rotation(0.3, 0) == pytest.approx(-law(0.6, 0))


@pytest.mark.parametrize(
    ("header", "scale", "shift"),
    [
        ("r/R,colatitude,rotation_nhz", [1, -1, 1], 90),
        ("radius (km),lat (rad),omega (rad/s)", [7e5, np.pi / 180, 2e-9 * np.pi], 0),
        ("radius [R],latitude [°],value [µHz]", [1, 1, 1e-3], 0),
    ],
)
def test_stated_units_are_converted(write, header, scale, shift):
    field = load_field(write(rows() * scale + [0, shift, 0], header), "rotation", radius_m=7e8)
    np.testing.assert_allclose(field(*PROBE), law(*PROBE))


def test_per_cent(write):
    field = load_field(write(rows(), "r,lat,density %"), "density")
    np.testing.assert_allclose(field(*PROBE), law(*PROBE) / 100)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_radius_given_twice_is_a_jump(write, direction):
    table = np.vstack([rows([0.6, 0.7, 0.8]), rows([0.8, 0.9, 1]) * [1, 1, 2]])
    field = load_field(write(table[::direction]), "u_r")
    assert field.edges == (0.6, 0.8, 1)
    np.testing.assert_allclose(field([0.79, 0.81], 30), [law(0.79, 30), 2 * law(0.81, 30)])


@pytest.mark.parametrize(
    ("table", "quantity", "message"),
    [
        (rows()[1:], "u_r", "no row for radius 0.6, latitude -90"),
        (rows()[[*range(35), 9]], "u_r", "repeated at one latitude"),
        (rows([0.6, 0.8, 1, 0.8]), "u_r", "which side"),
        (rows([1]), "u_r", "at least two radii"),
        (rows(RADII * 7e5), "u_r", "line 2: radius is 420000; give radii in units of R"),
        (rows(latitudes=[-90, 0, 95]), "u_r", "line 4: latitude is 95"),
        (rows(latitudes=[0, 90]), "u_theta", "mirror.*opposite sign"),
        (rows(latitudes=[-40, 0, 40]), "u_r", "Extend the table"),
        (rows(latitudes=np.radians(LATITUDES)), "u_r", "radians"),
        (rows() * [1, 1, 1e-9], "rotation", "Hz or rad/s"),
        (rows() * [1, 1, -1], "density", "relative change"),
        (rows() * [1, 1, np.nan], "damping", "line 2, column damping"),
        (rows(), "rotaton", "Did you mean 'rotation'"),
    ],
)
def test_bad_values_are_refused_by_name(write, table, quantity, message):
    with pytest.raises(InputError, match=message):
        load_field(write(table), quantity)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("radius (km),latitude,value", "divide it by R"),
        ("radius,theta,value", "latitude .* or colatitude"),
        ("radius,latitude,u_theta", "no column u_r"),
        ("radius,latitude,u_r (mph)", "cannot be in 'mph'"),
    ],
)
def test_bad_headers_are_refused(write, header, message):
    with pytest.raises(InputError, match=message):
        load_field(write(rows(), header), "u_r")


def test_rotation_map_and_its_mesh(write):
    mesh = np.linspace(0, 1, 17)
    path = write(law(mesh[::4, None], np.linspace(90, 0, 49)), "", "map")
    with pytest.raises(InputError, match=r"rmesh\.orig"):
        load_rotation(path)
    with pytest.raises(InputError, match="every fourth of the 16"):
        load_rotation(path, write(mesh[1:], "", "short"))
    write(mesh, "", "rmesh.orig")
    field = load_field(path, "rotation")
    assert field.held and field.has_parity(1)
    np.testing.assert_allclose(field(*PROBE), law(PROBE[0], abs(PROBE[1])))


def test_published_rotation_map():
    path = data_file("rotation/rot2d.hmiv72d.ave")
    field, values = load_rotation(path), np.loadtxt(path)
    radii = np.loadtxt(data_file("rotation/rmesh.orig"))[::4]
    np.testing.assert_allclose(field(radii[:, None], [90, -60, 0]), values[:, [0, 16, 48]])
