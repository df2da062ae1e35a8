"""sunpy's reading of a header, which is the standard that ours is checked against."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...base.errors import HeliokernError
from ...base.units import Array
from .geometry import Observer, View
from .headers import Keywords
from .instruments import instrument_of, roll_deg, velocity_of


def require_sunpy() -> Any:
    """The module `sunpy.map`, or an error with the command that installs it."""
    try:
        import sunpy.map
    except ImportError as error:
        raise HeliokernError(
            f"Reading images needs sunpy, which cannot be imported ({error}). Install it with: "
            "python -m pip install 'sunpy[map]>=7'"
        ) from error
    return sunpy.map


@contextmanager
def offline() -> Iterator[None]:
    """Keep astropy to its installed tables, and sunpy's remarks on headers quiet."""
    from astropy.utils import data, iers

    with (
        data.conf.set_temp("allow_internet", False),
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        iers.conf.set_temp("iers_degraded_accuracy", "ignore"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        yield


def empty_map(header: Any, keywords: Keywords, shape: tuple[int, int]) -> Any:
    """A Map with this header and no pixels, or None if sunpy does not know such images."""
    header = dict(header)
    if instrument_of(keywords) == "GONG" and "FNDLMBXC" in keywords:
        if (keywords.get("IMTYPE"), keywords.get("DTYPE")) != ("MAGNETIC", "OBSERVE"):
            return None
    else:
        header |= {"CTYPE1": "HPLN-TAN", "CTYPE2": "HPLT-TAN"}
        for axis in "12":
            header[f"CUNIT{axis}"] = keywords.get(f"CUNIT{axis}") or "arcsec"
        if "SOLAR_P" in keywords:
            header["CROTA2"] = roll_deg(keywords)
    header = {name.lower(): value for name, value in header.items()}
    return require_sunpy().Map(np.broadcast_to(np.float32(0), shape), header)


def view_of_map(image: Any, keywords: Keywords) -> View:
    """The observer and the projection as sunpy reads them."""
    observer = Observer(
        float(image.heliographic_latitude.deg),
        float(image.carrington_longitude.deg),
        float(image.dsun.to_value("m")),
        velocity_of(keywords),
    )
    wcs = image.wcs
    x, y = (wcs.wcs.crpix - 1).tolist()
    longitude, latitude = np.radians(wcs.wcs.crval).tolist()
    a, b, c, d = np.radians(wcs.pixel_scale_matrix).ravel().tolist()
    radius = float(image.rsun_meters.to_value("m"))
    return View(observer, radius, (x, y), (longitude, latitude), (a, b, c, d))


def sunpy_pixels(image: Any, latitude: Array, longitude: Array) -> Array:
    """Where sunpy's coordinate transforms put points of the surface in a Map, as (x, y)."""
    from astropy.coordinates import SkyCoord

    points = SkyCoord(
        longitude,
        latitude,
        image.rsun_meters,
        unit=("deg", "deg", "m"),
        frame="heliographic_carrington",
        observer=image.observer_coordinate,
        obstime=image.reference_date,
        rsun=image.rsun_meters,
    )
    with offline():
        return np.array(image.wcs.world_to_pixel(points))


def difference_px(view: View, image: Any) -> float:
    """How far, at most, the view puts points across the disk from where sunpy puts them."""
    offsets = np.array([[0, 50, -50, 0, 0], [0, 0, 0, 50, -50]])
    latitude = np.clip(view.observer.latitude + offsets[0], -90, 90)
    longitude = view.observer.longitude + offsets[1]
    theirs_x, theirs_y = sunpy_pixels(image, latitude, longitude)
    x, y, _ = view.pixels(latitude, longitude)
    return float(np.hypot(x - theirs_x, y - theirs_y).max())
