"""The Green's function in a meridional plane, at one frequency or at chosen times.

    G(r, r′, ω) = Σ_m e^(im(φ−φ′))/(2π) Σ_l G_lm(r, ω) P̄_lm(cos θ),
    G(r, r′, t) = (1/π) Re ∫ G(r, r′, ω) exp(−iωt) dω,  over ω > 0.

The filter acts at the source only, so that this is the wave that a filtered source sends out. With
gravity, G is the radial displacement that a radial force drives.
"""

from dataclasses import dataclass, replace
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
from .profiles import load_profiles, radial_batches
from .results import labelled, provenance
from .ringing import require_early_lags
from .sampling import Sampling
from .stored_sources import emitters, source_gain

SAME_FREQUENCY_MHZ = 1e-9
DEFAULT_SNAPSHOTS = 12


@dataclass(frozen=True, eq=False)
class Section:
    """A source, the half-plane in which its wave is wanted, and the filter."""

    run: StoredRun
    source: Point
    radius: Array
    latitude: Array
    longitude: float
    filter: FilterLike | None

    @classmethod
    def of(
        cls,
        run: StoredRun,
        source: Point,
        radius: ArrayLike | None,
        latitude: ArrayLike | None,
        longitude: float | None,
        filter: FilterLike | None,
    ) -> "Section":
        """Check the grid, or choose one that resolves the waves."""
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
        values = self._summed(weights, slice(None), None).real
        filtered = spec.filter_values(self.filter)
        warn_if_unresolved(spec, filtered)
        around = [(self.source, self.source.moved(x, 180)) for x in np.linspace(1, 180, 60)]
        require_early_lags(self.run, np.sqrt(np.abs(filtered)), around, times)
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
        run, record, top = self.run, self.run.record, self.run.spec.max_degree
        filtered, theta = run.spec.filter_values(self.filter), colatitude(self.latitude)
        turn = np.exp(1j * np.radians(self.longitude - self.source.lon))
        total = np.zeros((len(weights), len(self.radius), len(theta)), dtype=complex)
        if not run.spec.rule.holds_all_times and weights.shape[1] == 1:
            # One frequency of the grid needs every node, and its own row of the filter.
            one = np.zeros((len(filtered), 1))
            one[band] = 1
            weights, row, band = weights * one.T, filtered[band] * one, slice(None)
        else:
            row = filtered

        if not record.spherical:
            ((source, mirrored),) = emitters(run, [self.source])
            if order is not None and abs(order) > record.max_order:
                raise NotStoredError(
                    f"Run {record.name!r} was solved to max_order = {record.max_order}, so it "
                    f"lacks m = {order}. Add it with: {run.command(f'--max-order {abs(order)}')}"
                )
            gained = run.spec.rule.to_nodes(weights * source_gain(run, filtered)[band])
            highest = record.highest_order(source)
            for m in (m for m in range(highest + 1) if order in (None, m, -m)):
                last = record.degrees(source, m)[-1]
                pattern = legendre(m, last, np.pi - theta if mirrored else theta) / (2 * np.pi)
                fields = {}
                for signed in {m, -m} if order is None else {order}:
                    if (key := record.partition("profiles", source, 1, signed)) not in fields:
                        profiles = load_profiles(run, source, 1, signed, band)
                        fields[key] = self._field(profiles, gained, None, pattern)
                    total += fields[key] * turn**signed

        if record.spherical or (order is None and highest and record.lacks_orders):
            if order is None:
                pairs = [(self.source, Point(x, self.longitude)) for x in self.latitude]
                pattern = degree_weights(pairs, top, None if record.spherical else record.max_order)
            else:
                pattern = legendre(order, top, theta) / (2 * np.pi)
                pattern *= legendre(order, top, colatitude(self.source.lat))
                pattern = np.pad(pattern, [(abs(order), 0), (0, 0)])
            spherical = run.spherical_source(self.source.height_km)
            sampling = Sampling.of(run, row[band])
            profiles = sampling.profiles(spherical)
            profiles = replace(profiles, cells=[cell[:, :, band] for cell in profiles.cells])
            field = self._field(profiles, sampling.weights(weights, 1), sampling.filtered, pattern)
            total += field * turn ** (order or 0)
        return total / run.spec.background.impedance(self.radius[:, None], self.latitude)

    def _field(
        self, profiles: Profiles, weights: Array, filtered: Array | None, pattern: Array
    ) -> Array:
        """ρcG of one partition, with `pattern` over (degree, latitude). Frequencies go first."""
        size = np.abs(weights).max() or 1.0
        mixing = np.block([[weights.real, -weights.imag], [weights.imag, weights.real]]) / size
        mixing, cells = mixing.astype(np.float32), []
        for cell in profiles.cells:
            nodes, reach, values = len(cell), cell.shape[-1], cell
            if filtered is not None:
                values = values * filtered[:, :reach].astype(np.float32)
            summed = mixing @ values.reshape(nodes, mixing.shape[1], reach)
            cells.append(summed.reshape(nodes, 2, len(weights), reach))
        reduced = replace(profiles, cells=cells)
        parts = np.zeros((2, len(weights), len(self.radius), len(pattern)))
        for batch in radial_batches([profiles.layer], self.radius, 64):
            values = reduced.at(self.radius[batch])
            parts[:, :, batch, : values.shape[-1]] = values.transpose(1, 2, 0, 3)
        real, imaginary = parts @ (pattern * size * profiles.unit)
        return real + 1j * imaginary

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


def frequency_index(run: StoredRun, frequency_mhz: float) -> int:
    """The place of a frequency on the run's grid. One that is off the grid is refused."""
    if not (isinstance(frequency_mhz, Real) and np.isfinite(frequency_mhz)):
        raise InputError(f"frequency_mhz must be one finite number, not {frequency_mhz!r:.80}.")
    grid = run.spec.frequency_mhz
    nearest = np.argsort(np.abs(grid - frequency_mhz))[:2]
    if abs(grid[nearest[0]] - frequency_mhz) > SAME_FREQUENCY_MHZ:
        raise NotStoredError(
            f"Run {run.record.name!r} has no frequency of {frequency_mhz:.12g} mHz. Its "
            f"{len(grid):,} run from {grid[0]:g} to {grid[-1]:g} mHz, and the nearest are "
            f"{' and '.join(f'{x:.10f}'.rstrip('0').rstrip('.') for x in np.sort(grid[nearest]))}."
        )
    return int(nearest[0])
