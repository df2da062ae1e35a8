"""Folders of images as they come: disordered, packed, gappy, repeated and damaged."""

import gzip
import pickle
import sys

import numpy as np
import pytest
import sunpy.map
from astropy.io import fits
from plain_images import hmi_header, write_image

import heliokern as hk
from heliokern.observations.images.clock import tai_seconds
from heliokern.observations.images.headers import DamagedImage
from support import data_file

RAMP = np.arange(64 * 64, dtype=np.int16).reshape(64, 64)


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("untidy")
    (folder / "more").mkdir()
    for name, step in {"z.fits": 0, "y.fits": 1, "more/x.fits": 2, "w.fits": 6}.items():
        header = hmi_header(45 * step + 0.3 * (step % 2))
        write_image(folder / name, header, RAMP + step, compressed=step == 1)
    plain = write_image(folder / "v.fits", hmi_header(45 * 7), RAMP + 7)
    (folder / "v.fits.gz").write_bytes(gzip.compress(plain.read_bytes()))
    plain.unlink()
    write_image(folder / "a-repeat.fits", hmi_header(0, QUALITY=4))
    write_image(folder / "empty.fits", hmi_header(135, QUALITY=-(2**31), CRPIX1=None))
    write_image(folder / "lost.fits", hmi_header(180, CRPIX1="nan"))
    (folder / "<b>.fits").write_text("<html>Not found</html>")
    (folder / "notes.txt").write_text("not an image")
    return hk.load_images(folder)


def test_frames_come_sorted_with_their_pixels(untidy):
    assert untidy.slots.tolist() == [0, 1, 2, 6, 7]
    assert untidy.cadence_s == pytest.approx(45)
    for frame, step in zip(untidy, untidy.slots, strict=True):
        assert np.array_equal(frame.read(), RAMP + step)
        assert np.array_equal(frame.read(slice(3, 9), slice(5, 7)), RAMP[3:9, 5:7] + step)


def test_the_summary_tells_what_was_left_out(untidy):
    text = str(untidy)
    for words in ("5 frames of HMI velocity in m/s", "45 s", "3 frames missing", "a-repeat.fits"):
        assert words in text
    for words in ("QUALITY says", "no value for CRPIX1", "not a FITS file"):
        assert words in text
    assert "&lt;b&gt;.fits" in untidy._repr_html_()


def test_subsets_and_pickles(untidy):
    assert pickle.loads(pickle.dumps(untidy[1:3])).frames == untidy.frames[1:3]
    assert len(untidy.between("2015-03-01 00:01", "2015-03-01 00:05")) == 2
    with pytest.raises(hk.InputError, match="none of the 5 frames"):
        untidy.between("2016-01-01 00:00")


def test_scaled_and_blank_values(tmp_path):
    path = write_image(tmp_path / "a.fits", hmi_header(), RAMP)
    for name, value in {"BSCALE": 0.5, "BZERO": 10.0, "BLANK": 3}.items():
        with fits.open(path, "update", do_not_scale_image_data=True) as file:
            file[0].header[name] = value
    expected = np.where(RAMP == 3, np.nan, 10 + RAMP / 2)
    assert np.array_equal(hk.load_images(path)[0].read(), expected, equal_nan=True)


@pytest.mark.parametrize("compressed", [False, True])
def test_damaged_pixels_name_their_file(tmp_path, compressed):
    noise = np.random.default_rng(0).integers(0, 9999, (64, 64), np.int16)
    path = write_image(tmp_path / "a.fits", hmi_header(), noise, compressed)
    path.write_bytes(path.read_bytes()[:-4000])
    with pytest.raises(DamagedImage, match=r"a\.fits cannot be read"):
        hk.load_images(path)[0].read()


def test_sunpy_maps_go_in():
    maps = [sunpy.map.Map(RAMP + step, dict(hmi_header(45 * step))) for step in (1, 0)]
    for source in (maps, sunpy.map.Map(maps, sequence=True)):
        assert [frame.read()[0, 0] for frame in hk.load_images(source)] == [0, 1]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"INSTRUME": "MDI", "TELESCOP": "SOHO"}, "mix instruments.*HMI velocity.*MDI velocity"),
        ({"CONTENT": "MAGNETOGRAM", "BUNIT": "Gauss"}, "HMI magnetic field"),
        ({"CROTA2": None}, r"b\.fits lacks the keyword CROTA2"),
        ({"DSUN_OBS": None}, "lacks the keyword DSUN_OBS"),
        ({"T_OBS": None}, "lacks the keyword T_OBS"),
        ({"CTYPE1": "CRLN-ARC"}, "load_cube"),
        ({"T_OBS": "2015.03.01_00:00:00_TAI", "CRPIX1": -300.0}, "field of view"),
    ],
)
def test_bad_sets_are_refused(tmp_path, changes, words):
    write_image(tmp_path / "a.fits", hmi_header())
    write_image(tmp_path / "b.fits", hmi_header(45, **changes))
    with pytest.raises(hk.InputError, match=words):
        hk.load_images(tmp_path / "*.fits")


def test_bad_sources_are_refused(tmp_path, monkeypatch):
    for source, words in [(tmp_path, "no FITS"), (tmp_path / "x*", "no file"), (3, "not as int")]:
        with pytest.raises(hk.InputError, match=words):
            hk.load_images(source)
    monkeypatch.setitem(sys.modules, "sunpy.map", None)
    with pytest.raises(hk.HeliokernError, match=r"pip install 'sunpy\[map\]"):
        hk.load_images(tmp_path)


def test_times_count_leap_seconds():
    assert tai_seconds("2012-07-01T00:00:00Z") - tai_seconds("2012-06-30T23:59:59Z") == 2
    assert tai_seconds("2020.01.01_00:00:37_TAI") == tai_seconds("2020-01-01T00:00:00")


def test_the_real_cut_outs():
    images = hk.load_images(data_file("images/aia-1600"))
    assert str(images.series) == "AIA 1600 Å intensity in DN"
    assert (len(images), images.slots[-1] + 1) == (596, 600)
    assert images.cadence_s == pytest.approx(24, abs=1e-3)
    assert sum(frame.quality != 0 for frame in images) == 124
