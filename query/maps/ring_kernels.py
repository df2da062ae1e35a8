"""The kernels of rings over depth and wavenumber.

`ring_sums` gives each kernel over radius and the distance θ from the ring's centre. A map is the
correlation of that kernel with the perturbation, so for a plane wave exp(iq·x) it is the wave times
a Hankel transform in θ. With v and s the horizontal flow along and across q, and w = u_z/i,

    outward/i = K_outward_horizontal v + K_outward_vertical w,    across = K_across s,
    along = K_along_horizontal v + K_along_vertical w,            mean = K_mean δc/c.

Each K is real, and is summed with the values of the perturbation at the depths of `depths`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...base.elements import gauss_rule
from ...base.errors import warn
from ...base.legendre import legendre
from ...base.progress import Stage
from ...base.threads import for_each
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...physics.equations.profiles import Profiles
from ...physics.equations.terms import RadialOperator, Term
from ..kernels.born import born_terms
from ..waves.profiles import radial_batches
from ..waves.sampling import Sampling
from .depths import depth_axis, interpolation
from .noise import passed_range, wavenumber_axis
from .power import bessel_tables, radial_rule
from .ring_sums import MAP_KERNELS, MapKernel, RingSums, ring_products, sender_amplitudes
from .rings import Ring

KERNELS = {
    "outward_horizontal": ("Kernel of outward/i for the flow along the wavevector", "s2 m-1"),
    "outward_vertical": ("Kernel of outward for the upward flow", "s2 m-1"),
    "along_horizontal": ("Kernel of the map along the wavevector for the flow along it", "s2 m-1"),
    "along_vertical": ("Kernel of the map along the wavevector for the upward flow/i", "s2 m-1"),
    "across_horizontal": ("Kernel of the map and the flow across the wavevector", "s2 m-1"),
    "mean_sound_speed": ("Kernel of mean for δc/c", "s"),
}
BANDWIDTH = 1.6
"""A kernel is followed to this many times the highest degree that its filter passes."""
LEFT_OUT = 1e-3
"""The share of a kernel's modulus that may lie beyond the distances at which it is taken."""
FAR_LIMIT = 0.02
"""The share in the outer tenth of the widest range above which a kernel counts as cut off."""


@dataclass(frozen=True, eq=False)
class RingWaves:
    """A ring in a run.

    `filtered` is all that multiplies the run's waves, and `power` their unfiltered power, both over
    (frequency, degree). `weights` are those of `map_weights`.
    """

    ring: Ring
    filtered: Array
    power: Array
    weights: Mapping[str, Array]

    @property
    def amplitude(self) -> Array:
        """The amplitude of the filtered waves over (frequency, degree)."""
        return np.abs(self.filtered) * np.sqrt(np.abs(self.power) * np.arange(self.power.shape[1]))

    @property
    def degrees(self) -> slice:
        """The degrees that count."""
        return passed_range(self.amplitude, 1)


@dataclass(frozen=True, eq=False)
class _Table:
    """One ring's kernels over (kernel, radius, distance), while they are being filled."""

    sums: RingSums
    profiles: Profiles
    sampling: Sampling
    theta: Array
    area: Array
    deepest_km: float
    values: Array


def ring_kernels(
    run: StoredRun,
    height_km: float,
    waves: Sequence[RingWaves],
    work: Stage,
) -> tuple[dict[str, Array], Array, Array, Array]:
    """`KERNELS` over (ring, wavenumber, depth), those two axes, and their extent in radians."""
    model, layer = run.spec.model, run.record.layer_of(run.spherical_source(height_km))
    cell_depths = (1 - layer.mesh.vertices[::-1]) * model.radius_m / 1e3
    deepest = [_deepest_km(run, one) for one in waves]
    depth_km = depth_axis(cell_depths[0], max(deepest))
    edges = np.unique(np.append(depth_km, cell_depths[cell_depths < depth_km[-1]]).round(6))
    node_depth_km, node_weight_km = (x.ravel() for x in gauss_rule(edges, 3))
    radius = model.radius_at(-node_depth_km)
    volume = radius**2 * node_weight_km * 1e3 / model.radius_m

    terms = {
        x.quantity: born_terms(run.spec, x.quantity, spherical_part=True, mass_conserving=True)
        for x in MAP_KERNELS
    }
    # The first report comes after the files are read, which tells nothing of the later pace.
    Sampling.of(run, waves[0].filtered).profiles(run.spherical_source(height_km))
    work.advance(0.25)
    tables = [
        _empty_table(run, height_km, one, terms, radius, volume, depth)
        for one, depth in zip(work.part(0.2).over(waves), deepest, strict=True)
    ]

    def fill(rows: slice) -> None:
        # Rings with the same samples share their profiles.
        shared: dict[type, Callable[[RadialOperator], Array]] = {}
        for table in tables:
            if node_depth_km[rows.start] < table.deepest_km:
                profile = shared.setdefault(
                    type(table.sampling), _profiles_at(table.profiles, radius[rows])
                )
                table.values[:, rows] = table.sums.at(radius[rows], profile)
        work.advance(0.55 * (rows.stop - rows.start) / len(radius))

    for_each(fill, list(radial_batches([layer], radius)))

    highest = BANDWIDTH * max(one.degrees.stop for one in waves)
    wavenumber = wavenumber_axis([one.ring for one in waves], highest)
    to_depths = volume[:, None] * interpolation(depth_km, node_depth_km)
    found = []
    for one, table in zip(waves, tables, strict=True):
        in_depth = table.profiles.unit**2 * np.einsum("prt,rd->ptd", table.values, to_depths)
        if "sound_speed" in run.spec.equation.rescaling_quantities:
            at_height = interpolation(depth_km, np.array([-height_km]))
            in_depth[MAP_KERNELS.index(MapKernel("mean", "sound_speed"))] += (
                _point_term(one, table) * at_height
            )
        found.append(_over_wavenumber(in_depth, table, wavenumber, one.degrees.stop))
    kernels = {name: np.array([x[name] for x in found], np.float32) for name in KERNELS}
    return kernels, wavenumber, depth_km, np.array([table.theta[-1] for table in tables])


