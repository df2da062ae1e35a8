"""What the keywords of HMI, MDI, GONG and AIA say about a frame."""

import math
from dataclasses import dataclass

import numpy as np

from .clock import tai_seconds
from .geometry import Observer, View, local_axes
from .headers import Keywords

KEYWORDS = frozenset(
    """
    TELESCOP INSTRUME CAMERA DETECTOR CONTENT DPC_OBSR IMTYPE DTYPE IMG_TYPE WAVELNTH BUNIT PIXLUNIT
    T_OBS DATE-OBS DATE_OBS TIME-OBS TIMESYS EXPTIME QUALITY
    CTYPE1 CTYPE2 CUNIT1 CUNIT2 CRPIX1 CRPIX2 CRVAL1 CRVAL2 CDELT1 CDELT2 CROTA2 SOLAR_P
    PC1_1 PC1_2 PC2_1 PC2_2 CD1_1 CD1_2 CD2_1 CD2_2
    CRLN_OBS CRLT_OBS DSUN_OBS HGLN_OBS HGLT_OBS HAEX_OBS HAEY_OBS HAEZ_OBS OBS_L0 OBS_B0 OBS_DIST
    RSUN_REF OBS_VR OBS_VW OBS_VN
    FNDLMBXC FNDLMBYC FNDLMBMA FNDLMBMI SEMIDIAM B0 L0 P_ANGLE OFFSET
    """.split()  # noqa: SIM905
)
AU_M = 149_597_870_700.0
LIGHT_M_S = 299_792_458.0
NOMINAL_RADIUS_M = 695_700_000.0
RADIANS_IN = {"arcsec": math.radians(1 / 3600), "deg": math.radians(1), "rad": 1.0}
RADIANS_IN |= {"arcsecs": RADIANS_IN["arcsec"], "degree": RADIANS_IN["deg"]}


class MissingKeyword(Exception):
    """A header lacks a keyword that its instrument always writes."""


class Unusable(Exception):
    """A frame holds no usable image. The message is a reason that many frames may share."""


class Unsupported(Exception):
    """A file is of a kind whose geometry is not known."""


@dataclass(frozen=True)
class Series:
    """What all frames of a set have in common.

    quantity: "velocity", "intensity" or "magnetic field".
    wavelength: in Å, for AIA's channels only.
    """

    instrument: str
    quantity: str
    unit: str
    wavelength: int | None = None

    def __str__(self) -> str:
        channel = f" {self.wavelength} Å" if self.wavelength else ""
        unit = f" in {self.unit}" if self.unit else ""
        return f"{self.instrument}{channel} {self.quantity}{unit}"


def instrument_of(keywords: Keywords) -> str:
    """HMI, MDI, GONG or AIA; or else the name that the header gives."""
    names = [str(keywords.get(x) or "") for x in ("INSTRUME", "CAMERA", "TELESCOP", "DETECTOR")]
    for known in ("HMI", "MDI", "GONG", "AIA"):
        if any(known in name.upper() for name in names):
            return known
    return names[0] or names[2] or "unnamed instrument"


def quantity_of(unit: str, content: str = "") -> str:
    """What is observed, from the unit of the values and any words that describe them."""
    unit, content = unit.lower().replace(" ", ""), content.lower()
    if unit in ("m/s", "m/sec", "ms-1", "km/s", "cm/s") or "doppler" in content:
        return "velocity"
    if unit in ("gauss", "g", "mx/cm^2", "mx/cm2") or "magnet" in content:
        return "magnetic field"
    return "velocity" if "velocity" in content else "intensity"


def series_of(keywords: Keywords) -> Series:
    instrument = instrument_of(keywords)
    unit = str(keywords.get("BUNIT") or keywords.get("PIXLUNIT") or "")
    content = " ".join(str(keywords.get(x, "")) for x in ("CONTENT", "DPC_OBSR", "IMTYPE", "DTYPE"))
    wavelength = round(number(keywords, "WAVELNTH")) if instrument == "AIA" else None
    return Series(instrument, quantity_of(unit, content), unit, wavelength)


def number(keywords: Keywords, name: str, default: float | None = None) -> float:
    """A keyword's value. The archives write a blank or NaN where a frame has none."""
    if name not in keywords:
        if default is None:
            raise MissingKeyword(name)
        return default
    try:
        value = float(keywords[name])
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise Unusable(f"no value for {name}")
    return value


