"""What is known of a field besides the data: a prior, measured values, and a flow to test with."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis
from ...base.errors import InputError, require_choice, warn
from ...base.plain_arrays import plain_array
from ...base.units import Array, Field
from ...physics.fields import evaluate
from .bases import FIELDS, Basis, MeridionalBasis, RotationBasis
from .estimators import Whitened
from .matrix_arrays import basis_of

FlowLike: TypeAlias = Mapping[str, Field] | Field | xr.Dataset | ArrayLike
"""{name: f(radius, latitude)}, the first field as a function, an inversion, or coefficients."""
POOR_FIT = 0.1
"""The share of a flow, in the rms over the volume, that may lie outside the basis unremarked."""
POOR_FIT_OF_ROTATION = 0.02
"""Rotation is large, and known to a small share of itself."""


@dataclass(frozen=True, eq=False)
class Constraint:
    """Measured values of a field, with independent errors, that an inversion fits beside its data.

    The four numbers broadcast, so one radius may go with many latitudes.

    field: "u_theta" (southward) or "u_r" in m/s, "rotation" in nHz, or a scalar's name.
    radius: where it was measured, in units of R.
    latitude: the same, in °.
    value: what was measured, in the field's unit. Values that are masked or NaN are left out.
    error: its standard deviation. A small one makes the constraint nearly exact.
    """

    field: str
    radius: ArrayLike
    latitude: ArrayLike
    value: ArrayLike
    error: ArrayLike

    def equations(self, basis: Basis) -> Array:
        """Whitened rows over (value, coefficient), with the values as a last column."""
        require_choice("A constraint's field", self.field, basis.names)
        radius, latitude, value, error = self._measured()
        finite = np.finfo(float).max
        checked_axis("A constraint's radius", radius, basis.lowest, basis.top, "in R")
        checked_axis("A constraint's latitude", latitude, -90, 90, "in °")
        checked_axis("A constraint's value", value, -finite, finite, "so not finite")
        checked_axis("A constraint's error", error, 1e-30, 1e30, "as it must be above 0")
        rows = point_rows(basis.radial(self.field, radius), basis.angular(self.field, latitude))
        if isinstance(basis, MeridionalBasis) and not np.abs(rows).max() > 1e-9:
            raise InputError(f"{self.field} is zero there for every flow of the basis ({basis}).")
        return np.column_stack([rows, value]) / error[:, None]

    def _measured(self) -> list[Array]:
        """The radius, latitude, value and error of each value that is not masked or NaN."""
        unit = FIELDS[self.field][1]
        units = {"radius": "R", "latitude": "deg", "value": unit, "error": unit}
        given = [
            np.atleast_1d(plain_array(f"A constraint's {name}", getattr(self, name), units[name]))
            for name in units
        ]
        if len({x.shape for x in given} - {(1,)}) > 1 or max(x.ndim for x in given) > 1:
            raise InputError(
                "A constraint's radius, latitude, value and error must each be one number or "
                f"flat lists of one length, not of {', '.join(str(x.size) for x in given)}."
            )
        radius, latitude, value, error = np.broadcast_arrays(*given)
        missing = np.isnan(value)
        if missing.all():
            raise InputError("A constraint's values are all missing.")
        if missing.any():
            warn(f"Left out {missing.sum()} of a constraint's {len(value)} values as missing.")
        return [x[~missing] for x in (radius, latitude, value, error)]


@dataclass(frozen=True, eq=False)
class KnownField:
    """A user's flow as `coefficients`, and as a function for each field of an inversion."""

    coefficients: Array
    functions: dict[str, Field]


def point_rows(radial: Array, angular: Array) -> Array:
    """Factors over (spline, point) and (harmonic, point) as rows over (point, coefficient)."""
    return np.einsum("it,jt->tij", radial, angular).reshape(radial.shape[1], -1)


def constraint_equations(basis: Basis, constraints: Any) -> Whitened | None:
    """The equations of one `Constraint` or several, or None for none."""
    listed = [constraints] if isinstance(constraints, Constraint) else constraints
    if listed is None or (isinstance(listed, Sequence) and not listed):
        return None
    if not (isinstance(listed, Sequence) and all(isinstance(x, Constraint) for x in listed)):
        raise InputError(
            'constraints must be a Constraint("u_theta", radius, latitude, value, error), or a '
            f"list of them, not {constraints!r:.80}."
        )
    equations = np.vstack([x.equations(basis) for x in listed])
    return Whitened(equations[:, :-1], equations[:, -1])


def on_basis(basis: Basis, what: str, given: FlowLike) -> KnownField:
    """A flow in any form that the argument `what` takes."""
    flow: Any = getattr(given, "flow", given)
    if isinstance(flow, xr.Dataset):
        if "coefficients" not in flow:
            raise InputError(f"{what} can be an inversion by least squares, but no other dataset.")
        if flow["coefficients"].ndim > 1:
            raise InputError(f"{what} is a series of inversions. Select one epoch, or their mean.")
        other = basis_of(flow)
        flow = {name: other.field(name, flow["coefficients"].values) for name in other.names}
    elif callable(flow):
        flow = {basis.names[0]: flow}
    if isinstance(flow, Mapping):
        for name in flow:
            require_choice(f"{what}'s field", name, dict.fromkeys(basis.names + basis.quantities))
        coefficients, exact = basis.fit(flow), flow
        _warn_if_outside(basis, what, flow, coefficients)
    else:
        coefficients, exact = _coefficients(basis, what, flow), {}
    fields = {name: exact.get(name, basis.field(name, coefficients)) for name in basis.names}
    return KnownField(coefficients, fields)


def _coefficients(basis: Basis, what: str, given: Any) -> Array:
    try:
        values = plain_array(what, given, FIELDS[basis.names[0]][1])
    except InputError:
        values = np.empty(0)
    if values.size != basis.size or not np.isfinite(values).all():
        raise InputError(
            f'{what} must be a flow, as {{"{basis.names[0]}": f(radius, latitude)}}, an earlier '
            f"inversion, or the basis's {basis.size} coefficients, not {given!r:.60}."
        )
    return basis.field(basis.names[0], values).coefficients.ravel()


def _warn_if_outside(basis: Basis, what: str, flow: Mapping[str, Field], fitted: Array) -> None:
    name, (latitude, dmu) = basis.leading(flow), basis.quadrature[1]
    radius = basis.top * (np.arange(400) + 0.5) / 400
    exact = evaluate(name, flow[name], radius, latitude)
    found = evaluate(name, basis.field(name, fitted), radius, latitude)
    whole = np.sqrt(radius**2 @ exact**2 @ dmu)
    outside = np.sqrt(radius**2 @ (exact - found) ** 2 @ dmu)
    allowed = POOR_FIT_OF_ROTATION if isinstance(basis, RotationBasis) else POOR_FIT
    if outside > allowed * whole:
        reason = ", whose flows all conserve mass" if isinstance(basis, MeridionalBasis) else ""
        warn(
            f"{outside / whole:.0%} of {what} lies outside the basis ({basis}){reason}. The "
            "nearest field within it stands in."
        )
