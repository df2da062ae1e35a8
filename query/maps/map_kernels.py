"""The kernels and the noise of maps, for rings alone or for maps that were observed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...base.errors import warn
from ...base.legendre import zonal_weights
from ...base.progress import QueryProgress
from ...base.threads import thread_count
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...physics.geometry import Point
from ..times.measurement import waves_at
from ..times.windows import placed
from ..waves.covariance import degree_covariance
from ..waves.lags import longest_time_s, warn_if_unresolved
from ..waves.ringing import Ringing
from ..waves.stored_sources import spherical_modes, spherical_waves
from .depths import upflow_matrix
from .envelopes import fit_envelope
from .map_arrays import KERNELS_KIND, describe_rings, observed_power, rings_of, with_ring_axis
from .noise import DAY_S, has_noise, map_noise, noise_of
from .power import WavePower
from .ring_kernels import KERNELS, RingWaves, ring_kernels
from .rings import Ring, completed_rings, filter_of, map_weights, window_of

SECONDS_PER_DEGREE = 2e-3
"""Roughly what one core needs for each degree of each ring."""
EMPTY_WINDOW = 0.15
"""A window misses the waves if it holds less than this share of their largest amplitude."""
CUT_POWER = 0.02
"""The share of its peak power that a filter may still pass where the run's waves end."""


def map_kernels(
    run: StoredRun,
    given: Ring | Sequence[Ring] | xr.Dataset,
    height_km: float,
    progress: bool,
) -> xr.Dataset:
    """The dataset that `Run.map_kernels` returns."""
    spec = run.spec
    run.require_profiles()
    maps = with_ring_axis(given) if isinstance(given, xr.Dataset) else None
    rings = completed_rings(given, spec.model) if maps is None else rings_of(maps)  # type: ignore[arg-type]
    filters = [spec.filter_values(filter_of(ring)) for ring in rings]
    for ring, filtered in zip(rings, filters, strict=True):
        _check_ring(run, height_km, ring, filtered)

    power = _power(run, spherical_modes(run, height_km, height_km))
    early_power = _power(run, spherical_waves(run, height_km, height_km)).values
    about = describe_rings(rings, spec.max_degree, float(spec.frequency_mhz[-1]))
    observed = None if maps is None else observed_power(maps)
    envelope, background = np.ones(early_power.shape), np.zeros(early_power.shape)
    if observed is not None:
        envelope, background = fit_envelope(observed, power, filters)
        about["background_share"] = _background_share(filters, envelope * power.values, background)

    waves = []
    for ring, filtered in zip(rings, filters, strict=True):
        radii, shares = ring.circles(spec.max_degree)
        on_circle = zonal_weights(spec.max_degree, radii) @ shares
        reference = (filtered**2 * (envelope * early_power + background)) @ on_circle
        _warn_if_empty(run, ring, (filtered**2 * envelope * early_power) @ on_circle)
        weights = map_weights(ring, spec, reference)
        waves.append(RingWaves(ring, filtered * np.sqrt(envelope), early_power, weights))

    expected_s = SECONDS_PER_DEGREE * sum(one.degrees.stop for one in waves) / thread_count()
    with QueryProgress("The map kernels", expected_s, progress) as work:
        kernels = _labelled(run, *ring_kernels(run, height_km, waves, work.part(0.85)))
        if maps is not None and has_noise(maps):
            noise, duration_s = noise_of(maps), float(maps.attrs["duration_s"])
        else:
            noise, duration_s = map_noise(rings, power, DAY_S), DAY_S
    kernels = kernels.merge(about).merge(noise)
    kernels.attrs = {
        "kind": KERNELS_KIND,
        "run": run.record.name,
        "run_hash": run.record.digest,
        "description": f"rings of {', '.join(f'{ring.radius_deg:g}°' for ring in rings)}",
        "table_variables": " ".join(KERNELS),
        "spectrum": "the run's" if observed is None else "fitted to the observed one",
        "height_km": float(height_km),
        "radius_m": spec.model.radius_m,
        "duration_s": duration_s,
    }
    return kernels


