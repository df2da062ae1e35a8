"""Axisymmetric quantities given by the user, as values on a (radius, latitude) grid."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, wraps
from itertools import pairwise
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, NdBSpline, make_interp_spline

from ..base.errors import InputError, warn
from ..base.jumps import find_jumps
from ..base.plain_arrays import plain_array, unit_in_name
from ..base.units import Array, Field

RADIAL_STEP = 0.002
LATITUDE_STEP = 0.5
NARROW_GAP = 0.1
"""A step this much shorter than both its neighbours is a ramp, across which no spline is led."""
SAMPLING_TOLERANCE = 1e-4
"""A function's table is made finer where it is off by this share of its largest value."""
MISFIT_LIMIT = 0.01
MAX_SAMPLES = 3_000_000
_HAIR = 1e-11
"""How far inside its own side of a jump a function is sampled."""

Function = TypeVar("Function", bound=Callable[..., Any])


def _has_unit_or_mask(values: object) -> bool:
    return hasattr(values, "unit") or np.ma.isMaskedArray(values)


def by_label(field: Function) -> Function:
    """Let a function of `radius` and `latitude` take xarray coordinates, and return a DataArray.

    They then broadcast by their names, so `f(kernel.radius, kernel.latitude)` fills the grid.
    """
    signature = inspect.signature(field)

    @wraps(field)
    def labelled(*args: Any, **kwargs: Any) -> Any:
        arguments = (*args, *kwargs.values())
        if any(_has_unit_or_mask(x) for x in arguments):
            given = signature.bind(*args, **kwargs).arguments
            given["radius"] = plain_array("radius", given["radius"], "R")
            given["latitude"] = plain_array("latitude", given["latitude"], "deg")
            return field(**given)
        if not any(hasattr(x, "dims") for x in arguments):
            return field(*args, **kwargs)
        import xarray as xr

        given = signature.bind(*args, **kwargs).arguments
        places = [given.pop(name) for name in ("radius", "latitude")]
        if any(np.ndim(x) and not hasattr(x, "dims") for x in places):
            return field(**given, radius=np.asarray(places[0]), latitude=np.asarray(places[1]))

        def plain(radius: Array, latitude: Array) -> Array:
            values = field(**given, radius=radius, latitude=latitude)
            return np.array(np.broadcast_to(values, np.broadcast(radius, latitude).shape))

        return xr.apply_ufunc(plain, *places).drop_attrs(deep=False)

    return cast(Function, labelled)


@dataclass(frozen=True, eq=False)
class GridField:
    """Values over (radius, latitude), interpolated by cubic splines.

    Both axes ascend. A radius or latitude that stands twice marks a jump. Outside its radii the
    field is zero, or keeps its edge value if `held`.
    """

    radius: Array
    latitude: Array
    values: Array
    held: bool = False

    @by_label
    def __call__(
        self, radius: ArrayLike, latitude: ArrayLike, derivative: tuple[int, int] = (0, 0)
    ) -> Array:
        """The field, or its derivative per unit radius and per degree of latitude."""
        r, lat = np.asarray(radius, float), np.asarray(latitude, float)
        bottom, top, spline = self.radius[0], self.radius[-1], self._spline
        inside = self.held | ((r >= bottom) & (r <= top))
        # A radius on a jump belongs to the layer below it.
        r = np.clip(np.nextafter(r, -np.inf), bottom, top)
        if r.ndim and r.shape[-1] == 1 and lat.ndim == 1:
            rows = BSpline(spline.t[0], spline.c, 3)(r[..., 0], derivative[0])
            values = BSpline(spline.t[1], rows, 3, axis=-1)(lat, derivative[1])
        else:
            values = spline(np.stack(np.broadcast_arrays(r, lat), axis=-1), nu=derivative)
        return np.where(inside, values, 0.0)

    @property
    def edges(self) -> tuple[float, ...]:
        """The radii where the field, or its slope, may jump."""
        return (
            *(float(self.radius[x.start]) for x in _pieces(self.radius)),
            float(self.radius[-1]),
        )

    @property
    def latitude_edges(self) -> tuple[float, ...]:
        """The latitudes between the poles where the field, or its slope, may jump."""
        return tuple(float(self.latitude[x.start]) for x in _pieces(self.latitude)[1:])

    def has_parity(self, sign: int) -> bool:
        """Whether f(−latitude) = sign × f(latitude), to rounding."""
        radius, latitude = _within(self.radius, 0.4)[:, None], _within(self.latitude, 0.4)
        direct, mirrored = self(radius, latitude), self(radius, -latitude)
        return bool(np.abs(direct - sign * mirrored).max() <= 1e-10 * np.abs(direct).max())

    @cached_property
    def _spline(self) -> NdBSpline:
        across, coefficients = spline_along(self.latitude, self.values.T)
        along, coefficients = spline_along(self.radius, coefficients.T)
        return NdBSpline((along, across), np.ascontiguousarray(coefficients), 3)


def _pieces(axis: Array) -> list[slice]:
    """The stretches of an axis between its jumps and ramps. A ramp is a stretch of its own."""
    steps = np.diff(axis)
    beside = np.pad(steps, 1)
    breaks = np.flatnonzero(
        (steps == 0) | (steps < NARROW_GAP * np.minimum(beside[:-2], beside[2:]))
    )
    ends = np.unique([0, *breaks, *(breaks + 1), len(steps)])
    return [slice(i, j + 1) for i, j in pairwise(ends) if axis[j] > axis[i]]