def quality_of(keywords: Keywords) -> int:
    """The bits of QUALITY. The top one means that there is no image; the others are advice."""
    quality = keywords.get("QUALITY") or 0
    try:
        bits = int(quality, 0) if isinstance(quality, str) else int(quality)
    except ValueError:
        raise Unusable("no value for QUALITY") from None
    if bits & 0x8000_0000:
        raise Unusable("QUALITY says that there is no image")
    if keywords.get("IMG_TYPE") == "DARK":
        raise Unusable("a dark frame")
    return bits


def exposure_of(keywords: Keywords, series: Series) -> float | None:
    """The exposure in s, if the values are counts that grow with it."""
    if series.quantity != "intensity" or series.unit.upper() not in ("DN", "CT", "COUNTS", ""):
        return None
    if series.instrument != "AIA" and "EXPTIME" not in keywords:
        return None
    if (exposure := number(keywords, "EXPTIME")) <= 0:
        raise Unusable("no exposure")
    return exposure


def time_of(keywords: Keywords) -> float:
    """The middle of the exposure, in the seconds of `clock`."""
    scale = str(keywords.get("TIMESYS") or "UTC")
    if "T_OBS" in keywords:
        name, text = "T_OBS", keywords["T_OBS"]
    elif instrument_of(keywords) in ("HMI", "AIA"):
        raise MissingKeyword("T_OBS")
    elif "DATE-OBS" in keywords and "TIME-OBS" in keywords:
        name, text = "TIME-OBS", f"{str(keywords['DATE-OBS'])[:10]} {keywords['TIME-OBS']}"
        if instrument_of(keywords) == "GONG":
            scale = "GPS"
    elif "DATE-OBS" in keywords or "DATE_OBS" in keywords:
        name, text = "DATE-OBS", keywords.get("DATE-OBS") or keywords.get("DATE_OBS")
    else:
        raise MissingKeyword("T_OBS")
    try:
        return tai_seconds(str(text), scale)
    except ValueError:
        raise Unusable(f"no date in {name}") from None


def view_of(keywords: Keywords, time_s: float) -> View | None:
    """The geometry of a frame, or None if only sunpy can place its observer."""
    if instrument_of(keywords) == "GONG" and "FNDLMBXC" in keywords:
        return _gong_view(keywords)
    kind = str(keywords.get("CTYPE1") or "HPLN-TAN")
    if kind.upper() not in ("HPLN-TAN", "SOLAR_X", "SOLAR-X", "SOLARX", "ARCSEC"):
        raise Unsupported(
            f"it is a map with CTYPE1 = {kind!r}, and not an image of the sky (HPLN-TAN). "
            "Frames that are already tracked and remapped go to load_cube."
        )
    unit = str(keywords.get("CUNIT1") or "arcsec").lower()
    if unit not in RADIANS_IN:
        raise Unsupported(f"its CUNIT1 = {unit!r} is not arcsec, deg or rad.")
    radians = RADIANS_IN[unit]
    pixel = number(keywords, "CRPIX1") - 1, number(keywords, "CRPIX2") - 1
    angle = radians * number(keywords, "CRVAL1", 0.0), radians * number(keywords, "CRVAL2", 0.0)
    a, b, c, d = (radians * x for x in _pixel_angles(keywords))
    if a * d == b * c:
        raise Unusable("no value for CDELT1")
    radius = number(keywords, "RSUN_REF", NOMINAL_RADIUS_M)
    observer = _observer(keywords, time_s, radius)
    if observer is None:
        return None
    if observer.distance_m <= radius:
        raise Unusable("no value for DSUN_OBS")
    return View(observer, radius, pixel, angle, (a, b, c, d))


def roll_deg(keywords: Keywords) -> float:
    """CROTA2. MDI's old files give the position angle SOLAR_P, which is its negative."""
    if "CROTA2" not in keywords and "SOLAR_P" in keywords:
        return -number(keywords, "SOLAR_P")
    # HMI's camera is upside down, so its north cannot be assumed.
    known = instrument_of(keywords) in ("HMI", "AIA", "MDI")
    return number(keywords, "CROTA2", None if known else 0.0)