def _profiles_at(profiles: Profiles, radius: Array) -> Callable[[RadialOperator], Array]:
    return cache(lambda wave: profiles.at(radius, wave))


def _deepest_km(run: StoredRun, waves: RingWaves) -> float:
    """The depth below which hardly any of the filtered waves go."""
    model, power = run.spec.model, (waves.amplitude**2).ravel()
    wavenumber = np.arange(waves.power.shape[1]) + 0.5
    speed = np.outer(run.spec.omega, model.radius_m / wavenumber).ravel()
    order = np.argsort(speed)
    fastest = speed[order][np.searchsorted(np.cumsum(power[order]), (1 - LEFT_OUT) * power.sum())]
    radius = np.linspace(min(model.top, 1), 0.3, 1400)
    turned = model.sound_speed(radius) / radius > fastest
    turning = radius[turned.argmax()] if turned.any() else radius[-1]
    # Below that a wave falls as exp(−kz), and so does an f mode from the surface down.
    typical = float(wavenumber @ (waves.amplitude**2).sum(axis=0) / power.sum())
    return float(min(1 - turning + 4 / typical, 0.7) * model.radius_m / 1e3)


def _empty_table(
    run: StoredRun,
    height_km: float,
    waves: RingWaves,
    terms: Mapping[str, list[Term]],
    radius: Array,
    volume: Array,
    deepest_km: float,
) -> _Table:
    """A ring's table, on the distances at which a trial at a few radii finds its kernels."""
    ring, degrees = waves.ring, waves.degrees
    sampling = Sampling.of(run, waves.filtered)
    profiles = sampling.profiles(run.spherical_source(height_km))
    products = ring_products(terms, waves.weights, sampling)
    widest = np.radians(min(3 * ring.outer_radius_deg + 10, 90)) + 10 / degrees.stop
    theta, area = radial_rule(BANDWIDTH * degrees.stop, min(widest, 3))
    area = area * np.sin(theta) / theta

    trial = RingSums.of(ring, products, sampling.filtered, degrees, theta)
    reached = np.flatnonzero(radius > run.spec.model.radius_at(-deepest_km))
    modulus = np.zeros((len(MAP_KERNELS), len(theta)))
    for i in reached[len(reached) // 12 :: len(reached) // 6]:
        found = trial.at(radius[[i]], _profiles_at(profiles, radius[[i]]))
        modulus += np.abs(found[:, 0]) * volume[i] * area
    beyond = np.cumsum(modulus[:, ::-1], axis=1)[:, ::-1]
    share = (beyond / beyond[:, :1]).max(axis=0)
    if (far := share[int(0.9 * len(theta))]) > FAR_LIMIT:
        warn(
            f"The kernels of {ring} are cut off at {np.degrees(theta[-1]):.0f}° from its centre, "
            f"and {far:.0%} of them lie near that distance. Use a filter that is smoother in "
            "degree, or an earlier window."
        )
    count = np.count_nonzero(share > LEFT_OUT)
    sums = RingSums.of(ring, products, sampling.filtered, degrees, theta[:count])
    values = np.zeros((len(MAP_KERNELS), len(radius), count))
    return _Table(sums, profiles, sampling, theta[:count], area[:count], deepest_km, values)


def _point_term(waves: RingWaves, table: _Table) -> Array:
    """The sound-speed kernel at the height of the points, over (distance, 1).

    It is the term of `kernels.point_terms`, for the centre and the mean over the circle.
    """
    max_degree = waves.power.shape[1] - 1
    amplitudes = sender_amplitudes(waves.ring, max_degree)
    harmonics = legendre(0, max_degree, table.theta)
    centre, circle = (amplitudes[x][:, None] * harmonics for x in ("centre", "circle"))
    point, covariance = waves.filtered, waves.filtered * waves.power
    both = (point @ centre) * (covariance @ circle) + (point @ circle) * (covariance @ centre)
    return -(waves.weights["mean"].real @ both)[:, None]


def _over_wavenumber(
    in_depth: Array, table: _Table, wavenumber: Array, degree_count: int
) -> dict[str, Array]:
    """`KERNELS` over (wavenumber, depth), from the kernels over (kernel, distance, depth)."""
    resolved = wavenumber[:, None] <= BANDWIDTH * degree_count
    j0, j1, j2 = bessel_tables(wavenumber, table.theta) * table.area * resolved
    by_kind = dict(zip(MAP_KERNELS, in_depth, strict=True))
    # K_θ cos φ and K_φ sin φ make an x component of (K_θ − K_φ)/2 + (K_θ + K_φ)/2 × cos 2φ.
    k_theta, k_phi = (
        by_kind[MapKernel("prograde", "u_theta")],
        by_kind[MapKernel("prograde", "u_phi")],
    )
    isotropic, quadrupole = j0 @ (k_theta - k_phi) / 2, j2 @ (k_theta + k_phi) / 2
    return {
        "outward_horizontal": j1 @ by_kind[MapKernel("outward", "u_theta")],
        "outward_vertical": j0 @ by_kind[MapKernel("outward", "u_r")],
        "along_horizontal": isotropic - quadrupole,
        "along_vertical": -j1 @ by_kind[MapKernel("prograde", "u_r")],
        "across_horizontal": isotropic + quadrupole,
        "mean_sound_speed": j0 @ by_kind[MapKernel("mean", "sound_speed")],
    }
