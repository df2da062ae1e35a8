"""Made-up images of the whole disk, from a run's waves."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from .base.errors import InputError
from .base.paths import user_path
from .base.units import CARRINGTON_NHZ, MHZ
from .glossary import explained
from .physics.filters import NoFilter
from .run_spectra import SpectrumQueries

if TYPE_CHECKING:
    from .observations.images.image_set import ImageSet


class MadeUpImages(SpectrumQueries):
    """Observations whose answer is known, to try a measurement on."""

    @explained
    def simulate_images(
        self,
        folder: str | Path,
        hours: float = 24.0,
        *,
        cadence_s: float = 45.0,
        pixels: int | None = None,
        start: str = "2020-01-01 00:00",
        rms_m_s: float = 100.0,
        rotation_nhz: float = CARRINGTON_NHZ,
        observer_latitude_deg: float = 0.0,
        roll_error_deg: float = 0.0,
        missing_share: float = 0.0,
        seed: int = 0,
        progress: bool = True,
    ) -> ImageSet:
        """Write full-disk Dopplergrams with HMI's keywords, and return them as `load_images` does.

        They hold random waves with the run's unfiltered power spectrum, in a star that rotates
        rigidly, and the velocities of that rotation and of the observer. Every pixel sees the whole
        wave, also near the limb. The waves start afresh every 24 hours.

        folder: where the FITS files go.
        hours: how long the series lasts.
        cadence_s: the time from one frame to the next.
        pixels: the width of a frame, by default enough for the run's degrees.
        start: the time of the first frame, in TAI.
        rms_m_s: the root mean square of the waves' velocity.
        rotation_nhz: the sidereal rate of rotation, by default Carrington's.
        observer_latitude_deg: the latitude of the centre of the disk.
        roll_error_deg: an error to put into the position angle, CROTA2, of every header.
        missing_share: the chance that a frame is missing.
        seed: the same seed gives the same waves.
        """
        from .base.progress import Progress
        from .observations.disk.simulation import MadeUpSeries, pixels_for, write_images
        from .observations.images.loading import load_images
        from .observations.images.with_sunpy import require_sunpy

        require_sunpy()
        if not self.spherical or len(self.frequency_mhz) < 4:
            raise InputError(
                f"Made-up images need a spherical run over a band, and {self.name!r} is not one. "
                "They can rotate rigidly, by rotation_nhz, but hold no other flow."
            )
        series = MadeUpSeries(
            hours=hours,
            cadence_s=cadence_s,
            pixels=pixels_for(self.max_degree) if pixels is None else pixels,
            start=start,
            rms_m_s=rms_m_s,
            rotation_nhz=rotation_nhz,
            observer_latitude_deg=observer_latitude_deg,
            roll_error_deg=roll_error_deg,
            missing_share=missing_share,
            seed=seed,
        ).checked()
        power = self.power_spectrum(NoFilter()).values.T
        omega = MHZ * self.frequency_mhz
        with Progress("Made-up images", progress) as display:
            paths = write_images(user_path(folder), series, omega, power, display.update)
        return load_images(paths)