def spline_along(axis: Array, values: Array) -> tuple[Array, Array]:
    """The knots and coefficients of a cubic spline along the first axis, piece by piece."""
    splines = []
    for piece in _pieces(axis):
        x, y = axis[piece], values[piece]
        if len(x) < 4:
            four = np.linspace(x[0], x[-1], 4)
            x, y = four, make_interp_spline(x, y, len(x) - 1)(four)
        splines.append(make_interp_spline(x, y, 3))
    knots = np.concatenate([*(x.t[:-4] for x in splines), splines[-1].t[-4:]])
    return knots, np.concatenate([x.c for x in splines])


def _within(axis: Array, share: float = 0.5) -> Array:
    """A point in each step of an axis."""
    steps = np.diff(axis)
    return (axis[:-1] + share * steps)[steps > 0]


def accepts(function: object, arguments: int) -> bool:
    """Whether something can be called with so many arguments."""
    if not callable(function):
        return False
    try:
        inspect.signature(function).bind(*range(arguments))
    except TypeError:
        return False
    except ValueError:  # A compiled function may have no signature.
        return True
    return True


def evaluate(name: str, field: Field, radius: Array, latitude: Array) -> Array:
    """Call a user's f(radius, latitude) on a grid; the result is over (radius, latitude)."""
    if not accepts(field, 2):
        hint = " Only predict_travel_time takes one of longitude too." if accepts(field, 3) else ""
        raise InputError(f"{name} must be a function f(radius, latitude), not {field!r}.{hint}")
    places = np.meshgrid(radius, latitude, indexing="ij", copy=False)
    return checked_values(name, field(*(x.copy() for x in places)), places)


def checked_values(name: str, returned: ArrayLike, places: Sequence[Array]) -> Array:
    """What a user's function returned for its radii, latitudes and perhaps longitudes."""
    if _has_unit_or_mask(returned):
        returned = plain_array(name, returned, unit_in_name(name))
    result, shape = np.asarray(returned), places[0].shape
    try:
        values = np.broadcast_to(result.astype(float, casting="same_kind", copy=False), shape)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must return real numbers shaped like its arguments {shape}, "
            f"not {result.dtype} of shape {result.shape}."
        ) from None
    if not np.isfinite(values).all():
        first = tuple(np.argwhere(~np.isfinite(values))[0])
        where = f"radius {places[0][first]:g}, latitude {places[1][first]:g}°"
        if len(places) == 3:
            where += f", longitude {places[2][first]:g}°"
        raise InputError(f"{name} is {values[first]} at {where}; it must be finite.")
    return values


def sample(name: str, field: Field, radii: Array, jumps: tuple[float, ...]) -> GridField:
    """Tabulate a callable at least as finely as `radii`, and more finely where it is sharp.

    The table has an edge at each of `jumps`, and wherever the callable is found to jump at a fixed
    radius or latitude.
    """
    function = partial(evaluate, name, field)
    latitudes = np.array([-90.0, 90.0])
    radius = _axis(radii, RADIAL_STEP, jumps)
    latitude = _axis(latitudes, LATITUDE_STEP, ())
    coarse = np.unique(_off_edges(radius)), _off_edges(latitude)
    radius = _axis(radii, RADIAL_STEP, (*jumps, *find_jumps(function, *coarse)))
    found = find_jumps(lambda lat, r: function(r, lat).T, *coarse[::-1])
    latitude = _axis(latitudes, LATITUDE_STEP, tuple(found))

    for _ in range(5):
        on_grid = _off_edges(radius), _off_edges(latitude)
        table = GridField(radius, latitude, np.array(function(*on_grid)))
        between = _within(radius), _within(latitude)
        misfits = [
            np.abs(table(r[:, None], lat) - function(r, lat))
            for r, lat in ((between[0], on_grid[1]), (on_grid[0], between[1]))
        ]
        limit = SAMPLING_TOLERANCE * np.abs(table.values).max()
        radius = np.sort(np.append(radius, between[0][misfits[0].max(axis=1) > limit]))
        latitude = np.sort(np.append(latitude, between[1][misfits[1].max(axis=0) > limit]))
        if not table.values.size < len(radius) * len(latitude) <= MAX_SAMPLES:
            break
    area = np.outer(*(np.diff(np.unique(x)) for x in (table.radius, table.latitude)))
    exact = function(*between)
    misfit = np.sum(area * np.abs(table(between[0][:, None], between[1]) - exact))
    if misfit > MISFIT_LIMIT * (total := np.sum(area * np.abs(exact))):
        warn(
            f"{name} is too sharp for its table of {table.values.size:,} points, which is off by "
            f"{misfit / max(total, misfit):.1%} on average. Only jumps at a fixed radius or "
            "latitude are kept exactly; smooth the others."
        )
    return table


def _axis(guide: Array, step: float, jumps: tuple[float, ...]) -> Array:
    """Points as dense as `guide` and at most `step` apart, with each jump twice."""
    count = np.append(0, np.cumsum(np.ceil(np.diff(guide) / step)))
    edges = np.unique([guide[0], *(x for x in jumps if guide[0] < x < guide[-1] - 1e-9)])
    edges = np.append(edges[np.diff(edges, prepend=-np.inf) > 1e-9], guide[-1])
    layers = [
        np.interp(np.linspace(low, high, max(4, int(high - low + 1e-6) + 1)), count, guide)
        for low, high in pairwise(np.interp(edges, guide, count))
    ]
    for layer, (bottom, top) in zip(layers, pairwise(edges), strict=True):
        layer[[0, -1]] = bottom, top
    return np.concatenate(layers)


def _off_edges(axis: Array) -> Array:
    """An axis with its ends, and both sides of each jump, moved a hair into their own layer."""
    is_jump, moved = np.diff(axis) == 0, axis.astype(float)
    moved[np.append(True, is_jump)] += _HAIR
    moved[np.append(is_jump, True)] -= _HAIR
    return moved
