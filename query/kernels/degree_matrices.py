"""Kernels of a spherical star, summed over frequency first (Fournier et al. 2018, A&A 616, A156).

Each Born term becomes, at each radius, one matrix f over two degrees:

    K = Σ_ll′ f_ll′(r) × D_a Z_l(point a) × D_b Z_l′(point b),

with Z_l = (2l+1)/(4π) P_l(cos Θ) for the angle Θ from that point, and D the term's angular
derivatives. Terms with the same derivatives share one matrix. f depends on the pair only through
its heights and the measurement's weight, so all pairs at one distance share it.
"""

import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...base.threads import for_each
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...physics.observables import Channel
from ..waves.profiles import RADII_AT_ONCE, Derivative, FrequencySum, Profiles, Wave, radial_batches
from ..waves.sampling import Sampling
from .born import Local, Term, angular_part

Sides = tuple[Derivative, Derivative]
"""What acts on the wave of point a, and on that of point b."""


class Summand(NamedTuple):
    """local(r) × a sum over frequency. With `swapped`, that sum has point b on its left."""

    local: Local
    radial: tuple[Wave, Wave]
    total: FrequencySum
    swapped: bool

    def __neg__(self) -> "Summand":
        return self._replace(total=-self.total)


@dataclass(frozen=True, eq=False)
class Product:
    """One matrix f, as its summands, and the angular products that it multiplies, with signs."""

    summands: tuple[Summand, ...]
    angular: tuple[tuple[Sides, int], ...]

    def scales(self, radius: Array) -> tuple[Array, Array]:
        """The unit of f over radius, and each summand's factor in it over (summand, radius)."""
        # The local factors of a spherical star do not depend on latitude.
        sizes = np.array([x.total.unit * x.local(radius, 0 * radius) for x in self.summands])
        unit = np.abs(sizes).max(axis=0)
        return unit, (sizes / np.where(unit > 0, unit, 1)).astype(np.float32)


def products_of(terms: list[Term], weight: Array, sampling: Sampling) -> list[Product]:
    """Both directions of every term, with as few sums over frequency as their forms allow."""
    sums: dict[tuple[Sides, Local, tuple[Wave, Wave]], dict[bool, FrequencySum]] = defaultdict(dict)
    for term in terms:
        angular = angular_part(term.left), angular_part(term.right)
        for swapped, w in ((True, weight), (False, weight.conj())):
            way = -1 if swapped else 1
            key = angular[::way], term.local, term.waves[::way]
            sums[key][swapped] = FrequencySum.of(*sampling.weights(w * [term.alpha, term.beta]))
    by_angular: dict[Sides, list[Summand]] = defaultdict(list)
    for (angular, local, radial), directions in sums.items():
        if len(directions) == 2:
            directions = {False: directions[False].plus_swapped(directions[True])}
        by_angular[angular] += [Summand(local, radial, y, x) for x, y in directions.items()]
    products: list[Product] = []
    for angular, summands in by_angular.items():
        signs = {1: tuple(summands), -1: tuple(-x for x in summands)}
        same = [(i, x) for i, old in enumerate(products) for x in signs if old.summands == signs[x]]
        for i, sign in same:
            products[i] = replace(products[i], angular=(*products[i].angular, (angular, sign)))
        if not same:
            products.append(Product(signs[1], ((angular, 1),)))
    return products


@dataclass(frozen=True, eq=False)
class SphericalSums:
    """The matrices f of one measurement, for points at two heights and in one channel each."""

    max_degree: int
    profiles: tuple[Profiles, Profiles]
    products: list[Product]
    filtered: Array
    unit: float
    channels: tuple[Channel, Channel]

    @classmethod
    def of(
        cls,
        run: StoredRun,
        heights_km: tuple[float, float],
        terms: list[Term],
        weight: Array,
        filtered: Array,
        channels: tuple[Channel, Channel],
    ) -> "SphericalSums":
        """`weight` is over frequency, and `filtered` over (frequency, degree)."""
        sampling = Sampling.of(run, filtered)
        filtered, products = sampling.filtered, products_of(terms, weight, sampling)
        first, second = sampling.both_points(heights_km, channels)
        peak = float(np.abs(filtered).max())
        # What is cut here would only become denormal numbers, which are slow.
        shape = np.where(np.abs(filtered) > 1e-7 * peak, filtered / peak, 0).astype(np.float32)
        shape = np.ascontiguousarray(shape[:, : np.flatnonzero(shape.any(axis=0))[-1] + 1])
        unit = first.unit * second.unit * peak**2
        return cls(shape.shape[1] - 1, (first, second), products, shape, unit, channels)

    def units(self, radius: Array) -> Array:
        """The value in the kernel of f = 1, over (product, radius)."""
        return self.unit * np.array([product.scales(radius)[0] for product in self.products])

    def each_radius(self, radius: Array, use: Callable[[int, int, Array], None]) -> None:
        """Call use(radius number, product number, f), from several threads and in any order.

        f is over (degree of a, degree of b), in `units`. It ends at the last degrees that reach the
        radius.
        """
        size = max(cell[0].size for profiles in self.profiles for cell in profiles.cells)
        factors = [product.scales(radius)[1] for product in self.products]
        kept, alike = threading.local(), self.profiles[0] is self.profiles[1]

        def batch(rows: slice) -> None:
            buffers = kept.__dict__.setdefault("buffers", {})
            values: dict[tuple[Profiles, Wave], Array] = {}

            def scratch(key: object, count: int) -> Array:
                if key not in buffers:
                    buffers[key] = np.empty(count * size, np.float32)
                return buffers[key]

            def at(point: int, derivative: Wave) -> Array:
                key = self.profiles[point], derivative
                if key not in values:
                    found = key[0].at(radius[rows], key[1], scratch(key, RADII_AT_ONCE))
                    found = found[..., : self.max_degree + 1]
                    found *= self.filtered[:, : found.shape[-1]]
                    values[key] = np.ascontiguousarray(found)
                return values[key]

            def summed(summand: Summand, i: int) -> Array:
                a, b = (at(point, x)[i - rows.start] for point, x in enumerate(summand.radial))
                if alike and summand.radial[0] == summand.radial[1] and summand.total.half:
                    half = summand.total.half(a, b, scratch("mix", 1))
                    return half + half.T
                if summand.swapped:
                    return summand.total(b, a, scratch("mix", 1)).T
                return summand.total(a, b, scratch("mix", 1))

            for number, product in enumerate(self.products):
                for i in range(rows.start, rows.stop):
                    shares = zip(factors[number][:, i], product.summands, strict=True)
                    use(i, number, reduce(np.add, (x * summed(y, i) for x, y in shares)))

        layers = [profiles.layer for profiles in self.profiles]
        for_each(batch, list(radial_batches(layers, radius)))
