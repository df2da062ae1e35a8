"""From the points of a model file to a smooth star that spans the centre to the surface."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from ..base.errors import InputError, warn
from ..base.units import Array
from ..physics.model import SPLINE_DEGREE, StellarModel, fit_model, layered_model
from .model_checks import implied_big_g, report_imbalance
from .model_formats import MAX_INNER_RADIUS, Structure, require_positive
from .model_tables import MAX_RADIUS
from .tables import require_values

MIN_OUTER_RADIUS = 0.9
MAX_EXTENSION = 0.01
"""The widest gap below r = R that is bridged, in units of R."""
MAX_EXTENSION_CHANGE = 0.5
"""The most that ln c or ln ρ may change across that gap."""

_ROUNDING = 1e-9
_QUIET_INNER_RADIUS = 0.02
_SMALLEST_JUMP = 1e-3
_LARGEST_MISFIT = 0.05
_SPEED_OF_LIGHT = 299_792_458.0


def smooth_model(name: str, structure: Structure) -> StellarModel:
    """Check, order and complete the points, and fit them layer by layer between their jumps."""
    points = _ascending(structure.points)
    path = points.attrs["path"]
    layers = _layers(points)
    layers[0] = _from_centre(layers[0], path)
    layers[-1] = _to_surface(layers[-1], structure.radius_m, path)
    if all(np.ptp(layer[1:], axis=1).max() < 1e-14 for layer in layers):
        outer, log_c, log_rho = np.transpose([layer[:, -1] for layer in layers])
        shells = layered_model(structure.radius_m, outer, np.exp(log_c), np.exp(log_rho))
        return replace(shells, name=name)
    fits = [fit_model(name, structure.radius_m, layer[0], *np.exp(layer[1:])) for layer in layers]
    for fit, layer in zip(fits, layers, strict=True):
        _report_misfit(fit, layer, path)
    model = replace(
        fits[0],
        log_sound_speed=_joined([fit.log_sound_speed for fit in fits]),
        log_density=_joined([fit.log_density for fit in fits]),
        edges=tuple(fit.top for fit in fits[:-1]),
        big_g=structure.big_g or implied_big_g(points, structure.radius_m),
    )
    report_imbalance(model, path)
    return model


def _ascending(points: pd.DataFrame) -> pd.DataFrame:
    """A model's points from the centre outwards. Refuses those that cannot be a whole star."""
    path, r = points.attrs["path"], points["radius"].to_numpy()
    require_values(points, "radius", np.isfinite(r) & (r >= 0), "it must be zero or positive.")
    require_positive(points, "density", "sound_speed")
    slower = points["sound_speed"] < _SPEED_OF_LIGHT
    require_values(points, "sound_speed", slower, "in m/s, that exceeds light's. Check the units.")
    direction = 1 if r[-1] > r[0] else -1
    ordered = direction * np.diff(r, prepend=r[0]) >= 0
    require_values(points, "radius", ordered, "the radii must all rise or all fall.")
    if r.min() > MAX_INNER_RADIUS and r.max() <= MAX_RADIUS:
        raise InputError(
            f"{path} covers only the envelope, from {r.min():.4g} to {r.max():.4g} R. Waves are "
            f"solved through the centre, so use a model that starts below {MAX_INNER_RADIUS} R, "
            "or add an interior to this one."
        )
    if not MIN_OUTER_RADIUS <= r.max() <= MAX_RADIUS:
        raise InputError(
            f"{path} ends at {r.max():.4g} R, far from the surface. If the file is complete, check "
            "the unit of its radii (model.units) and the star's radius in metres (model.radius_m)."
        )
    return points.iloc[::direction]


