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
from ...base.units import Array, Field
from ...physics.fields import evaluate
from .bases import Basis, MeridionalBasis, RotationBasis
from .estimators import Whitened
from .matrix_arrays import basis_of

FlowLike: TypeAlias = Mapping[str, Field] | Field | xr.Dataset | ArrayLike
"""{name: f(radius, latitude)}, the first field as a function, an inversion, or coefficients."""
POOR_FIT = 0.1
"""The share of a flow, in the rms over the volume, that may lie outside the basis unremarked."""


@dataclass(frozen=True, eq=False)
class Constraint:
    """Measured values of a field, with independent errors, that an inversion fits beside its data.

    The four numbers broadcast, so one radius may go with many latitudes.

    field: "u_theta" (southward) or "u_r" in m/s, "rotation" in nHz, or a scalar's name.
    radius: where it was measured, in units of R.
    latitude: the same, in °.
    value: what was measured, in the field's unit.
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
        finite = np.finfo(float).max
        given = [
            checked_axis("A constraint's radius", self.radius, basis.lowest, basis.top, "in R"),
            checked_axis("A constraint's latitude", self.latitude, -90, 90, "in °"),
            checked_axis("A constraint's value", self.value, -finite, finite, "so not finite"),
            checked_axis("A constraint's error", self.error, 1e-30, 1e30, "as it must be above 0"),
        ]
        if len({len(x) for x in given} - {1}) > 1:
            raise InputError(
                "A constraint's radius, latitude, value and error must each be one number or "
                f"lists of one length, not of {', '.join(str(len(x)) for x in given)}."
            )
        radius, latitude, value, error = np.broadcast_arrays(*given)
        rows = point_rows(basis.radial(self.field, radius), basis.angular(self.field, latitude))
        if isinstance(basis, MeridionalBasis) and not np.abs(rows).max() > 1e-9:
            raise InputError(f"{self.field} is zero there for every flow of the basis ({basis}).")
        return np.column_stack([rows, value]) / error[:, None]


def point_rows(along: Array, across: Array) -> Array:
    """Factors over (spline, point) and (harmonic, point) as rows over (point, coefficient)."""
    return np.einsum("it,jt->tij", along, across).reshape(along.shape[1], -1)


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


def on_basis(basis: Basis, what: str, given: FlowLike) -> tuple[Array, dict[str, Field]]:
    """A user's flow as coefficients, and as a function for each field that an inversion returns."""
    flow: Any = getattr(given, "flow", given)
    if isinstance(flow, xr.Dataset):
        if "coefficients" not in flow:
            raise InputError(f"{what} can be an inversion by least squares, but no other dataset.")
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
    return coefficients, fields


def _coefficients(basis: Basis, what: str, given: Any) -> Array:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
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
    exact, found = (
        evaluate(name, x, radius, latitude) for x in (flow[name], basis.field(name, fitted))
    )
    whole, outside = (np.sqrt(radius**2 @ x**2 @ dmu) for x in (exact, exact - found))
    # Rotation is large, and known to a small share of itself.
    if outside > POOR_FIT * whole / (5 if isinstance(basis, RotationBasis) else 1):
        reason = ", whose flows all conserve mass" * isinstance(basis, MeridionalBasis)
        warn(
            f"{outside / whole:.0%} of {what} lies outside the basis ({basis}){reason}. The "
            "nearest field within it stands in."
        )
