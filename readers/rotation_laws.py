"""A rotation law, however the user gives it."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.plain_arrays import plain_array, plain_number
from ..base.units import NHZ, Array, Field, colatitude
from ..physics.fields import by_label
from ..physics.flows import solar_rotation_nhz
from ..physics.model import StellarModel
from .field_files import load_rotation

RotationLike = str | float | Path | Field
"""`"solar"`, a rigid rate in nHz, a file, or Ω/2π in nHz as f(radius, latitude)."""
RATE_RULE = "a rate is Ω/2π in nHz, of a size from 0.001 to 1e6, or 0"


def is_rate_nhz(rate: float) -> bool:
    """Whether a number follows `RATE_RULE`, as a star's rate in Hz or rad/s does not."""
    return rate == 0 or 1e-3 <= abs(rate) <= 1e6


def rotation_law(model: StellarModel, rotation: RotationLike) -> Field:
    """Ω/2π in nHz as a function of (radius, latitude)."""
    if callable(rotation):
        return rotation
    if not isinstance(rotation, str | Path):
        rotation = plain_number("rotation", rotation, "nHz")
    if str(rotation).lower() == "solar":
        return solar_rotation_nhz
    try:
        rate = float(str(rotation))
    except ValueError:
        return load_rotation(str(rotation), radius_m=model.radius_m)
    if not is_rate_nhz(rate):
        raise InputError(f"rotation = {rate:g} is not allowed: {RATE_RULE}.")
    return by_label(lambda radius, latitude: np.full(np.broadcast(radius, latitude).shape, rate))


def rotation_flow(
    model: StellarModel, rotation: RotationLike, tracking_nhz: float = 0.0
) -> dict[str, Field]:
    """The flow of a rotation law, as `predict_travel_time` takes it.

    model: the star, whose radius sets the speed
    rotation: "solar", a rigid rate in nHz, a file, or sidereal Ω/2π in nHz as f(radius, latitude)
    tracking_nhz: the sidereal rate of the observer's frame in nHz, which is taken off Ω/2π

    Returns {"u_phi": f(radius, latitude)}, which gives Ω r sin θ in m/s.
    """
    tracking_nhz = plain_number("tracking_nhz", tracking_nhz, "nHz")
    if not is_rate_nhz(tracking_nhz):
        raise InputError(f"tracking_nhz = {tracking_nhz!r} is not allowed: {RATE_RULE}.")
    law = rotation_law(model, rotation)

    @by_label
    def u_phi(radius: Array, latitude: Array) -> Array:
        radius, latitude = (
            plain_array("radius", radius, "R"),
            plain_array("latitude", latitude, "deg"),
        )
        distance_from_axis = model.radius_m * radius * np.sin(colatitude(latitude))
        rate_nhz = plain_array("rotation", law(radius, latitude), "nHz")
        return NHZ * (rate_nhz - tracking_nhz) * distance_from_axis

    return {"u_phi": u_phi}
