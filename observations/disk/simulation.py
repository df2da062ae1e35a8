"""Made-up Dopplergrams of the whole disk, written as HMI's archive would deliver them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base.arguments import whole_number
from ...base.errors import InputError
from ...base.limits import require_disk
from ...base.paths import write_user_file
from ...base.ranges import number_within
from ...base.units import CARRINGTON_NHZ, NHZ, Array
from ..images.clock import tai_date, tai_seconds
from ..images.headers import BLOCK
from .made_up_camera import DISK_SHARE, ORBIT_NHZ, Camera
from .made_up_waves import RandomWaves, WavePower

if TYPE_CHECKING:
    from astropy.io.fits import Header

DAY_S = 86_400.0
FRAMES_AT_ONCE = 32
ORBITAL_SPEED_M_S = 3000.0
"""The satellite's daily motion to and from the Sun."""
MERIDIAN_IN_1970_DEG = 180.0
"""An arbitrary start for the Carrington longitude below the observer."""


@dataclass(frozen=True)
class MadeUpSeries:
    """The arguments of `Run.simulate_images`, which explains them."""

    hours: float
    cadence_s: float
    pixels: int
    start: str
    rms_m_s: float
    rotation_nhz: float
    observer_latitude_deg: float
    roll_error_deg: float
    missing_share: float
    seed: int

    def checked(self) -> "MadeUpSeries":
        """The same as plain numbers, or an error for one that is out of range."""
        latitude = self.observer_latitude_deg
        return MadeUpSeries(
            hours=number_within("hours", self.hours, "h", 0.01, 1e5),
            cadence_s=number_within("cadence_s", self.cadence_s, "s", 1, 1000),
            pixels=whole_number("pixels", self.pixels, 16, 4096),
            start=str(self.start),
            rms_m_s=number_within("rms_m_s", self.rms_m_s, "m/s", 0, 1e4),
            rotation_nhz=number_within("rotation_nhz", self.rotation_nhz, "nHz", 0, 2000),
            observer_latitude_deg=number_within("observer_latitude_deg", latitude, "deg", -30, 30),
            roll_error_deg=number_within("roll_error_deg", self.roll_error_deg, "deg", -180, 180),
            missing_share=number_within("missing_share", self.missing_share, "1", 0, 0.9),
            seed=whole_number("seed", self.seed, 0, 2**53),
        )

    @property
    def start_s(self) -> float:
        """The time of the first frame."""
        try:
            return tai_seconds(self.start, "TAI")
        except ValueError as error:
            raise InputError(f"start: {error}. Write it as '2020-01-01 00:00'.") from None


