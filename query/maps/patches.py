"""A patch's pixels, and its fields as plane waves.

All that acts on maps depends on the wavenumber alone, once vectors are turned into their components
along and across the wavevector. So the waves are kept in the order of their wavenumbers, and a
table of matrices over wavenumber acts on them with two matrix products for each of its steps.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import fft

from ...base.errors import InputError
from ...base.threads import thread_count
from ...base.units import Array


def pixel_sizes_deg(data: xr.Dataset, what: str) -> tuple[float, float]:
    """The steps in y and x, which must be even and rising."""
    steps = []
    for name in ("y_deg", "x_deg"):
        if name not in data.dims or name not in data.coords or data.sizes[name] < 2:
            raise InputError(f"{what} must lie over the coordinates y_deg and x_deg, in degrees.")
        gaps = np.diff(data[name].values.astype(float))
        if not (gaps.mean() > 0 and np.allclose(gaps, gaps.mean(), rtol=1e-3)):
            raise InputError(f"{what}: {name} must rise in even steps.")
        steps.append(float(gaps.mean()))
    return steps[0], steps[1]


def padded_size(count: int, pixel_deg: float, pad_deg: float, multiple: int = 1) -> int:
    """A quick length for a Fourier transform that leaves at least so much room."""
    needed = np.ceil((count + pad_deg / pixel_deg) / multiple)
    return multiple * int(fft.next_fast_len(int(needed), real=True))


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """The wavevectors of a periodic grid, below `highest` and below the pixels' own limit.

    `shape` and `pixel_deg` are over (y, x).
    """

    shape: tuple[int, int]
    pixel_deg: tuple[float, float]
    highest: float

    @property
    def limit(self) -> float:
        """The wavenumber at which the waves end."""
        return min(self.highest, 180 / max(self.pixel_deg))

    @cached_property
    def _vectors(self) -> tuple[Array, Array]:
        """The places of the waves in a flattened transform, and their wavevectors as x + iy."""
        along_y = 360 * fft.fftfreq(self.shape[0], self.pixel_deg[0])
        along_x = 360 * fft.rfftfreq(self.shape[1], self.pixel_deg[1])
        vectors = (along_x + 1j * along_y[:, None]).ravel()
        places = np.flatnonzero(np.abs(vectors) < self.limit * (1 - 1e-9))
        places = places[np.argsort(np.abs(vectors[places]), kind="stable")]
        return places, vectors[places]

    @cached_property
    def wavenumber(self) -> Array:
        """The length of each wavevector, per radian. The first is zero."""
        return np.abs(self._vectors[1])

    @cached_property
    def _bearing(self) -> tuple[Array, Array]:
        angle = np.angle(self._vectors[1])
        return np.cos(angle).astype(np.float32), np.sin(angle).astype(np.float32)

    def transform(self, fields: Array) -> Array:
        """Fields over (field, y, x) as amplitudes over (field, wave)."""
        spectra = fft.rfft2(fields.astype(np.float32, copy=False), workers=thread_count())
        return np.asarray(spectra.reshape(len(fields), -1).take(self._vectors[0], axis=1))

    def fields(self, amplitudes: Array) -> Array:
        """The inverse of `transform`."""
        shape = (self.shape[0], self.shape[1] // 2 + 1)
        spectra = np.zeros((len(amplitudes), shape[0] * shape[1]), np.complex64)
        spectra[:, self._vectors[0]] = amplitudes
        return np.asarray(
            fft.irfft2(spectra.reshape(-1, *shape), self.shape, workers=thread_count())
        )

    def along_and_across(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The amplitudes of a vector's x and y components, turned to each wavevector."""
        cosine, sine = self._bearing
        return cosine * x + sine * y, cosine * y - sine * x

    def x_and_y(self, along: Array, across: Array) -> tuple[Array, Array]:
        """The inverse of `along_and_across`."""
        cosine, sine = self._bearing
        return cosine * along - sine * across, sine * along + cosine * across

    def apply(self, wavenumber: Array, matrices: Array, amplitudes: Array) -> Array:
        """Each wave's amplitudes times a real matrix, interpolated in (wavenumber, row, column)."""
        rows = matrices.shape[1]
        steps = np.diff(matrices, axis=0) / np.diff(wavenumber)[:, None, None]
        value_and_slope = np.hstack([matrices[:-1], steps], dtype=np.float32)
        # The real and imaginary parts lie side by side, and are treated alike.
        parts = np.ascontiguousarray(amplitudes, np.complex64).view(np.float32)
        own = np.repeat(self.wavenumber, 2).astype(np.float32)
        starts = 2 * np.searchsorted(self.wavenumber, wavenumber)
        result = np.zeros((rows, parts.shape[1]), np.float32)
        for i in np.flatnonzero(np.diff(starts)):
            waves = slice(starts[i], starts[i + 1])
            both = value_and_slope[i] @ parts[:, waves]
            result[:, waves] = both[:rows] + (own[waves] - float(wavenumber[i])) * both[rows:]
        return result.view(np.complex64)

    def map_blocks(self, maps: Array) -> dict[str, Array]:
        """Maps over (map, ring, y, x) as the amplitudes of each of `blocks.BLOCKS`."""
        outward, prograde, northward, mean = (self.transform(x) for x in maps)
        along, across = self.along_and_across(prograde, northward)
        return {"divergent": np.vstack([-1j * outward, along]), "swirl": across, "sound": mean}

    def block_maps(self, blocks: dict[str, Array]) -> Array:
        """The inverse of `map_blocks`."""
        outward, along = np.split(blocks["divergent"], 2)
        prograde, northward = self.x_and_y(along, blocks["swirl"])
        return np.array(
            [self.fields(x) for x in (1j * outward, prograde, northward, blocks["sound"])]
        )

    def multiplied(self, wavenumber: Array, matrices: dict[str, Array], maps: Array) -> Array:
        """Maps times a square matrix for each block.

        Finer waves than the `limit` take the diagonal of the matrices there, so that positive
        matrices stay a positive operator.
        """
        amplitudes = self.map_blocks(maps)
        last = min(int(np.searchsorted(wavenumber, self.limit)), len(wavenumber) - 1)
        outward, along = np.split(np.diag(matrices["divergent"][last]), 2)
        horizontal = (along + np.diag(matrices["swirl"][last])) / 2
        finest = {
            "divergent": np.append(outward, horizontal),
            "swirl": horizontal,
            "sound": np.diag(matrices["sound"][last]),
        }
        changes = {
            block: self.apply(wavenumber, matrices[block], x)
            - np.float32(finest[block][:, None]) * x
            for block, x in amplitudes.items()
        }
        by_map = np.array([outward, horizontal, horizontal, finest["sound"]], np.float32)
        return self.block_maps(changes) + by_map[:, :, None, None] * maps
