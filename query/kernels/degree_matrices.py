"""Kernels of a spherical star, summed over frequency first (Fournier et al. 2018, A&A 616, A156).

Each Born term becomes, at each radius, one matrix f over two degrees:

    K = Σ_ll′ f_ll′(r) × D_a Z_l(point a) × D_b Z_l′(point b),

with Z_l = (2l+1)/(4π) P_l(cos Θ) for the angle Θ from that point, and D the term's angular
derivatives. Terms with the same derivatives share one matrix, and a line of sight has one for each
two channels. f depends on the pair only through its heights and the measurement's weight, so all
pairs at one distance share it.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from ...base.progress import SILENT, Stage
from ...base.threads import for_each
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...physics.equations.profiles import Profiles
from ...physics.equations.terms import Derivative, Local, RadialOperator, Term, angular_part
from ...physics.observables import Channel, LineOfSight, channel_pairs
from ..waves.profiles import RADII_AT_ONCE, radial_batches
from ..waves.sampling import Sampling
from .frequency_sums import FrequencySum


class Factor(NamedTuple):
    """The wave of point a (0) or b (1) in one channel, under an angular derivative."""

    point: int
    channel: Channel
    derivative: Derivative


class Angular(NamedTuple):
    """The factors that go with the first and with the second degree of f."""

    left: Factor
    right: Factor
    sign: int = 1


class Radial(NamedTuple):
    """What is taken of the profile of a source at a height, in a channel."""

    height_km: float
    horizontal: bool
    operator: RadialOperator


class Summand(NamedTuple):
    """local(r) × a sum over frequency, of the waves that go with f's first and second degree.

    With `swapped`, the second wave is on the left of `total`.
    """

    local: Local
    first: Radial
    second: Radial
    total: FrequencySum
    swapped: bool

    def of(self, first: Array, second: Array, scratch: Array | None = None) -> Array:
        """The sum over frequency of two waves, over (last axis of the first, of the second)."""
        if first is second and self.total.half:
            half = self.total.half(first, second, scratch)
            return half + half.T
        if self.swapped:
            return self.total(second, first, scratch).T
        return self.total(first, second, scratch)

    def equals(self, other: "Summand", sign: int, transposed: bool) -> bool:
        """Whether this is the other summand, times a sign and perhaps transposed."""
        if transposed:
            other = other._replace(
                first=other.second, second=other.first, swapped=not other.swapped
            )
        total = other.total if other.swapped == self.swapped else other.total.swapped()
        same_waves = (self.local, self.first, self.second) == (
            other.local,
            other.first,
            other.second,
        )
        return same_waves and self.total == (total if sign > 0 else -total)


@dataclass(frozen=True, eq=False)
class Product:
    """One matrix f, as its summands, and the angular products that it multiplies."""

    summands: tuple[Summand, ...]
    angular: tuple[Angular, ...]

    @property
    def symmetric(self) -> bool:
        """Whether f is its own transpose."""
        return all(x.equals(x, 1, transposed=True) for x in self.summands)

    def scales(self, radius: Array) -> tuple[Array, Array]:
        """The unit of f over radius, and each summand's factor in it over (summand, radius)."""
        any_latitude = np.zeros_like(radius)
        sizes = np.array([x.total.unit * x.local(radius, any_latitude) for x in self.summands])
        unit = np.abs(sizes).max(axis=0)
        return unit, (sizes / np.where(unit > 0, unit, 1)).astype(np.float32)


def products_of(
    terms: list[Term],
    weight: Array,
    sampling: Sampling,
    heights_km: tuple[float, float],
    observable: LineOfSight | None,
) -> list[Product]:
    """𝓛[A_b, C_a] and 𝓛[A_a, C_b] of every term, with as few sums over frequency as will do."""
    # The key is the local factor, and the angular derivative and radial operator at a and at b.
    sums: dict[tuple, dict[bool, FrequencySum]] = defaultdict(dict)
    for term in terms:
        left = angular_part(term.left), term.radial_operators[0]
        right = angular_part(term.right), term.radial_operators[1]
        for swapped, at_a, at_b, w in (
            (True, right, left, weight),
            (False, left, right, weight.conj()),
        ):
            alpha, beta = sampling.weights(w * [term.alpha, term.beta])
            sums[term.local, at_a, at_b][swapped] = FrequencySum.of(alpha, beta)

    by_angular: dict[Angular, list[Summand]] = defaultdict(list)
    for (local, (angular_a, radial_a), (angular_b, radial_b)), totals in sums.items():
        if len(totals) == 2:
            totals = {False: totals[False].plus_swapped(totals[True])}
        for channel_a, channel_b in channel_pairs(observable):
            angular = Angular(Factor(0, channel_a, angular_a), Factor(1, channel_b, angular_b))
            first = Radial(heights_km[0], channel_a.horizontal, radial_a)
            second = Radial(heights_km[1], channel_b.horizontal, radial_b)
            for swapped, total in totals.items():
                by_angular[angular].append(Summand(local, first, second, total, swapped))
    return _shared(by_angular)


