"""Tracking, against sunpy's geometry and on patterns whose answer is known."""

import numpy as np
import pytest
import sunpy.map
from astropy.coordinates import SkyCoord
from plain_images import hmi_header, write_image

import heliokern as hk
from heliokern.observations.images.with_sunpy import offline, sunpy_pixels
from heliokern.observations.patches.sampling import interpolated, smoothed, smoothing_taps

ROWS, COLUMNS = np.indices((128, 128)).astype(np.float32)


def as_map(values, time_s=0.0, **changes):
    return sunpy.map.Map(values, dict(hmi_header(time_s, 128, **changes)))


@pytest.mark.parametrize("pixel_deg", [0.5, 2.5])
def test_each_pixel_is_where_sunpy_and_postel_put_it(pixel_deg):
    """An image that holds its own pixel numbers shows where it was sampled."""
    day, faster_nhz = 86_400.0, 30.0
    cubes = [
        hk.track([as_map(x), as_map(x, day)], 25, 80, (30, 20), pixel_deg, 456.03 + faster_nhz)
        for x in (COLUMNS, ROWS)
    ]
    x, y = np.meshgrid(cubes[0].x_deg, cubes[0].y_deg)
    for number, since_middle_s in enumerate((-day / 2, day / 2)):
        centre = SkyCoord(80 + 360e-9 * faster_nhz * since_middle_s, 25, unit="deg")
        degree = centre.ra.unit
        with offline():
            points = centre.directional_offset_by(
                np.degrees(np.arctan2(x, y)) * degree, np.hypot(x, y) * degree
            )
        expected = sunpy_pixels(as_map(ROWS, number * day), points.dec.deg, points.ra.deg)
        assert np.abs([cube[number] for cube in cubes] - expected).max() < 1e-3


def test_coarser_pixels_keep_what_they_resolve_and_lose_the_rest():
    def rms(period_px):
        stripes = np.sin(2 * np.pi * COLUMNS / period_px, dtype=np.float32)
        return float(hk.track(as_map(stripes), -7, 100, 40, 2.8).std()) * np.sqrt(2)

    assert rms(15) == pytest.approx(1, abs=0.05)
    assert rms(3.4) < 0.02


def test_the_loops_equal_their_formulas():
    from scipy.ndimage import correlate1d

    image, taps = np.random.default_rng(0).random((20, 30), np.float32), smoothing_taps(2.2)
    plain = correlate1d(correlate1d(image, taps, 1, mode="nearest"), taps[::2], 0, mode="nearest")
    assert np.allclose(smoothed(image, taps, taps[::2].copy()), plain, atol=1e-5)
    x, y = np.random.default_rng(1).uniform(1, 126, (2, 40))
    assert np.allclose(interpolated(COLUMNS**2 - ROWS * COLUMNS, x, y), x**2 - x * y, atol=0.01)
    holed = np.where((ROWS == 9) & (COLUMNS == 9), np.nan, 3).astype(np.float32)
    assert np.allclose(smoothed(holed, taps, taps), 3)


def test_gaps_jitter_and_damage(tmp_path):
    for step, late_s in {0: 0, 1: 2.0, 2: 0, 4: 0, 5: 0}.items():
        values = np.full((64, 64), step, np.float32)
        write_image(tmp_path / f"{step}.fits", hmi_header(45 * step + late_s), values)
    images = hk.load_images(tmp_path)
    (tmp_path / "4.fits").write_bytes((tmp_path / "4.fits").read_bytes()[:4000])
    with pytest.warns(hk.HeliokernWarning, match=r"1 of 5 frames are damaged.*4\.fits"):
        cube = hk.track(images)
    assert cube.dims == ("time_s", "y_deg", "x_deg")
    assert np.allclose(cube[:, 3, 3], [0, 1, 2, np.nan, np.nan, 5], equal_nan=True)
    assert np.allclose(cube.time_s + cube.delay_s, [0, 47, 90, 135, 180, 225])


def test_a_cut_out_gets_the_largest_patch_that_stays_in_it():
    cut_outs = [as_map(ROWS, t, CDELT1=0.5, CDELT2=0.5, CROTA2=175.0) for t in (0, 1800, 3600)]
    cube = hk.track(cut_outs)
    assert cube.notnull().all()
    assert 2.6 < cube.sizes["x_deg"] * 0.06 < 3.2 < cube.sizes["y_deg"] * 0.06 < 3.8
    with pytest.warns(hk.HeliokernWarning, match="% of the cube is NaN"):
        assert hk.track(cut_outs, size_deg=(3.5, 3.4)).isnull().any()
    with pytest.raises(hk.InputError, match=r"% beyond the frame at 2015.*size_deg = .* would fit"):
        hk.track(cut_outs, size_deg=6)
    with pytest.raises(hk.InputError, match=r"Even its centre.*latitude -7\.2°"):
        hk.track(cut_outs, 20, 100)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"lat": 0, "lon": 180, "size_deg": 30}, "behind the limb"),
        ({"lat": 0, "lon": 280}, "behind the limb"),
        ({"lat": 95}, "from −90° to 90°"),
        ({"size_deg": (1, 2, 3)}, "one number or"),
        ({"pixel_deg": -1}, "above zero"),
        ({"tracking_nhz": np.nan}, "must be a rate"),
        ({"size_deg": 100, "pixel_deg": 1e-4}, "of memory"),
    ],
)
def test_bad_patches_are_refused(arguments, words):
    with pytest.raises(hk.InputError, match=words):
        hk.track(as_map(ROWS), **arguments)
