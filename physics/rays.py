"""Acoustic rays in a spherical star, without the cut-off.

A ray keeps p = (r/c) sin i, with i its angle to the vertical. Along it

    dΘ = (pc/r) dr / (r sqrt(1 − (pc/r)²)),    dt = R dr / (c sqrt(1 − (pc/r)²)).
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from ..base.elements import gauss_rule
from ..base.errors import InputError
from ..base.plain_arrays import plain_number
from ..base.units import Array
from .model import StellarModel

# Steps in s, where r = r_low + (r_high − r_low) s² removes the singularity of the turning point.
# They shrink towards both ends, where the ray passes the centre and the surface layers.
_FINE = np.geomspace(1e-4, 0.04, 12)
_STEPS = np.concatenate([[0.0], _FINE, np.linspace(0.04, 0.96, 25)[1:-1], 1 - _FINE[::-1], [1.0]])
_POINTS, _WEIGHTS = gauss_rule(_STEPS, 5)


@dataclass(frozen=True, eq=False)
class Ray:
    """One arc of a ray. Its path is `radius` (units of R) against `angle_deg` from its start."""

    time_s: float
    turning_radius: float
    phase_speed_km_s: float
    radius: Array = field(repr=False)
    angle_deg: Array = field(repr=False)


def trace_ray(
    model: StellarModel,
    distance_deg: float,
    start_radius: float | None = None,
    end_radius: float | None = None,
) -> Ray:
    """The ray between two points, without a reflection.

    It has `time_s`, `turning_radius` in units of R, `phase_speed_km_s`, and its path.

    model: the star, as `run.model`.
    distance_deg: the angle between the points.
    start_radius: the radius of the first, in units of R; by default R.
    end_radius: the same for the second.
    """
    distance_deg = plain_number("distance_deg", distance_deg, "deg")
    if not 0 < distance_deg <= 180:
        raise InputError(f"A ray needs a distance above 0° and up to 180°, not {distance_deg:g}°.")
    ends = [min(1.0, model.top) if r is None else float(r) for r in (start_radius, end_radius)]
    for radius in ends:
        if not 0 < radius <= model.top * (1 + 1e-12):
            raise InputError(
                f"A ray cannot end at r = {radius:.7g} R: {model.name} reaches from the centre to "
                f"{model.top:.7g} R, a height of {(model.top - 1) * model.radius_m / 1e3:.0f} km."
            )
    lower = min(ends)
    target = np.radians(distance_deg)

    def legs(aim: float) -> tuple[float, float, list[tuple[Array, Array, float]]]:
        """Below `lower`, aim is the turning radius; above, the ray leaves ever more steeply."""
        deepest = min(aim, lower)
        r_sin_i = deepest if aim <= lower else 2 * lower - aim
        p = r_sin_i / float(model.sound_speed(deepest))
        found = {end: _leg(model, p, deepest, end) for end in set(ends)}
        return deepest, p, [found[end] for end in ends]

    def overshoot(aim: float) -> float:
        return sum(angle[-1] for _, angle, _ in legs(aim)[2]) - target

    centre = 1e-6 * lower
    aim = centre if overshoot(centre) <= 0 else brentq(overshoot, centre, 2 * lower, xtol=1e-9)
    deepest, p, (first_leg, second_leg) = legs(aim)
    down, back, first_time = first_leg
    up, ahead, second_time = second_leg
    return Ray(
        time_s=first_time + second_time,
        turning_radius=deepest,
        phase_speed_km_s=1e-3 / p,
        radius=np.concatenate([down[::-1], up[1:]]),
        angle_deg=np.degrees(back[-1] + np.concatenate([-back[::-1], ahead[1:]])),
    )


def _leg(model: StellarModel, p: float, low: float, high: float) -> tuple[Array, Array, float]:
    """Radii from low to high, the angle covered up to each, and the time taken."""
    r = low + (high - low) * _POINTS**2
    c = np.exp(model.log_sound_speed(r))
    sine = p * c / r
    length = 2 * (high - low) * _POINTS * _WEIGHTS / np.sqrt(np.maximum(1 - sine**2, 1e-16))
    angle = np.append(0, (length * sine / r).sum(axis=1).cumsum())
    return low + (high - low) * _STEPS**2, angle, float(model.radius_m * (length / c).sum())
