"""Checks that a user's meridional flow conserves mass, stays inside the star, and is subsonic."""

import numpy as np

from ..base.elements import gauss_rule
from ..base.errors import InputError
from ..base.legendre import gauss_colatitudes
from ..base.units import Array, latitude_of
from .background import CIRCULATION, Background

TOLERANCE = 0.02
"""Leaves room for the interpolation error of a table; a wrong flow misses by order one."""


def require_mass_conservation(background: Background) -> None:
    """Refuse a tabulated flow with ∇·(ρu) ≠ 0, or one that crosses a boundary or the axis."""
    fields = [background.fields[name] for name in CIRCULATION if name in background.fields]
    if not fields:
        return
    theta, area = gauss_colatitudes(96)
    vertices = np.unique(
        np.clip(np.concatenate([f.radius for f in fields]), 0, background.model.top)
    )
    radius, thickness = (x.reshape(-1, 1) for x in gauss_rule(vertices, 2))
    latitude = latitude_of(np.cos(theta))
    _require_closed_spheres(background, radius, latitude)
    _require_closed_cones(background, radius, latitude)
    _require_no_divergence(background, radius, theta, thickness, area)
    _require_subsonic(background, radius, latitude)


def _require_closed_spheres(background: Background, radius: Array, latitude: Array) -> None:
    """ρu_r must be continuous wherever the medium has an edge, and zero at the top."""
    top = background.model.top
    # Towards the centre a mass flux makes any speed, which would hide a jump elsewhere.
    outer = radius[radius[:, 0] > 0.1 * radius.max()]
    upward = np.abs(background.u_r(outer, latitude)).max()
    for edge in sorted({min(x, top) for x in (*background.edges, *background.model.edges)} - {0}):
        sides = np.minimum([[edge - 1e-11], [edge + 1e-11]], top)
        rho, flow = background.density(sides, latitude), background.u_r(sides, latitude)
        if edge + 1e-11 >= top:
            flow[1] = 0
        jump = np.abs(np.diff(rho * flow, axis=0) / rho.max(axis=0)).max()
        if jump > TOLERANCE * upward:
            raise InputError(
                f"The meridional flow crosses its boundary at r = {edge:.7g} R: u_r jumps by "
                f"{jump:.3g} m/s there, {jump / upward:.0%} of its largest value. u_r, and a "
                "stream function, must vanish where the flow or the star ends."
            )


def _require_closed_cones(background: Background, radius: Array, latitude: Array) -> None:
    """ρu_θ must be continuous wherever the medium has an edge, and zero on the axis."""
    southward = np.abs(background.u_theta(radius, latitude)).max()
    on_axis = np.abs(background.u_theta(radius, np.array([-90.0, 90.0]))).max()
    if on_axis > TOLERANCE * southward:
        raise InputError(
            f"The meridional flow crosses the axis and so does not conserve mass: u_theta is "
            f"{on_axis:.3g} m/s at a pole, {on_axis / max(on_axis, southward):.0%} of its largest "
            "value."
        )
    for edge in sorted({x for f in background.fields.values() for x in f.latitude_edges}):
        sides = edge + np.array([-1e-9, 1e-9])
        rho, flow = background.density(radius, sides), background.u_theta(radius, sides)
        jump = np.abs(np.diff(rho * flow)[:, 0] / rho.max(axis=1)).max()
        if jump > TOLERANCE * southward:
            raise InputError(
                f"The meridional flow crosses its boundary at latitude {edge:.7g}°: u_theta jumps "
                f"by {jump:.3g} m/s there, {jump / max(jump, southward):.0%} of its largest value. "
                "u_theta, and a stream function, must vanish where the flow ends."
            )


def _require_no_divergence(
    background: Background, radius: Array, theta: Array, thickness: Array, area: Array
) -> None:
    latitude = latitude_of(np.cos(theta))

    def radial_flux(r: Array) -> Array:
        return background.density(r, latitude) * r**2 * background.u_r(r, latitude)

    def angular_flux(angle: Array) -> Array:
        lat = 90 - np.degrees(angle)
        return background.density(radius, lat) * np.sin(angle) * background.u_theta(radius, lat)

    step, rho = 1e-3 * thickness, background.density(radius, latitude)
    radial = (radial_flux(radius + step) - radial_flux(radius - step)) / (2 * step * rho * radius)
    across = angular_flux(theta + 1e-6) - angular_flux(theta - 1e-6)
    angular = across / (2e-6 * rho * np.sin(theta))
    left, total = (
        np.sqrt(np.sum(thickness * area * x**2))
        for x in (radial + angular, np.abs(radial) + np.abs(angular))
    )
    if left > TOLERANCE * total:
        raise InputError(
            f"The meridional flow does not conserve mass: ∇·(ρu)/ρ is {left / total:.1%} of its "
            f"radial and latitudinal terms (rms), and {TOLERANCE:.0%} is allowed. Tabulate it more "
            "finely, or give flow.stream_function, which conserves mass by construction."
        )


def _require_subsonic(background: Background, radius: Array, latitude: Array) -> None:
    speed = np.hypot(background.u_r(radius, latitude), background.u_theta(radius, latitude))
    mach = speed / background.sound_speed(radius, latitude)
    i, j = np.unravel_index(mach.argmax(), mach.shape)
    if mach[i, j] >= 1:
        raise InputError(
            f"The meridional flow reaches {speed[i, j]:.2g} m/s at r = {radius[i, 0]:.5g} R, "
            f"{mach[i, j]:.3g} times the speed of sound. Speeds are in m/s; a stream function is "
            "in kg/m/s, and must fall with the density towards the surface."
        )
