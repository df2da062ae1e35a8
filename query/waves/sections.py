"""The Green's function in a meridional plane, at one frequency or at chosen times.

    G(r, r′, ω) = Σ_m e^(im(φ−φ′))/(2π) Σ_l G_lm(r, ω) P̄_lm(cos θ),
    G(r, r′, t) = (1/π) Re ∫ G(r, r′, ω) exp(−iωt) dω,  over ω > 0.

The filter acts at the source only, so that this is the wave that a filtered source sends out. With
gravity, G is the radial displacement that a radial force drives.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial, reduce
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis, whole_number
from ...base.errors import InputError, NotStoredError
from ...base.legendre import legendre
from ...base.limits import require_memory
from ...base.units import MHZ, Array, colatitude
from ...catalogue.stored_run import StoredRun
from ...physics.equations.profiles import Profiles
from ...physics.filters import FilterLike
from ...physics.geometry import Point
from ...physics.model import subdivide
from .covariance import degree_weights
from .lags import checked_lags, longest_time_s, warn_if_unresolved
from .profiles import radial_batches
from .results import labelled, provenance
from .ringing import warn_of_late_lags
from .sampling import Sampling
from .stored_sources import Emitter
from .wavefields import AddUp, Wavefields, WavefieldSupply, stored_wavefields

SAME_FREQUENCY_MHZ = 1e-9
DEFAULT_SNAPSHOTS = 12
ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Section:
    """A source, the half-plane in which its wave is wanted, and the filter."""

    run: StoredRun
    source: Point
    radius: Array
    latitude: Array
    longitude: float
    filter: FilterLike | None
    supply: WavefieldSupply

    @classmethod
    def of(
        cls,
        run: StoredRun,
        source: Point,
        radius: ArrayLike | None,
        latitude: ArrayLike | None,
        longitude: float | None,
        filter: FilterLike | None,
        supply: WavefieldSupply = stored_wavefields,
    ) -> "Section":
        """Check the grid, or choose one that resolves the waves."""
        if not run.record.every_latitude:
            run.require_profiles()
        if radius is None:
            mesh = run.record.layer_of(run.spherical_source(source.height_km)).mesh
            radius = subdivide(mesh.vertices, mesh.order + 2)
        if latitude is None:
            latitude = np.linspace(-90, 90, max(2 * run.spec.max_degree, 180) + 1)
        return cls(
            run,
            source,
            checked_axis("radius", radius, 0, run.spec.model.top * (1 + 1e-12), "in units of R"),
            checked_axis("latitude", latitude, -90, 90, "in degrees"),
            source.lon if longitude is None else Point(0, longitude).lon,
            filter,
            supply,
        )

    def at_frequency(self, frequency_mhz: float, order: int | None) -> xr.DataArray:
        """G, or its term of one order, over (radius, latitude)."""
        index, top = frequency_index(self.run, frequency_mhz), self.run.spec.max_degree
        if order is not None:
            order = whole_number("order", order, -top, top, "the run's max_degree")
        values = self._summed(np.ones((1, 1)), slice(index, index + 1), order)[0]
        result = self._labelled("green_section", values, {}, "s2 kg-1")
        result.attrs |= self.run.spec.rule.spectrum_attributes
        result.attrs["frequency_mhz"] = float(self.run.spec.frequency_mhz[index])
        if order is not None:
            result.attrs.pop("orders", None)
            result.attrs["order"] = order
        return result

    def in_time(self, time_s: ArrayLike | None) -> xr.DataArray:
        """The response to an impulse at t = 0, over (time_s, radius, latitude)."""
        spec, limit = self.run.spec, longest_time_s(self.run.spec)
        if time_s is None:
            quarter = spec.model.acoustic_radius_s / 4
            step = min(60 * round(quarter / 60) or quarter, limit / DEFAULT_SNAPSHOTS)
            time_s = np.minimum(step * np.arange(1, DEFAULT_SNAPSHOTS + 1), limit)
        times = checked_lags(spec, time_s)
        self._require_room(len(times))
        weights = np.exp(-1j * np.outer(times, spec.omega)) * MHZ * spec.step_mhz / np.pi
        values = self._summed(weights, ALL, None).real
        filtered = spec.filter_values(self.filter)
        warn_if_unresolved(spec, filtered)
        around = [(self.source, self.source.moved(x, 180)) for x in np.linspace(1, 180, 60)]
        # That check squares the filter, which here acts at one point only.
        warn_of_late_lags(self.run, np.sqrt(np.abs(filtered)), around, times)
        result = self._labelled("snapshots", values.copy(), {"time_s": times}, "s kg-1")
        result["time_s"].attrs["long_name"] = "Time"
        return result

    def _require_room(self, count: int) -> None:
        spec, radii, latitudes = self.run.spec, len(self.radius), len(self.latitude)
        each = 32 * (radii * latitudes + len(spec.omega)) + 16 * (radii + 1000) * spec.max_degree
        needed = count * each + 32 * latitudes * spec.max_degree
        require_memory(needed, "This section", "Ask for fewer times, radii or latitudes.")

    def _summed(self, weights: Array, band: slice, order: int | None) -> Array:
        """Σ_ω weights[k, ω] G over (k, radius, latitude), for the frequencies in `band`."""
        self._require_room(len(weights))
        spec, record = self.run.spec, self.run.record
        filtered = spec.filter_values(self.filter)
        filter_in_band = filtered[band]
        if not spec.rule.holds_all_times and band != ALL:
            # One frequency of the grid needs every node, and its own row of the filter.
            picked = np.zeros((len(filtered), 1))
            picked[band] = 1
            weights, filter_in_band, band = weights * picked.T, filtered[band] * picked, ALL

        if record.spherical:
            total = self._spherical_part(weights, filter_in_band, band, order)
        else:
            waves = self.supply(self.run, [(self.source, self.source)], filtered)
            (emitter,) = waves.emitters([self.source])
            self._require_order(order)
            at_nodes = waves.record.spec.rule.to_nodes(weights * waves.gain(filtered)[band])
            apart = np.radians(self.longitude - self.source.lon)
            solved = _SolvedOrders(
                emitter, self.radius, self.latitude, apart, at_nodes, band, order
            )
            total = waves.sum_over_orders(solved)
            if order is None and record.lacks_orders and waves.highest_order(emitter.source):
                total += self._spherical_part(weights, filter_in_band, band, None)
        return total / spec.background.impedance(self.radius[:, None], self.latitude)

    def _require_order(self, order: int | None) -> None:
        record = self.run.record
        if order is not None and abs(order) > record.max_order:
            raise NotStoredError(
                f"Run {record.name!r} was solved to max_order = {record.max_order}, so it "
                f"lacks m = {order}. Add it with:",
                command=self.run.command(f"--max-order {abs(order)}"),
            )

    def _spherical_part(
        self, weights: Array, filtered: Array, band: slice, order: int | None
    ) -> Array:
        """ρcG of one order or, for None, of all the orders that were not solved with the flow."""
        run, top = self.run, self.run.spec.max_degree
        if order is None:
            pairs = [(self.source, Point(x, self.longitude)) for x in self.latitude]
            above_order = None if run.record.spherical else run.record.max_order
            pattern, phase = degree_weights(pairs, top, above_order), 1.0
        else:
            pattern = legendre(order, top, colatitude(self.latitude)) / (2 * np.pi)
            pattern *= legendre(order, top, colatitude(self.source.lat))
            pattern = np.pad(pattern, [(abs(order), 0), (0, 0)])
            phase = np.exp(1j * order * np.radians(self.longitude - self.source.lon))
        sampling = Sampling.of(run, filtered)
        profiles = sampling.profiles(run.spherical_source(self.source.height_km))
        profiles = replace(profiles, cells=[cell[:, :, band] for cell in profiles.cells])
        at_samples = sampling.weights(weights, fields=1)
        return phase * _field(profiles, self.radius, at_samples, pattern, sampling.filtered)

    def _labelled(
        self, name: str, values: Array, axes: dict[str, Array], units: str
    ) -> xr.DataArray:
        source, model = self.source, self.run.spec.model
        attrs: dict[str, Any] = provenance(self.run, self.filter) | {
            "points": f"source at {source}",
            "source_radius": float(model.radius_at(source.height_km)),
            "source_latitude": source.lat,
            "source_longitude": source.lon,
            "longitude": self.longitude,
        }
        axes = axes | {"radius": self.radius, "latitude": self.latitude}
        result = labelled(name, values, axes, "Green's function", units, **attrs)
        return result.assign_coords(
            density=("radius", model.density(self.radius), {"units": "kg m-3"}),
            sound_speed=("radius", model.sound_speed(self.radius), {"units": "m s-1"}),
        )


@dataclass(frozen=True, eq=False)
class _SolvedOrders:
    """The `OrderSum` for ρcG of a point source, with `weights` over (k, node of `band`).

    `apart` is the longitude of the plane from the source, in radians. `order` picks a single one.
    """

    emitter: Emitter
    radius: Array
    latitude: Array
    apart: float
    weights: Array
    band: slice
    order: int | None

    def __call__(self, waves: Wavefields, add_up: AddUp) -> Array:
        orders = range(waves.highest_order(self.emitter.source) + 1)
        wanted = [m for m in orders if self.order in (None, m, -m)]
        total = np.zeros((len(self.weights), len(self.radius), len(self.latitude)), dtype=complex)
        add_up(total, [partial(self._contribution, waves, m) for m in wanted])
        return total

    def _contribution(self, waves: Wavefields, m: int) -> tuple[Any, Array]:
        source, mirrored = self.emitter
        theta = colatitude(-self.latitude if mirrored else self.latitude)
        pattern = legendre(m, waves.record.degrees(source, m)[-1], theta) / (2 * np.pi)
        signed = {m, -m} if self.order is None else {self.order}
        # Without rotation, both signs of an order have the same profiles.
        phases: dict[int, complex] = defaultdict(complex)
        for order in signed:
            phases[order if waves.record.spec.background.rotates else m] += np.exp(
                1j * order * self.apart
            )
        parts = []
        for order, phase in phases.items():
            profiles = waves.with_flow(source, order, self.band)
            parts.append(phase * _field(profiles, self.radius, self.weights, pattern))
        return ..., reduce(np.add, parts)


def _field(
    profiles: Profiles, radius: Array, weights: Array, pattern: Array, filtered: Array | None = None
) -> Array:
    """Σ_ω weights[k, ω] Σ_l filtered[ω, l] p_l(radius, ω) pattern[l, latitude].

    The sum over frequency goes first, on the stored rows, since that leaves the least to do.
    """
    size = np.abs(weights).max() or 1.0
    mixing = np.block([[weights.real, -weights.imag], [weights.imag, weights.real]]) / size
    mixing, cells = mixing.astype(np.float32), []
    for cell in profiles.cells:
        rows, degrees = len(cell), cell.shape[-1]
        if filtered is not None:
            cell = cell * filtered[:, :degrees].astype(np.float32)
        summed = mixing @ cell.reshape(rows, mixing.shape[1], degrees)
        cells.append(summed.reshape(rows, 2, len(weights), degrees))
    summed_profiles = replace(profiles, cells=cells)
    by_degree = np.zeros((2, len(weights), len(radius), len(pattern)))
    for batch in radial_batches([profiles.layer], radius, 64):
        values = summed_profiles.at(radius[batch])
        by_degree[:, :, batch, : values.shape[-1]] = values.transpose(1, 2, 0, 3)
    real, imaginary = by_degree @ (pattern * size * profiles.unit)
    return real + 1j * imaginary


def frequency_index(run: StoredRun, frequency_mhz: float) -> int:
    """The place of a frequency on the run's grid. One that is off the grid is refused."""
    if not (isinstance(frequency_mhz, Real) and np.isfinite(frequency_mhz)):
        raise InputError(f"frequency_mhz must be one finite number, not {frequency_mhz!r:.80}.")
    grid = run.spec.frequency_mhz
    nearest = np.argsort(np.abs(grid - frequency_mhz))[:2]
    if abs(grid[nearest[0]] - frequency_mhz) > SAME_FREQUENCY_MHZ:
        written = [f"{x:.10f}".rstrip("0").rstrip(".") for x in np.sort(grid[nearest])]
        raise NotStoredError(
            f"Run {run.record.name!r} has no frequency of {frequency_mhz:.12g} mHz. Its "
            f"{len(grid):,} run from {grid[0]:g} to {grid[-1]:g} mHz, and the nearest are "
            f"{' and '.join(written)}."
        )
    return int(nearest[0])
