"""Kernels of pairs that are rotations of each other about one axis, such as those of an annulus.

With θ the angle from the axis and ψ the azimuth, the kernel of the pair that is rotated by δ is
K(θ, ψ − δ). So the kernel of the whole average is that of one pair, with each Fourier coefficient
in ψ multiplied by Σ share × exp(−imδ). It needs few of them: a point at the angle Δ from the axis
sends out no order above L sin Δ.

A horizontal flow is taken along θ and ψ, which rotate with the pair. A line of sight does not
rotate. But the kernel is linear in the direction that is observed at each of its points, so it is
a sum of nine, each with its own shares.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...base.progress import SILENT, Stage
from ...base.units import Array
from ...physics.geometry import coordinates, tangent_vectors, unit_vectors
from ...physics.observables import LineOfSight
from ..waves.averages import Average
from ..waves.grids import slices
from ..waves.line_of_sight import directions_of
from .degree_matrices import SphericalSums
from .in_3d import EXACT_UP_TO_DEGREE, OVERSAMPLING, Component, PairKernel
from .stencils import interpolate, stencils

HORIZONTAL = ("u_theta", "u_phi")
BLOCK_BYTES = 2e8


@dataclass(frozen=True, eq=False)
class RotatedPairs:
    """Pairs that differ by rotations about an axis.

    frame: rows x, y and z of a frame whose z is the axis. Other vectors here are in that frame.
    ends: the unit vectors to a and to b of the first pair.
    rotations: the angle δ of each pair from the first, in radians.
    shares: the weight of each pair.
    """

    frame: Array
    ends: Array
    rotations: Array
    shares: Array

    @classmethod
    def within(cls, average: Average) -> list["RotatedPairs"]:
        """Split pairs at one distance by their common a, b or midpoint, into the fewest sets."""
        a, b = directions_of(average.pairs)
        candidates, lengths = [a, b], np.linalg.norm(a + b, axis=1, keepdims=True)
        if lengths.min() > 1e-3:
            candidates.append((a + b) / lengths)
        axes = min(candidates, key=lambda x: len(_equal_rows(x)))
        found = []
        for members in _equal_rows(axes):
            axis = axes[members[0]]
            frame = np.array([*tangent_vectors(*coordinates(axis)), axis])
            x, y, _ = frame @ (b - a)[members].T
            azimuths = np.arctan2(y, x)
            ends = np.array([a[members[0]], b[members[0]]]) @ frame.T
            found.append(
                cls(frame, ends, azimuths - azimuths[0], np.take(average.weights, members))
            )
        return found

    @property
    def radius(self) -> float:
        """The angle in radians from the axis to the further point of a pair."""
        return float(np.arccos(np.clip(self.ends[:, 2].min(), -1, 1)))

    def highest_order(self, max_degree: int) -> int:
        """The last Fourier coefficient in ψ of a pair's kernel."""
        total = 0
        for x, y, _ in self.ends:
            # P̄_lm dies out within a few (l sin Δ)^⅓ orders. Derivatives add up to three more.
            turning = (max_degree + 0.5) * math.hypot(x, y)
            total += min(math.ceil(turning + 5 * turning ** (1 / 3)), max_degree) + 3
        return total

    def spectrum(self, amplitudes: Array | float, highest_order: int) -> Array:
        """Σ_pairs share × amplitude × exp(−imδ), over the orders from 0."""
        phases = np.exp(-1j * np.outer(np.arange(highest_order + 1), self.rotations))
        return phases @ (self.shares * amplitudes)

    def observed(self, observable: LineOfSight | None) -> list[tuple[tuple[Array, Array], Array]]:
        """Directions to observe at a and at b, each two with their amplitude over the pairs."""
        if observable is None:
            return [((self.ends[0], self.ends[1]), np.ones(len(self.shares)))]
        x, y, z = self.frame @ observable.direction
        sideways = (x + 1j * y) * np.exp(-1j * self.rotations)
        seen = np.column_stack([sideways.real, sideways.imag, np.full(len(sideways), z)])
        if len(seen) == 1:
            return [((seen[0], seen[0]), np.ones(1))]
        at_a, at_b = ([end, *tangent_vectors(*coordinates(end))] for end in self.ends)
        return [((u, v), (seen @ u) * (seen @ v)) for u in at_a for v in at_b]


def polar_grid(angles: Array, azimuths: int) -> tuple[Array, Array]:
    """The latitudes and longitudes in the axis's frame, over (angle from the axis, azimuth).

    A negative angle lies across the axis, which keeps functions of (θ, ψ) smooth there.
    """
    latitude, longitude = 90 - np.degrees(angles), 360 * np.arange(azimuths) / azimuths
    return np.repeat(latitude, azimuths), np.tile(longitude, len(angles))


