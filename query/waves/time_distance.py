"""The time–distance diagram: C(Θ, t) = ∫ C(Θ, ω) exp(−iωt) dω along one great circle."""

from functools import lru_cache
from numbers import Real

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ...base.arguments import checked_axis
from ...base.errors import InputError
from ...base.limits import require_memory
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...physics.filters import FilterLike
from ...physics.geometry import Point
from ...physics.model import StellarModel
from ...physics.observables import LineOfSight
from ...physics.rays import trace_ray
from .averages import checked_point
from .covariance import covariances, in_time
from .lags import checked_lags, default_lags_s, warn_if_unresolved
from .line_of_sight import seen_as
from .results import labelled, provenance
from .ringing import warn_of_late_lags

RAYS_TRACED = 40


def time_distance(
    run: StoredRun,
    distances_deg: ArrayLike | None,
    time_s: ArrayLike | None,
    filter: FilterLike | None,
    start: Point | None,
    bearing_deg: float,
    spherical_part: bool,
    observable: LineOfSight | None = None,
) -> xr.DataArray:
    """The covariance over (distance_deg, time_s); see `Run.time_distance`."""
    spec, start = run.spec, default_source(run, start, "start")
    if not (isinstance(bearing_deg, Real) and np.isfinite(bearing_deg)):
        raise InputError(f"bearing_deg must be a finite angle in degrees, not {bearing_deg!r:.80}.")
    if distances_deg is None:
        distances_deg = np.linspace(0, 180, 361)
    distances = checked_axis("distance", distances_deg, 0, 180, "in degrees")
    if time_s is None:
        time_s = default_lags_s(spec, 5)
    times = checked_lags(spec, time_s)
    size = 8 * len(times) + 96 * len(spec.omega) + 32 * spec.max_degree
    require_memory(len(distances) * size, "This diagram", "Ask for fewer distances or times.")

    filtered = spec.filter_values(filter)
    pairs = [(start, start.moved(distance, bearing_deg)) for distance in distances]
    spectrum = covariances(run, pairs, filtered, spherical_part, observable)
    warn_if_unresolved(spec, filtered)
    warn_of_late_lags(run, filtered, pairs, times)
    attrs = provenance(run, filter)
    if spherical_part:
        attrs.pop("orders", None)
    elif not run.record.spherical:
        attrs["points"] = f"from {start} at a bearing of {bearing_deg:g}°"
    axes = {"distance_deg": distances, "time_s": times}
    values = in_time(spec, spectrum, times)
    units, attrs = spec.equation.covariance_unit(in_time=True), attrs | seen_as(run, observable)
    result = labelled("time_distance", values, axes, "Cross-covariance", units, **attrs)
    rays = ray_times(spec.model, float(spec.model.radius_at(start.height_km)), distances)
    label = {"long_name": "Ray time of the first skip", "units": "s"}
    return result.assign_coords(ray_time_s=("distance_deg", rays, label))


def default_source(run: StoredRun, given: Point | None, name: str) -> Point:
    """The point given, or else the run's first point source, or else the north pole."""
    if given is None:
        points = (
            Point(x.latitude, 0, x.height_km) for x in run.record.sources if x.latitude is not None
        )
        return next(points, Point(90, 0, run.record.layers[0].height_km))
    return checked_point(name, given)


def ray_times(model: StellarModel, radius: float, distances: Array) -> Array:
    """The times in s of first skips from and to a radius, at distances in °.

    For a few distances each ray is traced. For many, times are interpolated between traced rays.
    """
    if len(distances) <= RAYS_TRACED:
        return np.array([_ray_time(model, radius, float(x)) for x in distances])
    roots = np.linspace(0, np.sqrt(distances.max()) or 1.0, RAYS_TRACED)
    times = [_ray_time(model, radius, min(float(x), 180.0)) for x in roots**2]
    return CubicSpline(roots, times)(np.sqrt(distances))


@lru_cache(maxsize=1024)
def _ray_time(model: StellarModel, radius: float, distance_deg: float) -> float:
    return trace_ray(model, distance_deg, radius, radius).time_s if distance_deg > 1e-7 else 0.0