def write_images(
    folder: Path, series: MadeUpSeries, omega: Array, power: Array, done: Callable[[float], None]
) -> list[Path]:
    """Write the frames, and return their paths. Each day has waves of its own.

    omega, power: the waves' spectrum over (frequency, degree).
    done: is told the share of the frames that is written.
    """
    max_degree = power.shape[1] - 1
    _require_resolved(series, max_degree, omega[-1])
    elapsed_s = series.cadence_s * np.arange(max(round(3600 * series.hours / series.cadence_s), 1))
    present = np.random.default_rng([series.seed, 0]).random(len(elapsed_s)) >= series.missing_share
    present[[0, -1]] = True
    elapsed_s = elapsed_s[present]
    paths = [folder / file_name(series.start_s + time) for time in elapsed_s]
    if taken := next((x for x in paths if x.exists()), None):
        raise InputError(f"{taken} exists. Use another folder, or another start.")
    require_disk(len(paths) * (4 * series.pixels**2 + 9000), folder, "This series of images")

    spectrum = WavePower.lasting(min(DAY_S, elapsed_s[-1]), omega, power, series.rms_m_s)
    camera = Camera(series.pixels, max_degree, series.observer_latitude_deg, series.roll_error_deg)
    header = hmi_header((series.pixels, series.pixels), series.cadence_s, camera.keywords())
    days = elapsed_s // DAY_S
    for day in np.unique(days):
        waves = RandomWaves(spectrum, np.random.default_rng([series.seed, 1, int(day)]))
        today = np.flatnonzero(days == day)
        for block in np.array_split(today, -(-len(today) // FRAMES_AT_ONCE)):
            since_dawn_s = elapsed_s[block] - day * DAY_S
            rotated = NHZ * (series.rotation_nhz - ORBIT_NHZ) * since_dawn_s
            times_s = series.start_s + elapsed_s[block]
            receding = ORBITAL_SPEED_M_S * np.sin(2 * np.pi * times_s / DAY_S)
            harmonics = waves.harmonics(since_dawn_s, rotated)
            frames = camera.frames(harmonics, series.rotation_nhz, receding)
            for number, frame, time_s, speed in zip(block, frames, times_s, receding, strict=True):
                header.update(frame_keywords(time_s, speed))
                write_user_file(paths[number], fits_bytes(header, frame))
            done((block[-1] + 1) / len(paths))
    return paths


def pixels_for(max_degree: int) -> int:
    """A frame's width at which waves of this degree are resolved up to 50° from the centre."""
    return max(16 * int(np.ceil(max_degree / (np.pi / 2 * DISK_SHARE * 0.64) / 16)), 64)


def _require_resolved(series: MadeUpSeries, max_degree: int, highest_omega: float) -> None:
    resolved = np.pi / 2 * DISK_SHARE * series.pixels
    if max_degree > resolved:
        raise InputError(
            f"The run has degrees to {max_degree}, and pixels = {series.pixels} resolves degrees "
            f"to {resolved:.0f}. Use pixels = {pixels_for(max_degree)}."
        )
    if series.cadence_s * highest_omega > np.pi:
        raise InputError(
            f"cadence_s = {series.cadence_s:g} does not resolve the run's band. It must be below "
            f"{np.pi / highest_omega:.0f} s."
        )


def _jsoc_time(time_s: float, unit: str) -> str:
    return tai_date(time_s, unit).replace("-", ".").replace(" ", "_")


def file_name(time_s: float) -> str:
    """The name of the frame at a time."""
    date = _jsoc_time(time_s, "s").replace(".", "").replace(":", "")
    return f"made-up.{date}.Dopplergram.fits"


def hmi_header(shape: tuple[int, int], cadence_s: float, camera: dict[str, Any]) -> "Header":
    """What the headers of all frames share, with the keywords of a `Camera`."""
    from astropy.io import fits

    header = fits.PrimaryHDU(np.zeros(shape, np.float32)).header
    header.update(
        TELESCOP="SDO/HMI",
        INSTRUME="HMI_FRONT2",
        ORIGIN="heliokern: made-up waves, not the Sun",
        CONTENT="DOPPLERGRAM",
        BUNIT="m/s",
        WAVELNTH=6173.0,
        QUALITY=0,
        CADENCE=cadence_s,
        TIMESYS="TAI",
    )
    header.update(camera)
    return header


def frame_keywords(time_s: float, receding_m_s: float) -> dict[str, Any]:
    """What changes from one header to the next."""
    turned_deg = 360e-9 * (CARRINGTON_NHZ - ORBIT_NHZ) * time_s
    return {
        "T_OBS": _jsoc_time(time_s, "ms"),
        "T_REC": _jsoc_time(time_s, "ms"),
        "DATE-OBS": tai_date(time_s, "ms").removesuffix(" TAI").replace(" ", "T"),
        "CRLN_OBS": (MERIDIAN_IN_1970_DEG - turned_deg) % 360,
        "OBS_VR": receding_m_s,
    }


def fits_bytes(header: "Header", frame: Array) -> bytes:
    """A header and its pixels. An HDU for each frame would take longer than making the waves."""
    pixels = frame.astype(">f4").tobytes()
    return header.tostring().encode("ascii") + pixels + bytes(-len(pixels) % BLOCK)
