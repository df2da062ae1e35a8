"""The geometry of frames, against sunpy's coordinate transforms and on real files."""

import numpy as np
import pytest
import sunpy.map
from astropy.io import fits
from plain_images import hmi_header, write_image
from sunpy.data.test import get_test_filepath

import heliokern as hk
from heliokern.observations.images.geometry import unit_vectors
from heliokern.observations.images.with_sunpy import offline, sunpy_pixels
from support import data_file

DOPPLERGRAM = "images/hmi.v_45s.20200101_000000_TAI.2.Dopplergram.fits"


def distance_from_sunpy(path):
    view = hk.load_images(path)[0].view
    latitude, offset = np.random.default_rng(1).uniform(-60, 60, (2, 50))
    longitude = view.observer.longitude + offset
    with offline():
        expected = sunpy_pixels(sunpy.map.Map(path), latitude, longitude)
    return np.abs(view.pixels(latitude, longitude)[:2] - expected).max()


def from_sunpys_header(name, folder, **changes):
    header = fits.Header.fromtextfile(get_test_filepath(name))
    for unwanted in ("XTENSION", "BLANK", "BSCALE", "BZERO"):
        header.remove(unwanted, ignore_missing=True)
    header.update(changes)
    values = np.zeros((header["NAXIS2"], header["NAXIS1"]), np.int16)
    fits.writeto(folder / "image.fits", values, header, output_verify="ignore", overwrite=True)
    return folder / "image.fits"


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"CRVAL1": 400.0, "CRVAL2": -250.0, "CROTA2": 25.0, "CDELT1": 0.5, "CDELT2": 0.6},
        {"CROTA2": None, "PC1_1": 0.8, "PC1_2": 0.6, "PC2_1": -0.6, "PC2_2": 0.8},
        {"CRLN_OBS": None, "CRLT_OBS": None, "HGLN_OBS": 12.0, "HGLT_OBS": 3.0},
        {"RSUN_REF": None, "RSUN_OBS": 980.0},
    ],
)
def test_made_up_frames_agree_with_sunpy(tmp_path, changes):
    path = write_image(tmp_path / "a.fits", hmi_header(size=4096, **changes))
    assert distance_from_sunpy(path) < 1e-3


@pytest.mark.parametrize(
    "name",
    [
        "mdi.fd_Ic.20101015_230100_TAI.data.header",
        pytest.param("gong_magnetogram.header", marks=pytest.mark.slow),
    ],
)
def test_real_headers_agree_with_sunpy(tmp_path, name):
    assert distance_from_sunpy(from_sunpys_header(name, tmp_path)) < 1e-3


@pytest.mark.slow
def test_gong_velocities_are_placed_by_their_limb(tmp_path):
    """sunpy knows only GONG's magnetograms. Its ephemeris differs from GONG's by 0.01°."""
    magnetogram = hk.load_images(from_sunpys_header("gong_magnetogram.header", tmp_path))
    changes = {"IMTYPE": "VELOCITY", "BUNIT": "m/s"}
    velocity = hk.load_images(from_sunpys_header("gong_magnetogram.header", tmp_path, **changes))
    assert str(velocity.series) == "GONG velocity in m/s"
    points = [0, 40, -30], [330, 300, 10]
    difference = np.subtract(velocity[0].view.pixels(*points), magnetogram[0].view.pixels(*points))
    assert np.abs(difference).max() < 0.1
    with pytest.raises(hk.InputError, match="north is not up"):
        hk.load_images(from_sunpys_header("gong_magnetogram.header", tmp_path, OFFSET=3.0))


def test_real_files_agree_with_sunpy():
    cut_outs = sorted(data_file("images/aia-1600").iterdir())
    for path in (data_file(DOPPLERGRAM), cut_outs[0], cut_outs[-1]):
        assert distance_from_sunpy(path) < 1e-3


def test_the_real_dopplergram_has_its_pixels_and_its_rotation():
    """The values are from a separate program, through sunpy. One frame is good to 10 nHz."""
    frame = hk.load_images(data_file(DOPPLERGRAM))[0]
    view, observer = frame.view, frame.view.observer
    x, y, _ = view.pixels([0, 40, -35], observer.longitude + np.array([30, -20, 10]))
    assert x == pytest.approx([133.20, 318.55, 219.99], abs=0.01)
    assert y == pytest.approx([244.13, 90.29, 384.19], abs=0.01)

    rows, columns = np.indices(frame.shape)
    latitude, longitude = view.surface(columns, rows)
    offset = (longitude - observer.longitude + 180) % 360 - 180
    inside = (np.abs(latitude) < 50) & (np.abs(offset) < 50)
    point = unit_vectors(latitude[inside], offset[inside])
    eye = unit_vectors(observer.latitude, 0.0)
    sight = point - view.distance * eye[:, None]
    sight /= np.linalg.norm(sight, axis=0)
    west, north, away = observer.velocity_m_s
    motion = west * np.array([0, 1, 0]) + north * np.array([-eye[2], 0, eye[0]]) + away * eye
    velocity = frame.read()[inside] + motion @ sight
    turning = 2e-9 * np.pi * view.radius_m * (point[0] * sight[1] - point[1] * sight[0])
    mu = -(point * sight).sum(axis=0)
    terms = [turning, turning * point[2] ** 2, mu**0, mu, mu**2]
    equator_nhz = np.linalg.lstsq(np.transpose(terms), velocity)[0][0]
    assert equator_nhz == pytest.approx(463, abs=10)


def test_the_distance_from_the_centre_and_the_way_back(tmp_path):
    view = hk.load_images(write_image(tmp_path / "a.fits", hmi_header()))[0].view
    limb = np.degrees(np.arccos(1 / view.distance))
    latitude = -7.2 + np.array([0, 30, limb - 1e-6, limb + 0.1])
    x, y, from_centre = view.pixels(latitude, 100)
    in_pixels = np.hypot(x - x[0], y - y[0])
    assert from_centre[:3] == pytest.approx(in_pixels[:3] / in_pixels[2], abs=1e-7)
    assert from_centre[3] == np.inf
    assert np.allclose(view.surface(x[1], y[1]), (22.8, 100))
    assert np.isnan(view.surface(0, 0)).all()
    turned = view.project(unit_vectors(20, 80), turned_deg=35)
    assert np.allclose(turned, view.pixels(20, 115))