def _shared(by_angular: dict[Angular, list[Summand]]) -> list[Product]:
    """One product for all whose matrices are equal but for a sign or a transposition."""
    products: list[Product] = []
    for angular, summands in by_angular.items():
        for i, known in enumerate(products):
            if same := _in_terms_of(known, angular, summands):
                products[i] = replace(known, angular=(*known.angular, same))
                break
        else:
            products.append(Product(tuple(summands), (angular,)))
    return products


def _in_terms_of(known: Product, angular: Angular, summands: list[Summand]) -> Angular | None:
    """The angular product with which a known matrix stands for these summands, if it can."""
    if len(known.summands) != len(summands):
        return None
    for transposed in (False, True):
        for sign in (1, -1):
            pairs = zip(known.summands, summands, strict=True)
            if all(x.equals(y, sign, transposed) for x, y in pairs):
                if transposed:
                    return Angular(angular.right, angular.left, sign)
                return Angular(angular.left, angular.right, sign)
    return None


@dataclass(frozen=True, eq=False)
class SphericalSums:
    """The matrices f of one measurement.

    `profiles` are by height and whether horizontal. `filtered` is over (sample, degree), has a peak
    of 1, and ends at `max_degree`, the last degree that passes.
    """

    max_degree: int
    profiles: dict[tuple[float, bool], Profiles]
    products: list[Product]
    filtered: Array
    unit: float

    @classmethod
    def of(
        cls,
        run: StoredRun,
        heights_km: tuple[float, float],
        terms: list[Term],
        weight: Array,
        filtered: Array,
        observable: LineOfSight | None = None,
    ) -> "SphericalSums":
        """`weight` is over frequency, and `filtered` over (frequency, degree)."""
        sampling = Sampling.of(run, filtered)
        products = products_of(terms, weight, sampling, heights_km, observable)
        waves = [x for p in products for x in (p.summands[0].first, p.summands[0].second)]
        profiles = {
            (height, horizontal): sampling.profiles(run.spherical_source(height), horizontal)
            for height, horizontal in {(x.height_km, x.horizontal) for x in waves}
        }
        peak = float(np.abs(sampling.filtered).max())
        # What is cut here would only become denormal numbers, which are slow.
        passes = np.abs(sampling.filtered) > 1e-7 * peak
        last = int(np.flatnonzero(passes.any(axis=0))[-1])
        scaled = np.where(passes, sampling.filtered / peak, 0)[:, : last + 1]
        unit = math.prod(profiles[height, False].unit for height in heights_km) * peak**2
        return cls(last, profiles, products, np.ascontiguousarray(scaled, np.float32), unit)

    def units(self, product: Product, radius: Array) -> Array:
        """The value in the kernel of f = 1, over radius."""
        return self.unit * product.scales(radius)[0]

    def batches(self, radius: Array) -> list[slice]:
        """Runs of radii that `waves` can take at once."""
        return list(radial_batches([x.layer for x in self.profiles.values()], radius))

    def waves(self, radial: Radial, radius: Array, out: Array | None = None) -> Array:
        """Filtered profiles over (radius, real or imaginary, sample, degree); see `Profiles.at`."""
        profiles = self.profiles[radial.height_km, radial.horizontal]
        values = profiles.at(radius, radial.operator, out)[..., : self.max_degree + 1]
        values *= self.filtered[:, : values.shape[-1]]
        return np.ascontiguousarray(values)

    def each_radius(
        self,
        product: Product,
        radius: Array,
        use: Callable[[int, Array], None],
        stage: Stage = SILENT,
    ) -> None:
        """Call use(radius number, f), from several threads and in any order.

        f is in `units`. It ends at the last degrees that get down to the radius.
        """
        size = max(cell[0].size for profiles in self.profiles.values() for cell in profiles.cells)
        factors, buffers = product.scales(radius)[1], _Buffers()

        def batch(rows: slice) -> None:
            @cache
            def waves(radial: Radial) -> list[Array]:
                out = buffers.get(radial, RADII_AT_ONCE * size)
                return list(self.waves(radial, radius[rows], out))

            scratch = buffers.get("scratch", size)
            for place, i in enumerate(range(rows.start, rows.stop)):
                parts = [
                    factor * x.of(waves(x.first)[place], waves(x.second)[place], scratch)
                    for factor, x in zip(factors[:, i], product.summands, strict=True)
                ]
                use(i, reduce(np.add, parts))
            stage.advance((rows.stop - rows.start) / len(radius))

        for_each(batch, self.batches(radius))


class _Buffers(threading.local):
    """Memory that each thread uses again and again, since fresh pages are slow."""

    def __init__(self) -> None:
        self._arrays: dict[object, Array] = {}

    def get(self, key: object, size: int) -> Array:
        if key not in self._arrays:
            self._arrays[key] = np.empty(size, np.float32)
        return self._arrays[key]