class PolarKernel:
    """The kernel of some `RotatedPairs` at some angles from their axis, as Fourier series in ψ.

    With `horizontal`, the sums are those of u_theta, and give the flows along θ and along ψ.
    """

    def __init__(
        self,
        sums: SphericalSums,
        pairs: RotatedPairs,
        observable: LineOfSight | None,
        horizontal: bool,
        angles: Array,
        oversampling: int = OVERSAMPLING,
    ) -> None:
        highest, observed = pairs.highest_order(sums.max_degree), pairs.observed(observable)
        spectra = np.array([pairs.spectrum(amplitudes, highest) for _, amplitudes in observed])
        strength = np.abs(spectra).max(axis=0)
        self.orders = int(np.flatnonzero(strength > 1e-7 * strength.max()).max(initial=0)) + 1
        self._spectra = spectra[:, : self.orders].astype(np.complex64)

        # With so many azimuths, no order of the pair is mistaken for one that the average keeps.
        azimuths = fft.next_fast_len(highest + self.orders, real=True)
        latitude, longitude = polar_grid(angles, azimuths)
        along_theta, along_psi = tangent_vectors(latitude, longitude)
        tangents = [(along_theta, along_psi)]
        if horizontal:
            tangents.append((along_psi, -along_theta))
        components = [Component(seen, own) for own in tangents for seen, _ in observed]
        directions = unit_vectors(latitude, longitude)
        self._pair = PairKernel(sums, pairs.ends, directions, components, oversampling)
        self._shape = len(tangents), len(observed), len(angles), azimuths

    def seconds_per_radius(self) -> float:
        """About how long `blocks` takes for a radius near the surface."""
        return self._pair.seconds_per_radius()

    def blocks(self, radius: Array, stage: Stage = SILENT) -> Iterator[tuple[slice, Array]]:
        """Some radii at a time, with K_m over (component, radius, angle, order m ≥ 0)."""
        components, views, angles, azimuths = self._shape
        size = max(int(BLOCK_BYTES / (16 * math.prod(self._shape))), 1)
        for rows in slices(len(radius), size):
            own = stage.part((rows.stop - rows.start) / len(radius))
            values = self._pair.at(radius[rows], own).reshape(
                components, views, -1, angles, azimuths
            )
            series = fft.rfft(values, norm="forward")[..., : self.orders]
            yield rows, (series * self._spectra[:, None, None]).sum(axis=1)


class AverageKernel:
    """The kernel of some `RotatedPairs` along any directions, interpolated from a `PolarKernel`.

    For a horizontal flow, `along` is its unit vector at each direction, and `sums` are u_theta's.
    """

    def __init__(
        self,
        sums: SphericalSums,
        pairs: RotatedPairs,
        observable: LineOfSight | None,
        directions: Array,
        along: Array | None,
    ) -> None:
        latitude, longitude = coordinates(directions @ pairs.frame.T)
        # Where single pairs can be exact, finer steps keep their average as good.
        oversampling = 6 if sums.max_degree <= EXACT_UP_TO_DEGREE else OVERSAMPLING
        # A product of two waves has up to twice their degree, but little of it beyond 1.5 times.
        step = np.pi / (oversampling * 1.5 * (sums.max_degree + 1))
        needed, (self._rows,) = stencils(np.radians(90 - latitude) / step)
        horizontal = along is not None
        self._polar = PolarKernel(sums, pairs, observable, horizontal, step * needed, oversampling)
        self._azimuths = fft.next_fast_len(2 * oversampling * self._polar.orders, real=True)
        self._columns_needed, (self._columns,) = stencils(longitude / 360 * self._azimuths)
        self._projections = np.ones((1, len(directions)))
        if along is not None:
            self._projections = np.vecdot(
                tangent_vectors(latitude, longitude), along @ pairs.frame.T
            )

    def seconds_per_radius(self) -> float:
        """About how long `at` takes for a radius near the surface."""
        return 1.5 * self._polar.seconds_per_radius()

    def at(self, radius: Array, stage: Stage = SILENT) -> Array:
        """The values over (radius, direction), in single precision."""
        kernel = np.zeros((len(radius), self._projections.shape[1]), np.float32)
        for rows, series in self._polar.blocks(radius, stage):
            for projection, of_component in zip(self._projections, series, strict=True):
                for target, at_radius in zip(kernel[rows], of_component, strict=True):
                    around = fft.irfft(at_radius, self._azimuths, norm="forward")
                    table = around.take(self._columns_needed, axis=1, mode="wrap")
                    target += projection * interpolate(table, self._rows, self._columns)
        return kernel


class SinglePairKernel:
    """As `AverageKernel` for one pair, which needs no series in ψ."""

    def __init__(
        self,
        sums: SphericalSums,
        pair: RotatedPairs,
        observable: LineOfSight | None,
        directions: Array,
        tangents: tuple[Array, Array],
    ) -> None:
        ((observed, _),) = pair.observed(observable)
        to_frame, (self._share,) = pair.frame.T, pair.shares
        component = Component(observed, (tangents[0] @ to_frame, tangents[1] @ to_frame))
        self._kernel = PairKernel(sums, pair.ends, directions @ to_frame, [component])

    def seconds_per_radius(self) -> float:
        """About how long `at` takes for a radius near the surface."""
        return self._kernel.seconds_per_radius()

    def at(self, radius: Array, stage: Stage = SILENT) -> Array:
        """The values over (radius, direction), in single precision."""
        (kernel,) = self._kernel.at(radius, stage)
        kernel *= self._share
        return kernel


SpatialKernel = AverageKernel | SinglePairKernel


def spatial_kernel(
    sums_of: Callable[[str], SphericalSums],
    quantity: str,
    pairs: RotatedPairs,
    observable: LineOfSight | None,
    latitude: Array,
    longitude: Array,
) -> SpatialKernel:
    """The kernel of some pairs along directions on the star. `sums_of` takes a quantity."""
    directions, (south, east) = (
        unit_vectors(latitude, longitude),
        tangent_vectors(latitude, longitude),
    )
    if len(pairs.shares) == 1:
        return SinglePairKernel(sums_of(quantity), pairs, observable, directions, (south, east))
    if quantity not in HORIZONTAL:
        return AverageKernel(sums_of(quantity), pairs, observable, directions, None)
    along = south if quantity == "u_theta" else east
    return AverageKernel(sums_of("u_theta"), pairs, observable, directions, along)


def _equal_rows(vectors: Array) -> list[list[int]]:
    """The numbers of the rows, in sets that are equal but for rounding."""
    members = defaultdict(list)
    for i, vector in enumerate(vectors.round(9).tolist()):
        members[tuple(vector)].append(i)
    return list(members.values())
