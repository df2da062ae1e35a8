"""Kernels of a spherical star, summed over frequency first (Fournier et al. 2018, A&A 616, A156).

Each Born term becomes, at each radius, one matrix f over two degrees:

    K = Σ_ll′ f_ll′(r) × D_a Z_l(point a) × D_b Z_l′(point b),

with Z_l = (2l+1)/(4π) P_l(cos Θ) for the angle Θ from that point, and D the term's angular
derivatives. Terms with the same derivatives share one matrix, and a line of sight has one for each
two channels. f depends on the pair only through its heights and the measurement's weight, so all
pairs at one distance share it.
"""

import itertools
import math
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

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
    wave: RadialOperator


class Summand(NamedTuple):
    """local(r) × a sum over frequency. With `swapped`, f's second degree is on its left."""

    local: Local
    radial: tuple[Radial, ...]
    total: FrequencySum
    swapped: bool

    def meaning(self, sign: int = 1, way: int = 1) -> tuple[object, ...]:
        """What equal summands have in common, after a change of sign or a transposition."""
        total = self.total.swapped() if self.swapped == (way > 0) else self.total
        return self.local, self.radial[::way], total if sign > 0 else -total


@dataclass(frozen=True, eq=False)
class Product:
    """One matrix f, as its summands, and the angular products that it multiplies."""

    summands: tuple[Summand, ...]
    angular: tuple[Angular, ...]

    @property
    def symmetric(self) -> bool:
        """Whether f is its own transpose."""
        return all(
            x.radial[0] == x.radial[1] and x.total == x.total.swapped() for x in self.summands
        )

    def scales(self, radius: Array) -> tuple[Array, Array]:
        """The unit of f over radius, and each summand's factor in it over (summand, radius)."""
        # The local factors of a spherical star do not depend on latitude.
        sizes = np.array([x.total.unit * x.local(radius, 0 * radius) for x in self.summands])
        unit = np.abs(sizes).max(axis=0)
        return unit, (sizes / np.where(unit > 0, unit, 1)).astype(np.float32)


def products_of(
    terms: list[Term],
    weight: Array,
    sampling: Sampling,
    heights_km: tuple[float, float],
    observable: LineOfSight | None,
) -> list[Product]:
    """Both directions of every term, with as few sums over frequency as their forms allow."""
    sums: dict[tuple[Any, Local, Any], dict[bool, FrequencySum]] = defaultdict(dict)
    for term in terms:
        sides = angular_part(term.left), angular_part(term.right)
        for swapped, w in ((True, weight), (False, weight.conj())):
            way = -1 if swapped else 1
            key = sides[::way], term.local, term.radial_operators[::way]
            sums[key][swapped] = FrequencySum.of(*sampling.weights(w * [term.alpha, term.beta]))
    by_angular: dict[Angular, list[Summand]] = defaultdict(list)
    for (sides, local, waves), directions in sums.items():
        if len(directions) == 2:
            directions = {False: directions[False].plus_swapped(directions[True])}
        for channels in channel_pairs(observable):
            a, b = (Factor(i, channels[i], sides[i]) for i in (0, 1))
            radial = tuple(Radial(heights_km[i], channels[i].horizontal, waves[i]) for i in (0, 1))
            by_angular[Angular(a, b)] += [
                Summand(local, radial, y, x) for x, y in directions.items()
            ]
    return _shared(by_angular)


def _shared(by_angular: dict[Angular, list[Summand]]) -> list[Product]:
    """One product for all whose matrices are equal but for a sign or a transposition."""
    products: list[Product] = []
    for angular, summands in by_angular.items():
        for (i, old), way, sign in itertools.product(enumerate(products), (1, -1), (1, -1)):
            if [x.meaning() for x in old.summands] == [x.meaning(sign, way) for x in summands]:
                left, right = (angular.left, angular.right)[::way]
                products[i] = replace(old, angular=(*old.angular, Angular(left, right, sign)))
                break
        else:
            products.append(Product(tuple(summands), (angular,)))
    return products


@dataclass(frozen=True, eq=False)
class SphericalSums:
    """The matrices f of one measurement. `profiles` are by height and whether horizontal."""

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
        filtered, products = (
            sampling.filtered,
            products_of(terms, weight, sampling, heights_km, observable),
        )
        keys = {x[:2] for product in products for x in product.summands[0].radial}
        profiles = {key: sampling.profiles(run.spherical_source(key[0]), key[1]) for key in keys}
        peak = float(np.abs(filtered).max())
        # What is cut here would only become denormal numbers, which are slow.
        shape = np.where(np.abs(filtered) > 1e-7 * peak, filtered / peak, 0).astype(np.float32)
        shape = np.ascontiguousarray(shape[:, : np.flatnonzero(shape.any(axis=0))[-1] + 1])
        unit = math.prod(profiles[height, False].unit for height in heights_km) * peak**2
        return cls(shape.shape[1] - 1, profiles, products, shape, unit)

    def units(self, product: Product, radius: Array) -> Array:
        """The value in the kernel of f = 1, over radius."""
        return self.unit * product.scales(radius)[0]

    def each_radius(
        self, product: Product, radius: Array, use: Callable[[int, Array], None]
    ) -> None:
        """Call use(radius number, f), from several threads and in any order.

        f is in `units`. It ends at the last degrees that reach the radius.
        """
        size = max(cell[0].size for profiles in self.profiles.values() for cell in profiles.cells)
        factors, kept = product.scales(radius)[1], threading.local()

        def batch(rows: slice) -> None:
            buffers = kept.__dict__.setdefault("buffers", {})
            values: dict[Radial, Array] = {}

            def scratch(key: object, count: int) -> Array:
                if key not in buffers:
                    buffers[key] = np.empty(count * size, np.float32)
                return buffers[key]

            def at(key: Radial) -> Array:
                if key not in values:
                    found = self.profiles[key[:2]].at(
                        radius[rows], key.wave, scratch(key, RADII_AT_ONCE)
                    )
                    found = found[..., : self.max_degree + 1]
                    found *= self.filtered[:, : found.shape[-1]]
                    values[key] = np.ascontiguousarray(found)
                return values[key]

            def summed(summand: Summand, i: int) -> Array:
                a, b = (at(x)[i - rows.start] for x in summand.radial)
                if summand.radial[0] == summand.radial[1] and summand.total.half:
                    half = summand.total.half(a, b, scratch("mix", 1))
                    return half + half.T
                if summand.swapped:
                    return summand.total(b, a, scratch("mix", 1)).T
                return summand.total(a, b, scratch("mix", 1))

            for i in range(rows.start, rows.stop):
                shares = zip(factors[:, i], product.summands, strict=True)
                use(i, reduce(np.add, (x * summed(y, i) for x, y in shares)))

        layers = [profiles.layer for profiles in self.profiles.values()]
        for_each(batch, list(radial_batches(layers, radius)))
