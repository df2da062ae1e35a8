"""The kernel of one pair in a spherical star, at any radii along any directions.

At one radius a Born term depends only on the two angles Θ from the points, and is of degree at most
L in each. It is tabulated over those of the angles that the directions need, and interpolated,
which errs by 2e-4 at degree L and by 1e-6 at half of it. For a few directions at low degrees, it is
summed at the directions themselves.

A table is Zᵀ(pᵀ w p)Z, with the waves p over (frequency, degree) and Z over (degree, angle). With
many frequencies, the sum over those goes first. With many degrees the waves are first taken to the
angles, so that no matrix over two degrees is formed, and a patch costs what its angles cost.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from itertools import product as each_with_each
from typing import NamedTuple

import numpy as np

from ...base.progress import SILENT, Stage, seconds_for
from ...base.threads import for_each
from ...base.units import Array
from ...physics.geometry import angle_between
from ..waves.line_of_sight import zonal_derivatives
from .degree_matrices import Factor, Product, Radial, SphericalSums
from .stencils import interpolate, stencils

OVERSAMPLING = 4
"""The steps of a table in half the shortest wavelength."""
EXACT_UP_TO_DEGREE = 400
INTERPOLATION_FLOP = 700
"""One interpolation takes as long as so many operations of a matrix product."""


class Component(NamedTuple):
    """One kernel of a pair. Vectors are Cartesian, along a last axis.

    observed: the direction that is observed at a, and that at b.
    tangents: at each direction, the two unit vectors that the terms call "theta" and "phi".
    """

    observed: tuple[Array, Array]
    tangents: tuple[Array, Array]


class _Use(NamedTuple):
    """A table with these derivatives of Z on its two sides, whose left side is at `point`."""

    point: int
    left: int
    right: int


_Factors = dict[_Use, dict[int, Array]]
"""What each table is multiplied by in each component, over the directions."""


class PairKernel:
    """Some components of a kernel. `ends` and `directions` are unit vectors to a and b, and out."""

    def __init__(
        self,
        sums: SphericalSums,
        ends: Array,
        directions: Array,
        components: Sequence[Component],
        oversampling: int = OVERSAMPLING,
    ) -> None:
        self._sums, self._shape = sums, (len(components), len(directions))
        self._factors = [_factors(x, ends, directions, components, sums) for x in sums.products]
        uses = [use for factors in self._factors for use in factors]
        highest = max((max(use.left, use.right) for use in uses), default=0)
        self.angles = Angles(sums.max_degree, ends, directions, highest, oversampling)

    def at(self, radius: Array, stage: Stage = SILENT) -> Array:
        """The values over (component, radius, direction), in single precision."""
        kernel = np.zeros((self._shape[0], len(radius), self._shape[1]), np.float32)
        if self._flop_with_angles_first() < self._flop_with_frequency_first():
            self._angles_first(radius, kernel, stage)
        else:
            self._frequency_first(radius, kernel, stage)
        return kernel

    def seconds_per_radius(self) -> float:
        """About how long `at` takes for a radius near the surface."""
        tables = min(self._flop_with_angles_first(), self._flop_with_frequency_first())
        uses = sum(len(factors) for factors in self._factors)
        return seconds_for(tables + uses * self._shape[1] * INTERPOLATION_FLOP)

    def _frequency_first(self, radius: Array, kernel: Array, stage: Stage) -> None:
        def add(factors: _Factors, units: Array, i: int, f: Array) -> None:
            _add(kernel[:, i], units[i], factors, self.angles.of_matrix(f))

        for product, factors in zip(self._sums.products, self._factors, strict=True):
            use = partial(add, factors, self._sums.units(product, radius))
            self._sums.each_radius(product, radius, use, stage.part(1 / len(self._factors)))

    def _angles_first(self, radius: Array, kernel: Array, stage: Stage) -> None:
        sums = self._sums
        scales = [product.scales(radius) for product in sums.products]

        def batch(rows: slice) -> None:
            over_degree = cache(lambda radial: sums.waves(radial, radius[rows]))

            @cache
            def over_angle(radial: Radial, derivative: int) -> list[Array]:
                return list(self.angles.of_waves(over_degree(radial), derivative))

            def table(product: Product, shares: Array, place: int, left: int, right: int) -> Array:
                parts = [
                    share
                    * x.of(over_angle(x.first, left)[place], over_angle(x.second, right)[place])
                    for share, x in zip(shares, product.summands, strict=True)
                ]
                return reduce(np.add, parts)

            for product, factors, (units, shares) in zip(
                sums.products, self._factors, scales, strict=True
            ):
                for place, i in enumerate(range(rows.start, rows.stop)):
                    values = self.angles.of_tables(partial(table, product, shares[:, i], place))
                    _add(kernel[:, i], sums.unit * units[i], factors, values)
            stage.advance((rows.stop - rows.start) / len(radius))

        for_each(batch, sums.batches(radius))

    def _table_count(self) -> int:
        return sum(len({(x.left, x.right) for x in factors}) for factors in self._factors)

    def _flop_with_frequency_first(self) -> float:
        rows, degrees, angles = (
            2 * len(self._sums.filtered),
            self._sums.max_degree + 1,
            len(self.angles),
        )
        matrices = len(self._factors) * 2 * rows * degrees**2
        if self.angles.exact:
            return matrices + self._table_count() * 4 * angles * degrees**2
        return matrices + self._table_count() * 2 * angles * degrees * (degrees + angles)

    def _flop_with_angles_first(self) -> float:
        if self.angles.exact:
            return np.inf
        rows, degrees, angles = (
            2 * len(self._sums.filtered),
            self._sums.max_degree + 1,
            len(self.angles),
        )
        return self._table_count() * 2 * rows * angles * (1.5 * degrees + angles)


class Angles:
    """The angles from a and from b at which the waves are summed, for some directions.

    Z_l and its derivatives in cos Θ are kept over (derivative, degree, angle). Each derivative is
    about L times the last, which would soon leave single precision, so it is divided by that.
    """

    def __init__(
        self,
        max_degree: int,
        ends: Array,
        directions: Array,
        derivatives: int,
        oversampling: int = OVERSAMPLING,
    ) -> None:
        from_ends = [angle_between(directions, end) for end in ends]
        few = len(directions) < OVERSAMPLING**2 * (max_degree + 1)
        self.exact = few and max_degree <= EXACT_UP_TO_DEGREE
        if self.exact:
            self._at_directions = [_zonal(max_degree, x, derivatives) for x in from_ends]
            self._count = len(directions)
        else:
            # Z_l is even about 0 and π, so the table simply runs on past both ends.
            step = np.pi / (oversampling * (max_degree + 1))
            needed, self._stencils = stencils(*(x / step for x in from_ends))
            self._tabulated = _zonal(max_degree, step * needed, derivatives)
            self._count = len(needed)

    def __len__(self) -> int:
        return self._count

    def of_waves(self, waves: Array, derivative: int) -> Array:
        """Σ_l waves[…, l] × a derivative of Z_l, with the tabulated angles as the last axis."""
        degrees = waves.shape[-1]
        flat = waves.reshape(np.prod(waves.shape[:-1]), degrees)
        return (flat @ self._tabulated[derivative, :degrees]).reshape(*waves.shape[:-1], -1)

    def of_tables(self, table: Callable[[int, int], Array]) -> Callable[[int, int, int], Array]:
        """From table(left, right) over two angles, values(point, left, right) over directions."""
        known = cache(lambda left, right: np.ascontiguousarray(table(left, right)))

        def values(point: int, left: int, right: int) -> Array:
            return interpolate(known(left, right), self._stencils[point], self._stencils[1 - point])

        return values

    def of_matrix(self, f: Array) -> Callable[[int, int, int], Array]:
        """values(point, left, right) = Σ_ll′ f_ll′ Z_l(that point) Z_l′(the other).

        `left` and `right` are the derivatives of the two Z. The values are over the directions.
        """
        rows, columns = f.shape
        if not self.exact:
            half = cache(lambda left: self._tabulated[left, :rows].T @ f)
            return self.of_tables(lambda left, right: half(left) @ self._tabulated[right, :columns])
        summed_left = cache(lambda point, left: f.T @ self._at_directions[point][left, :rows])

        def values(point: int, left: int, right: int) -> Array:
            other = self._at_directions[1 - point][right, :columns]
            return np.einsum("li,li->i", summed_left(point, left), other)

        return values


def _zonal(max_degree: int, angles: Array, derivatives: int) -> Array:
    sizes = (max_degree + 1.0) ** np.arange(derivatives + 1)
    values = zonal_derivatives(max_degree, np.cos(angles), derivatives)
    return (values / sizes[:, None, None]).astype(np.float32)


def _add(kernel: Array, unit: float, factors: _Factors, values: Callable[..., Array]) -> None:
    """Add one product at one radius, over (component, direction)."""
    for use, by_component in factors.items():
        found = unit * values(*use)
        for component, factor in by_component.items():
            kernel[component] += factor * found


def _factors(
    product: Product,
    ends: Array,
    directions: Array,
    components: Sequence[Component],
    sums: SphericalSums,
) -> _Factors:
    """All derivatives on the sphere act through d/d(cos Θ), so they differ in a factor only."""
    factors: _Factors = defaultdict(dict)
    for number, component in enumerate(components):
        for left, right, sign in product.angular:
            chains = [_chain_rule(x, ends[x.point], directions, component) for x in (left, right)]
            for (j, of_left), (k, of_right) in each_with_each(*chains):
                factor = sign * (sums.max_degree + 1.0) ** (j + k) * of_left * of_right
                own = factors[_Use(left.point, j, k)]
                own[number] = own.get(number, 0) + factor
    return factors


def _chain_rule(
    wave: Factor, end: Array, x: Array, component: Component
) -> list[tuple[int, Array]]:
    """A derivative of n_r Z(μ), or of νZ′(μ) in the horizontal channel, at directions x.

    It is a list of (which derivative of Z, its factor). μ = x·end and ν = x·n, with n the
    horizontal part of the observed direction at the end. Both are linear in x, so their Hessians
    are −μ and −ν times the unit matrix.
    """
    observed = component.observed[wave.point]
    upward = observed @ end
    n = observed - upward * end
    if (np.linalg.norm(n) if wave.channel.horizontal else abs(upward)) < 1e-12:
        return []
    named = dict(zip(("theta", "phi"), component.tangents, strict=True))
    names = [] if wave.derivative == "none" else wave.derivative.split("_")
    slopes = [named[name] @ end for name in names]
    on_diagonal = len(names) == 2 and names[0] == names[1]

    of_z = [(len(names), np.prod(slopes, axis=0))]
    if on_diagonal:
        of_z.append((1, -x @ end))
    if not wave.channel.horizontal:
        return [(k, upward * factor) for k, factor in of_z]

    terms = [(k + 1, x @ n * factor) for k, factor in of_z]
    if on_diagonal:
        terms.append((1, -x @ n))
    for i, name in enumerate(names):
        other_slopes = np.prod(np.delete(slopes, i, axis=0), axis=0)
        terms.append((len(names), named[name] @ n * other_slopes))
    return terms
