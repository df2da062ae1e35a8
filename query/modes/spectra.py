"""Power spectra: the expected |ψ_lm(ω)|² of the wavefield's spherical-harmonic coefficients,

    P_lm(ω) = F² Π(ω) Im G_lm / (2ω),

where G_lm is the response in Y_lm to a source in the same Y_lm, and F is the filter. With gravity
the wavefield is the radial velocity, and P_lm = F² Π ω Im G_lm / 2. Without flow it does not
depend on m. A point source gives the projection of the covariance with that point instead; it
equals P_lm but for weak lines that the flow carries over from nearby degrees.
"""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...base.arguments import whole_number, whole_numbers
from ...base.errors import NotStoredError
from ...base.legendre import legendre
from ...base.limits import require_memory
from ...base.units import Array, colatitude
from ...catalogue.record import Source
from ...catalogue.stored_run import MissingSourceError, StoredRun
from ...physics.filters import FilterLike
from ...physics.geometry import Point
from ...physics.observables import LineOfSight, require_visible
from ..waves.covariance import degree_covariance
from ..waves.line_of_sight import PARTS, part_modes, require_observable, seen_as
from ..waves.results import AXES, labelled, provenance
from ..waves.stored_sources import spherical_modes

WEAKEST_SOURCE = 1e-2
"""A degree that a point source excites by less than this is swamped by its neighbours' leaks."""


def degree_spectrum(
    run: StoredRun,
    filter: FilterLike | None,
    degrees: ArrayLike | None,
    height_km: float,
    spherical_part: bool,
) -> xr.DataArray:
    """The mean over m of P_lm, over (degree, frequency_mhz); see `Run.power_spectrum`."""
    record, spec = run.record, run.spec
    require_memory(40 * len(spec.omega) * (spec.max_degree + 1), "This power spectrum")
    ells = np.arange(spec.max_degree + 1)
    if degrees is not None:
        ells = whole_numbers("degrees", degrees, 0, spec.max_degree, "the run's max_degree")
    filtered = spec.filter_values(filter)
    if spherical_part or record.spherical:
        power = _power(run, spherical_modes(run, height_km, height_km)[:, ells].T)
        power *= filtered.T[ells] ** 2
        attrs = _attributes(run, filter, height_km, Source(height_km))
        return _spectrum(run, "power_spectrum", power, {"degree": ells}, attrs)

    sources = _sources_at(run, height_km)
    harmonics = {x.degree: x for x in sources if x.degree is not None}
    points = sorted((x for x in sources if x.latitude is not None), key=_from_equator)
    if degrees is None and harmonics:
        ells = np.array(sorted(harmonics))
    advice = "For the spectrum without the flow, pass spherical_part=True (--spherical-part). "
    if points and not set(ells) <= set(harmonics):
        source = points[0]
        on_the_axis = record.highest_order(source) == 0
        _require_orders(run, 0 if on_the_axis else ells[-1], ells[-1], advice)
        power = _seen_from_point(run, source, ells) * _gain(run, filtered, ells)
    elif absent := [Source(height_km, degree=int(l)) for l in ells if l not in harmonics]:
        raise MissingSourceError(run, absent[:1] if degrees is None else absent)
    else:
        _require_orders(run, ells[-1], ells[-1], advice)
        source = harmonics[ells[0]]
        means = [_from_harmonic(run, harmonics[l]).mean(axis=0) for l in ells.tolist()]
        power = np.array(means) * filtered.T[ells] ** 2
    attrs = _attributes(run, filter, height_km, source)
    return _spectrum(run, "power_spectrum", power, {"degree": ells}, attrs)


def line_of_sight_spectrum(
    run: StoredRun,
    filter: FilterLike | None,
    degrees: ArrayLike | None,
    height_km: float,
    observable: LineOfSight,
    point: Point | None,
) -> xr.DataArray:
    """The power that the waves of each degree have along a line of sight n, at a point.

    With P_l the power of the radial velocity, and V/U the ratio of horizontal to radial motion, it
    is the mean over the waves' directions of travel,

        [n_r² + ½ (1 − n_r²) l(l+1) (V/U)²] P_l.

    Without a point it is the mean over the visible hemisphere, where n_r² has the mean ⅓.
    """
    require_observable(run, observable)
    vertical_share, place = 1 / 3, "mean over the visible hemisphere"
    if point is not None:
        require_visible(observable, point.direction)
        vertical_share, place = float(point.direction @ observable.direction) ** 2, f"at {point}"
    radial = degree_spectrum(run, filter, degrees, height_km, spherical_part=True)
    ells = radial["degree"].values
    both_horizontal = PARTS.index((1, 1, 1))
    green = part_modes(run, (height_km, height_km), both_horizontal)[:, ells].T
    horizontal = _power(run, green) * run.spec.filter_values(filter).T[ells] ** 2
    horizontal *= (ells * (ells + 1) / 2)[:, None]
    power = vertical_share * radial.values + (1 - vertical_share) * horizontal
    attrs = seen_as(run, observable) | {"seen_at": f"line of sight, {place}"}
    return radial.copy(data=power).assign_attrs(attrs)