def _pixel_angles(keywords: Keywords) -> list[float]:
    """The matrix of the FITS standard from pixels to angles, in the header's unit."""
    identity = {"1_1": 1.0, "1_2": 0.0, "2_1": 0.0, "2_2": 1.0}
    if any(f"PC{x}" in keywords for x in identity):
        return [
            number(keywords, f"CDELT{x[0]}") * number(keywords, f"PC{x}", default)
            for x, default in identity.items()
        ]
    if any(f"CD{x}" in keywords for x in identity):
        return [number(keywords, f"CD{x}", 0.0) for x in identity]
    step_x, step_y = number(keywords, "CDELT1"), number(keywords, "CDELT2")
    roll = math.radians(roll_deg(keywords))
    cos, sin = math.cos(roll), math.sin(roll)
    return [step_x * cos, -step_y * sin, step_x * sin, step_y * cos]


def velocity_of(keywords: Keywords) -> tuple[float, float, float] | None:
    try:
        return number(keywords, "OBS_VW"), number(keywords, "OBS_VN"), number(keywords, "OBS_VR")
    except (MissingKeyword, Unusable):
        return None


def _observer(keywords: Keywords, time_s: float, radius_m: float) -> Observer | None:
    """The observer, from the keywords that sunpy prefers for this instrument."""
    if instrument_of(keywords) == "AIA" and "HAEX_OBS" in keywords:
        position = [number(keywords, f"HAE{axis}_OBS") for axis in "XYZ"]
        latitude, longitude, distance = _from_ecliptic(position, time_s, radius_m)
    elif "OBS_L0" in keywords:
        latitude, longitude = number(keywords, "OBS_B0"), number(keywords, "OBS_L0")
        distance = number(keywords, "OBS_DIST") * AU_M
    elif "CRLN_OBS" not in keywords and "HGLN_OBS" in keywords:
        for name in ("HGLN_OBS", "HGLT_OBS", "DSUN_OBS"):
            number(keywords, name)
        return None
    else:
        latitude, longitude = number(keywords, "CRLT_OBS"), number(keywords, "CRLN_OBS")
        distance = number(keywords, "DSUN_OBS")
    return Observer(latitude, longitude % 360, distance, velocity_of(keywords))


def _ecliptic_to_solar() -> np.ndarray:
    """From ecliptic axes (J2000) to the Sun's: its node on the celestial equator, and its pole.

    The pole is the IAU's, at right ascension 286.13° and declination 63.87°.
    """
    tilt = math.radians(84_381.406 / 3600)
    cos, sin = math.cos(tilt), math.sin(tilt)
    return local_axes(63.87, 286.13) @ [[1, 0, 0], [0, cos, -sin], [0, sin, cos]]


_ECLIPTIC_TO_SOLAR = _ecliptic_to_solar()
_J2000_S = tai_seconds("2000-01-01T12:00:00_TAI") - 32.184


def _from_ecliptic(
    position: list[float], time_s: float, radius_m: float
) -> tuple[float, float, float]:
    """Latitude, Carrington longitude and distance of a heliocentric ecliptic position in m.

    The IAU's prime meridian lies 84.176° + 14.1844° a day from the node. It is taken at the time
    when the light left the Sun.
    """
    x, y, z = (_ECLIPTIC_TO_SOLAR @ position).tolist()
    distance = math.hypot(x, y, z)
    days = (time_s - (distance - radius_m) / LIGHT_M_S - _J2000_S) / 86_400
    longitude = math.degrees(math.atan2(y, x)) - (84.176 + 14.1844 * days)
    return math.degrees(math.atan2(z, math.hypot(x, y))), longitude, distance


def _gong_view(keywords: Keywords) -> View:
    """GONG gives the fitted limb in pixels, and the Sun's angular radius in radians."""
    for name in ("P_ANGLE", "OFFSET"):
        if number(keywords, name, 0.0) and "CROTA2" not in keywords:
            raise Unsupported(
                f"its {name} = {keywords[name]} says that north is not up. Use GONG's merged or "
                "registered images, or give the roll of each frame as CROTA2."
            )
    angular_radius = number(keywords, "SEMIDIAM")
    steps = {
        "CDELT1": angular_radius / number(keywords, "FNDLMBMI"),
        "CDELT2": angular_radius / number(keywords, "FNDLMBMA"),
    }
    a, b, c, d = _pixel_angles(keywords | steps)
    distance = NOMINAL_RADIUS_M / math.sin(angular_radius)
    observer = Observer(number(keywords, "B0"), number(keywords, "L0") % 360, distance)
    centre = number(keywords, "FNDLMBXC") - 1, number(keywords, "FNDLMBYC") - 1
    return View(observer, NOMINAL_RADIUS_M, centre, (0.0, 0.0), (a, b, c, d))
