"""Cubes that others tracked, with the keywords of their programs."""

import numpy as np
import pytest
import xarray as xr
from astropy.io import fits
from plain_images import hmi_header, write_image

import heliokern as hk

VALUES = np.random.default_rng(0).normal(size=(5, 4, 6)).astype(np.float32)
FASTRACK = {
    "MAPSCALE": 0.12,
    "MAP_PROJ": "Postels",
    "HG_LAT": -30.0,
    "HG_LONG": 132.8,
    "TSAM": 60.0,
}
MTRACK = {"CTYPE1": "CRLN-ARC", "CUNIT1": "deg", "CDELT1": 0.04, "CDELT2": 0.04, "CDELT3": 45.0}


def written(folder, keywords):
    fits.writeto(folder / "cube.fits", VALUES, fits.Header(keywords), overwrite=True)
    return folder / "cube.fits"


def test_fastrack_and_mtrack(tmp_path):
    rate = {"TRACK_A0": -0.015, "TRACK_A2": -0.4, "T_START": "2002.01.23_23:59:28.0_UT"}
    cube = hk.load_cube(written(tmp_path, FASTRACK | rate))
    assert np.array_equal(cube, VALUES)
    assert np.allclose(cube.y_deg, [-0.18, -0.06, 0.06, 0.18])
    assert cube.time_s[-1] == 240
    assert (cube.latitude, cube.longitude) == (-30, 132.8)
    assert cube.tracking_nhz == pytest.approx(456.03 - 115 / (2 * np.pi))
    assert cube.start_time == "2002-01-24 00:00:00.000 TAI"

    place = {"LATHG": 15.0, "LONHG": 210.0, "ZONALTRK": 0.0, "BUNIT": "m/s", "CDELT1": -0.04}
    cube = hk.load_cube(written(tmp_path, MTRACK | place))
    assert np.array_equal(cube, VALUES[..., ::-1])
    assert (cube.time_s[1], cube.x_deg[-1]) == pytest.approx((45, 0.1))
    assert (cube.quantity, cube.latitude, cube.tracking_nhz) == ("velocity", 15, 456.03)


def test_single_maps_whose_degrees_are_called_arcsec(tmp_path):
    for step in (3, 0, 1):
        header = hmi_header(45 * step, CTYPE1="CRLN-ARC", CDELT1=0.03, CDELT2=0.03, CROTA2=0.0)
        write_image(tmp_path / f"{step}.fits", header, VALUES[step])
    with pytest.raises(hk.InputError, match=r"CUNIT1 = 'arcsec'.*pixel_deg"):
        hk.load_cube(tmp_path)
    assert hk.load_cube(tmp_path, pixel_deg=0.5).x_deg[-1] == 1.25
    fits.setval(tmp_path / "0.fits", "HISTORY", value="Postel map, scale 0.03 degrees per pixel")
    cube = hk.load_cube(tmp_path)
    assert cube.x_deg[-1] == pytest.approx(0.075)
    assert np.array_equal(cube[[0, 1, 3]], VALUES[[0, 1, 3]])
    assert cube[2].isnull().all()


@pytest.mark.parametrize("ending", ["nc", "fits", "h5"])
def test_a_saved_cube_comes_back(tmp_path, ending):
    cube = hk.load_cube(VALUES, pixel_deg=0.1, cadence_s=24, quantity="intensity")
    cube.coords["exposure_s"] = ("time_s", [2.9, 2.9, np.nan, 3.0, 2.9])
    hk.save(cube, tmp_path / f"cube.{ending}")
    xr.testing.assert_identical(hk.load_cube(tmp_path / f"cube.{ending}"), cube)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        (FASTRACK | {"MAP_PROJ": "PlateCarree"}, "Only Postel's"),
        (MTRACK | {"CTYPE1": "CRLN-CEA"}, "Only Postel's"),
        (MTRACK | {"CTYPE1": "HPLN-TAN"}, "image of the sky"),
        (MTRACK | {"MAP_PA": 20.0}, "north must be up"),
        (MTRACK | {"CDELT2": 0.05}, "must be square"),
        ({"MAP_PROJ": "Postel", "TSAM": 60}, "Give pixel_deg"),
        ({"MAP_PROJ": "Postel", "MAPSCALE": 0.1}, "Give cadence_s"),
    ],
)
def test_what_a_header_lacks_is_named(tmp_path, keywords, words):
    with pytest.raises(hk.InputError, match=words):
        hk.load_cube(written(tmp_path, keywords))


def test_other_faults(tmp_path):
    with pytest.raises(hk.InputError, match="Give pixel_deg and cadence_s"):
        hk.load_cube(VALUES)
    path = written(tmp_path, FASTRACK)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(hk.InputError, match="cannot be read as FITS"):
        hk.load_cube(path)