def order_spectrum(
    run: StoredRun, degree: int, filter: FilterLike | None, height_km: float
) -> xr.DataArray:
    """P_lm of one degree over (order, frequency_mhz); see `Run.order_spectrum`."""
    record, spec = run.record, run.spec
    l = whole_number("degree", degree, 0, spec.max_degree, "the run's max_degree")
    require_memory(24 * len(spec.omega) * (2 * l + 1), "This spectrum")
    orders, filtered = np.arange(-l, l + 1), spec.filter_values(filter)
    if record.spherical:
        source = Source(height_km)
        power = _power(run, spherical_modes(run, height_km, height_km)[:, [l]].T)
        power = np.tile(power * filtered[:, l] ** 2, (len(orders), 1))
    else:
        _require_orders(run, l, l)
        sources = _sources_at(run, height_km)
        usable = [x for x in sources if x.degree == l] + [x for x in sources if x.latitude == 0]
        if not usable:
            raise MissingSourceError(run, [Source(height_km, degree=l)])
        source = usable[0]
        if source.degree is not None:
            power = _from_harmonic(run, source) * filtered[:, l] ** 2
        else:
            orders = orders[::2]  # A source on the equator excites even l + m only.
            gain = _gain(run, filtered, np.array([l]))
            unfiltered = [
                _projected(run, source, m)[:, l - abs(m)] / legendre(m, l, np.pi / 2)[-1]
                for m in orders.tolist()
            ]
            power = gain * np.array(unfiltered)
    attrs = _attributes(run, filter, height_km, source)
    spectrum = _spectrum(run, "order_spectrum", power, {"order": orders}, attrs)
    return spectrum.assign_coords(degree=((), l, {"long_name": AXES["degree"][0], "units": "1"}))


def _power(run: StoredRun, green: Array) -> Array:
    """Π Im G/(2ω), over (degree or order, frequency)."""
    return degree_covariance(run.spec, green.T).T


def _at_source(run: StoredRun, source: Source, flow: int, order: int) -> Array:
    row = run.record.layer_of(source).row_of(source.height_km)
    return run.modes(source, flow, order)[row]


def _from_harmonic(run: StoredRun, source: Source) -> Array:
    """Unfiltered P_lm over (order, frequency).

    Reversing flow and order transposes G, so its diagonal needs no second solve.
    """
    l = source.degree or 0
    green = np.empty((2 * l + 1, len(run.spec.omega)), complex)
    for m in range(-l, l + 1):
        column = run.record.degrees(source, m).index(l)
        green[m + l] = _at_source(run, source, 1, m)[:, column]
    return _power(run, green)


def _projected(run: StoredRun, source: Source, order: int) -> Array:
    """The covariance with a point source, projected on P̄_lm; over (frequency, degree from |m|)."""
    both = _at_source(run, source, 1, order) + _at_source(run, source, -1, -order)
    return _power(run, both.T / 2).T


def _seen_from_point(run: StoredRun, source: Source, degrees: Array) -> Array:
    """The mean over m with the weights P̄_lm² of a point's latitude, over (degree, frequency)."""
    top = int(degrees[-1])
    total, highest = np.zeros((len(run.spec.omega), top + 1)), run.record.highest_order(source)
    for m in range(-min(top, highest), min(top, highest) + 1):
        pattern = legendre(m, top, colatitude(source.latitude or 0))[:, 0]
        total[:, abs(m) :] += _projected(run, source, m)[:, : len(pattern)] * pattern
    return total.T[degrees] / (degrees[:, None] + 0.5)


def _gain(run: StoredRun, filtered: Array, degrees: Array) -> Array:
    """F² over the filter that is built into the point sources, over (degree, frequency)."""
    built_in, wanted = run.spec.source_filter().T[degrees], filtered.T[degrees]
    faint = np.abs(built_in) < WEAKEST_SOURCE
    if (lacking := faint & (np.abs(wanted) > WEAKEST_SOURCE * np.abs(filtered).max())).any():
        row, column = np.argwhere(lacking)[0]
        raise NotStoredError(
            f"The filter of run {run.record.name!r} is built into its point sources, and leaves "
            f"almost nothing of degree {degrees[row]} at {run.spec.frequency_mhz[column]:g} mHz. "
            "Add a harmonic source:",
            command=run.command(f"--degree {degrees[row]}"),
        )
    divisor = np.where(faint, np.maximum(np.abs(wanted), WEAKEST_SOURCE), np.abs(built_in))
    return wanted**2 / np.copysign(divisor, built_in)


def _sources_at(run: StoredRun, height_km: float) -> list[Source]:
    stored = run.spherical_source(height_km).height_km
    return [x for x in run.record.sources if x.height_km == stored]


def _from_equator(source: Source) -> float:
    return abs(source.latitude or 0)


def _require_orders(run: StoredRun, needed: int, degree: int, advice: str = "") -> None:
    if needed > run.record.max_order:
        raise NotStoredError(
            f"The spectrum of degree {degree} needs orders up to {needed}, but run "
            f"{run.record.name!r} was solved to max_order = {run.record.max_order}. "
            f"{advice}Add the orders with:",
            command=run.command(f"--max-order {needed}"),
        )


def _attributes(
    run: StoredRun, filter: FilterLike | None, height_km: float, source: Source
) -> dict[str, Any]:
    attrs = provenance(run, filter)
    attrs.pop("orders", None)
    attrs |= {"height_km": float(height_km), "atmosphere": run.spec.config.model.atmosphere}
    attrs["gravity"] = run.spec.equation.mode_physics
    if source.latitude is not None:
        return attrs | {"source": "point", "source_latitude": source.latitude}
    return attrs | {"source": "spherical part" if source.spherical else "harmonic"}


def _spectrum(
    run: StoredRun, name: str, power: Array, axis: dict[str, Array], attrs: dict[str, Any]
) -> xr.DataArray:
    axes = axis | {"frequency_mhz": run.spec.frequency_mhz.copy()}
    return labelled(name, power, axes, "Power", run.spec.equation.covariance_unit(), **attrs)