def _power(run: StoredRun, greens: Array) -> WavePower:
    """The power that Green's functions over (frequency, degree) give."""
    degree = np.arange(run.spec.max_degree + 1)
    return WavePower(run.spec.frequency_mhz, degree, degree_covariance(run.spec, greens))


def _check_ring(run: StoredRun, height_km: float, ring: Ring, filtered: Array) -> None:
    """Refuse a window that the run does not hold, and warn of a filter that it cuts."""
    spec = run.spec
    pair = Point(0, 0, height_km), Point(0, ring.radius_deg, height_km)
    window = placed(spec, *pair, window_of(ring))
    warn_if_unresolved(spec, filtered)
    if spec.early:
        Ringing(run, filtered).require_window(pair, window, str(window))
    passed = filtered**2 / (filtered**2).max()
    edges = {
        f"degree {spec.max_degree:,}": passed[:, -1].max(),
        f"{spec.frequency_mhz[0]:g} mHz": passed[0].max(),
        f"{spec.frequency_mhz[-1]:g} mHz": passed[-1].max(),
    }
    edge = max(edges, key=lambda name: edges[name])
    if edges[edge] > CUT_POWER:
        warn(
            f"Run {run.record.name!r} ends at {edge}, where the filter of {ring} still passes "
            f"{edges[edge]:.0%} of the power. Its kernels suit only waves that were cut there too. "
            "Use a narrower filter or a larger run: the default filters need degrees to 1,400 and "
            "frequencies from 2 to 5.2 mHz."
        )


def _warn_if_empty(run: StoredRun, ring: Ring, covariance: Array) -> None:
    """Warn if a ring's window misses the wave packets of its covariance over frequency."""
    window = window_of(ring)
    last_s = min(longest_time_s(run.spec), 4 * window.centre + 3000)
    time_s = np.linspace(0, last_s, 300)
    envelope = np.abs(covariance @ waves_at(run.spec, time_s))
    if (held := (window(time_s) * envelope).max() / envelope.max()) < EMPTY_WINDOW:
        warn(
            f"The window of {ring} ({window}) holds only {held:.0%} of the amplitude of its "
            f"filter's strongest wave packet, which comes at {time_s[envelope.argmax()]:,.0f} s. "
            "Give the ring a Window(center_s=…) there, or another filter."
        )


def _background_share(filters: Sequence[Array], waves: Array, background: Array) -> xr.Variable:
    modes = 2 * np.arange(waves.shape[1]) + 1
    shares = [
        (x**2 * background * modes).sum() / (x**2 * (waves + background) * modes).sum()
        for x in filters
    ]
    about = {"long_name": "Share of the filtered power that is background", "units": "1"}
    return xr.Variable("ring", shares, about)


def _labelled(
    run: StoredRun, values: dict[str, Array], wavenumber: Array, depth_km: Array, extent: Array
) -> xr.Dataset:
    coords = {
        "wavenumber": (
            "wavenumber",
            wavenumber,
            {"long_name": "Wavenumber l + ½", "units": "rad-1"},
        ),
        "depth_km": ("depth_km", depth_km, {"long_name": "Depth", "units": "km"}),
        "other_depth_km": ("other_depth_km", depth_km, {"long_name": "Depth", "units": "km"}),
    }
    kernels = xr.Dataset(coords=coords)
    for name, (long_name, units) in KERNELS.items():
        about = {"long_name": long_name, "units": units}
        kernels[name] = (("ring", "wavenumber", "depth_km"), values[name], about)
    about = {"long_name": "Distance at which the kernels end", "units": "degree"}
    kernels["reach_deg"] = ("ring", np.degrees(extent), about)
    about = {"long_name": "u_z for a unit horizontal divergence per radian", "units": "1"}
    upflow = upflow_matrix(run.spec.model, depth_km)
    kernels["upflow"] = (("depth_km", "other_depth_km"), upflow, about)
    return kernels
