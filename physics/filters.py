"""Filters F(degree, frequency) on the wavefield. Covariances and spectra get F at both points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import RegularGridInterpolator

from ..base.errors import InputError
from ..base.plain_arrays import plain_array
from ..base.units import MHZ, Array
from .fields import accepts

FilterLike = Callable[[Array, Array], ArrayLike]
"""A `Filter`, or any f(degree, frequency_mhz) that broadcasts."""


class Filter(ABC):
    """A filter that can be multiplied with other filters and with plain functions."""

    @abstractmethod
    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        """The amplitude; the arguments broadcast."""

    def __mul__(self, other: FilterLike) -> Filter:
        return ProductFilter((self, other))

    def __rmul__(self, other: FilterLike) -> Filter:
        return ProductFilter((other, self))


def _require_filter(filter: object) -> None:
    """Refuse what cannot be called with a degree and a frequency."""
    if isinstance(filter, type) or not accepts(filter, 2):
        raise InputError(
            "filter must be a filter object or a function f(degree, frequency_mhz), not "
            f"{filter!r}. Use NoFilter() for none."
        )


def require_positive(owner: object, *names: str) -> None:
    """Refuse attributes that are not finite numbers above zero."""
    for name in names:
        value = getattr(owner, name)
        if not (isinstance(value, int | float | np.number) and 0 < float(value) < np.inf):
            raise InputError(f"{type(owner).__name__}: {name} = {value!r} must be above zero.")


def ramp(x: ArrayLike) -> Array:
    """sin²(πx/2), held at 0 below x = 0 and at 1 above x = 1."""
    return np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2


@dataclass(frozen=True)
class ProductFilter(Filter):
    """Several filters, one after the other."""

    factors: tuple[FilterLike, ...]

    def __post_init__(self) -> None:
        for factor in self.factors:
            _require_filter(factor)

    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        result = NoFilter()(degree, frequency_mhz)
        for factor in self.factors:
            result = result * factor(degree, frequency_mhz)
        return result


@dataclass(frozen=True)
class NoFilter(Filter):
    """Keeps everything that is stored."""

    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        return np.ones(np.broadcast_shapes(np.shape(degree), np.shape(frequency_mhz)))


@dataclass(frozen=True)
class RollOffFilter(Filter):
    """Falls smoothly over the top 30% of the degrees and the outer 15% of the band at each end.

    A sharp end in degree or frequency would ring over all distances and times.

    max_degree: the last degree that passes at all.
    low_mhz: the frequency below the band at which it reaches zero.
    high_mhz: the same above the band.
    """

    max_degree: int
    low_mhz: float
    high_mhz: float

    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        end, nu = self.max_degree + 1, np.asarray(frequency_mhz)
        to_edge = np.minimum(nu - self.low_mhz, self.high_mhz - nu)
        band = ramp(to_edge / (0.15 * (self.high_mhz - self.low_mhz)))
        return band * ramp((end - np.asarray(degree)) / (0.3 * end))


@dataclass(frozen=True)
class PhaseSpeedFilter(Filter):
    """exp(−(v − speed)² / (2 width²)), with v = ωR / sqrt(l(l+1)).

    speed_km_s: the phase speed that passes best.
    width_km_s: the standard deviation about it.
    radius_m: R, by default the Sun's.
    """

    speed_km_s: float
    width_km_s: float
    radius_m: float = 6.959894677e8

    def __post_init__(self) -> None:
        require_positive(self, *(f.name for f in fields(self)))

    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        l = np.asarray(degree, dtype=float)
        wavenumber = np.sqrt(np.maximum(l * (l + 1), 1e-30)) / (1e-3 * self.radius_m)
        speed = MHZ * np.asarray(frequency_mhz) / wavenumber
        return np.exp(-0.5 * ((speed - self.speed_km_s) / self.width_km_s) ** 2)


@dataclass(frozen=True)
class BandFilter(Filter):
    """1 between two frequencies, with sin² flanks outside them.

    low_mhz: where the flat part starts.
    high_mhz: where it ends.
    taper_mhz: the width of each flank.
    """

    low_mhz: float
    high_mhz: float
    taper_mhz: float = 0.2

    def __post_init__(self) -> None:
        require_positive(self, *(f.name for f in fields(self)))
        if self.high_mhz < self.low_mhz:
            raise InputError(f"high_mhz = {self.high_mhz:g} is below low_mhz = {self.low_mhz:g}.")

    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        nu = np.asarray(frequency_mhz)
        inside = np.minimum(nu - self.low_mhz, self.high_mhz - nu)
        return NoFilter()(degree, nu) * ramp(1 + inside / self.taper_mhz)


@dataclass(frozen=True)
class MediumDegreeFilter(Filter):
    """The taper that Gizon et al. 2017 use to mimic MDI's medium-degree data.

    Theirs, (1 − tanh(0.03 l − 3))/2 below l = 100 and 0 from there on, acts on power. This is its
    square root.
    """

    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        l = np.asarray(degree)
        taper = np.where(l < 100, np.sqrt((1 - np.tanh(0.03 * l - 3)) / 2), 0.0)
        return NoFilter()(l, frequency_mhz) * taper


@dataclass(frozen=True, eq=False)
class TableFilter(Filter):
    """A table that is interpolated linearly, and zero outside.

    degree: ascending degrees l.
    frequency_mhz: ascending frequencies.
    values: the amplitude over (degree, frequency).
    """

    degree: Array
    frequency_mhz: Array
    values: Array

    def __post_init__(self) -> None:
        for name, unit in (("degree", "1"), ("frequency_mhz", "mHz"), ("values", "1")):
            object.__setattr__(self, name, plain_array(name, getattr(self, name), unit))
        axes = (self.degree, self.frequency_mhz)
        if np.shape(self.values) != tuple(map(len, axes)) or any(
            np.any(np.diff(axis) <= 0) for axis in axes
        ):
            raise InputError("A filter table needs values over ascending (degree, frequency).")

    def __call__(self, degree: Array, frequency_mhz: Array) -> Array:
        table = RegularGridInterpolator(
            (self.degree, np.round(self.frequency_mhz, 10)),
            np.asarray(self.values, dtype=float),
            bounds_error=False,
            fill_value=0.0,
        )
        return table(tuple(np.broadcast_arrays(degree, np.round(frequency_mhz, 10))))


def filter_values(filter: FilterLike, max_degree: int, frequency_mhz: Array) -> Array:
    """Evaluate and check a filter; the result is over (frequency, degree)."""
    _require_filter(filter)
    shape = (len(frequency_mhz), max_degree + 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        result = np.asarray(filter(np.arange(max_degree + 1)[None, :], frequency_mhz[:, None]))
    try:
        values = np.broadcast_to(result.astype(float, casting="same_kind", copy=False), shape)
    except (TypeError, ValueError):
        raise InputError(
            f"The filter must return real numbers that broadcast to {shape}, "
            f"not {result.dtype} of shape {result.shape}."
        ) from None
    if not np.isfinite(values).all():
        i, l = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"The filter is {values[i, l]} at degree {l}, {frequency_mhz[i]:g} mHz; "
            "it must be finite."
        )
    if not values.any():
        raise InputError(
            f"The filter is zero on all that is stored: degrees 0 to {max_degree}, "
            f"{frequency_mhz[0]:g} to {frequency_mhz[-1]:g} mHz."
        )
    return values