def _layers(points: pd.DataFrame) -> list[Array]:
    """The rows r, ln c and ln ρ of each smooth layer, with r rising strictly.

    A radius that stands twice is a jump if its two values differ by far more than neighbouring
    points do. Other repeats come from rounding or from joined meshes, and are averaged.
    """
    r = points["radius"].to_numpy()
    logs = np.log(points[["sound_speed", "density"]].to_numpy().T)
    steps = np.abs(np.diff(logs)).max(axis=0)
    beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    repeated = np.diff(r) == 0
    jumps = repeated & (steps > _SMALLEST_JUMP) & (steps > np.minimum(3 * beside, 0.1))
    jumps &= ~np.append(repeated[1:], True) & ~np.append(True, repeated[:-1])
    if (averaged := np.where(repeated & ~jumps, steps, 0)).max() > 0.01:
        warn(
            f"{points.attrs['path']} repeats radius {r[averaged.argmax()]:.7g} R with values that "
            f"differ by {np.expm1(averaged.max()):.1%}; repeats are averaged. Give the radii more "
            "digits if they are rounded."
        )
    layers = []
    for part in np.split(np.vstack([r, logs]), np.flatnonzero(jumps) + 1, axis=1):
        radii, starts, counts = np.unique(part[0], return_index=True, return_counts=True)
        layers.append(np.vstack([radii, np.add.reduceat(part[1:], starts, axis=1) / counts]))
    return layers


def _from_centre(layer: Array, path: str) -> Array:
    """Continue ln c and ln ρ to r = 0 as a + b r², since both are even there."""
    r = layer[0]
    if r[0] < _ROUNDING:
        return np.vstack([np.append(0, r[1:]), layer[1:]])
    other = min(int(np.searchsorted(r, 1.5 * r[0])), len(r) - 1)
    curvature = (layer[1:, other] - layer[1:, 0]) / (r[other] ** 2 - r[0] ** 2)
    if r[0] > _QUIET_INNER_RADIUS and curvature.any():
        warn(f"{path} starts at {r[0]:.3g} R; c and ρ are extrapolated from there to the centre.")
    inner = np.linspace(0, r[0], 8, endpoint=False)
    values = layer[1:, :1] + np.outer(curvature, inner**2 - r[0] ** 2)
    return np.hstack([np.vstack([inner, values]), layer])


def _to_surface(layer: Array, radius_m: float, path: str) -> Array:
    """Continue a model that ends just below r = R with its last scale heights."""
    top = layer[0, -1]
    if abs(top - 1) < _ROUNDING:
        return np.vstack([np.append(layer[0, :-1], 1), layer[1:]])
    if top > 1:
        return layer
    below = max(int(np.searchsorted(layer[0], 2 * top - 1)) - 1, 0)
    change = (layer[1:, -1] - layer[1:, below]) * (1 - top) / (top - layer[0, below])
    ends = f"{path} ends {(1 - top) * radius_m / 1e3:.4g} km below r = R"
    if 1 - top > MAX_EXTENSION or np.abs(change).max() > MAX_EXTENSION_CHANGE:
        warn(
            f"{ends}, too deep to extrapolate, so height 0 is outside it. Use heights below its "
            "top, or a model that reaches the surface."
        )
        return layer
    warn(f"{ends}; it is extrapolated to R, where ρ differs by {np.expm1(change[1]):+.2%}.")
    return np.column_stack([layer, [1, *(layer[1:, -1] + change)]])


def _report_misfit(fit: StellarModel, layer: Array, path: str) -> None:
    r = layer[0]
    misfit = np.abs([fit.log_sound_speed(r), fit.log_density(r)] - layer[1:]).max(axis=0)
    if misfit.max() > _LARGEST_MISFIT:
        warn(
            f"{path} has a feature at {r[misfit.argmax()]:.6g} R that is too sharp for the smooth "
            f"fit, which misses it by {np.expm1(misfit.max()):.0%}. To keep a jump, give its "
            "radius twice."
        )


def _joined(splines: list[BSpline]) -> BSpline:
    """Splines on adjoining intervals as one that jumps where they meet."""
    knots = [splines[0].t, *(spline.t[SPLINE_DEGREE + 1 :] for spline in splines[1:])]
    coefficients = [spline.c for spline in splines]
    return BSpline(np.concatenate(knots), np.concatenate(coefficients), SPLINE_DEGREE)
