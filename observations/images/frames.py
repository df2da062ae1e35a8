"""One image: what its header says, and its pixels when they are needed."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...base.units import Array
from .clock import tai_date
from .geometry import View
from .headers import DamagedImage

WHOLE = slice(None)


@dataclass(frozen=True, slots=True)
class Frame:
    """One image of a set.

    path, hdu: its file, and the number of the HDU. A sunpy Map has no path, and keeps `values`.
    time_s: the middle of the exposure, in seconds since 1970-01-01 00:00 TAI.
    shape: its rows and columns.
    view: its observer, and the map from the Sun to its pixels.
    exposure_s: what to divide by, where the values are counts; otherwise None.
    quality: the bits of QUALITY, which are advice.
    """

    path: Path | None
    hdu: int
    time_s: float
    shape: tuple[int, int]
    view: View
    exposure_s: float | None = None
    quality: int = 0
    values: Array | None = field(default=None, repr=False, compare=False)

    @property
    def name(self) -> str:
        return str(self.path) if self.path else f"the Map of {tai_date(self.time_s)}"

    def read(self, rows: slice = WHOLE, columns: slice = WHOLE) -> Array:
        """The pixels over (y, x) in single precision and in the file's unit, NaN where blank.

        Of a compressed file, only the tiles that hold these rows and columns are unpacked.
        Raises `DamagedImage` if the file is gone, cut short or garbled.
        """
        if self.values is not None:
            return np.ma.filled(self.values[rows, columns].astype(np.float32), np.nan)
        try:
            return self._from_file(rows, columns)
        except MemoryError:
            raise
        except Exception as error:  # The decompressors raise errors of many kinds.
            reason = getattr(error, "strerror", None) or str(error).partition("\n")[0]
            raise DamagedImage(f"The pixels of {self.path} cannot be read: {reason}") from error

    def _from_file(self, rows: slice, columns: slice) -> Array:
        from astropy.io import fits

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with fits.open(self.path, memmap=False, do_not_scale_image_data=True) as file:
                image = file[self.hdu]
                if image.shape[-2:] != self.shape:
                    raise ValueError("the file has changed since its header was read")
                only_plane = (0,) * (len(image.shape) - 2)
                # Whole rows lie together in the file, so they are read at once.
                stored = image.section[(*only_plane, rows)][:, columns]
                header = image.header
        values = stored.astype(np.float32)
        if stored.dtype.kind in "iu" and isinstance(header.get("BLANK"), int):
            values[stored == header["BLANK"]] = np.nan
        values *= header.get("BSCALE", 1)
        values += header.get("BZERO", 0)
        return values
