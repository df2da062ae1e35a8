"""Mode frequencies and widths from a spectrum, with radial orders from the model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...base.arguments import whole_number, whole_numbers
from ...base.errors import InputError, require_choice
from ...base.units import Array
from ...catalogue.config import MAX_DEGREE
from ...physics.adiabatic.search import AdiabaticEigenproblem
from ...physics.model import StellarModel
from ...physics.oscillations import RadialEigenproblem, frequency_above, large_separation_mhz
from .eigenmodes import GRAVITIES, ModelLike, as_model, checked_orders
from .line_shapes import FITTED, OUTSIDE, PARAMETERS, UNTRAPPED, Line, fit_line
from .mode_sets import MAX_RADIAL_ORDER

LEAKS = (-4, -2, 2, 4)
"""The degrees, relative to its own, that rotation mixes into a point source's line."""


@dataclass(frozen=True)
class Expected:
    """Where the model has a mode, and how far away the next radial order is, in µHz."""

    nu_uhz: float
    spacing_uhz: float
    trapped: bool


def expected_modes(
    model: StellarModel, degrees: Array, top_mhz: float, atmosphere: str, gravity: str
) -> dict[int, dict[int, Expected]]:
    """The modes that could show in a spectrum, by degree and radial order, and some beyond."""
    require_choice("atmosphere", atmosphere, ("exponential", "uniform", "free-surface"))
    if top_mhz > (limit := MAX_RADIAL_ORDER * large_separation_mhz(model)):
        raise InputError(
            f"The spectrum reaches {top_mhz:g} mHz, but the modes of {model.name} are "
            f"identified up to {limit:.3g} mHz. Is frequency_mhz in mHz?"
        )

    def highest_mhz(degree: int) -> float:
        """Far enough beyond the spectrum for its last line to have a neighbour."""
        lowest = frequency_above(model, degree, 0)
        return max(top_mhz + lowest / 3, lowest)

    free, found = atmosphere == "free-surface", {}
    if gravity != "none":
        band = 0.0, highest_mhz(degrees[-1])
        waves = AdiabaticEigenproblem(
            model, degrees, band, potential=gravity == "full", isothermal=not free
        )
        l, n = waves.labels()
        modes = waves.solve(l, n)
        nu, trapped = modes.frequency_mhz, modes.trapped
        return {x: _by_order(n[l == x], nu[l == x], trapped[l == x]) for x in degrees.tolist()}
    for degree in degrees.tolist():
        # Rounding the limit up lets neighbouring degrees share their matrices.
        rounded_mhz = 1.2 ** np.ceil(np.log(highest_mhz(degree)) / np.log(1.2))
        problem = _problem(model, float(rounded_mhz))
        solve = problem.free_surface if free else problem.exponential
        nu, _, trapped = solve(degree)
        found[degree] = _by_order(np.arange(1, len(nu) + 1), nu, trapped)
    return found


def _by_order(orders: Array, nu: Array, trapped: Array) -> dict[int, Expected]:
    gaps = np.diff(nu) if len(nu) > 1 else nu
    spacing = np.minimum(np.append(gaps[:1], gaps), np.append(gaps, gaps[-1:]))
    return {
        n: Expected(1e3 * nu[i], 1e3 * spacing[i], trapped[i])
        for i, n in enumerate(orders.tolist())
    }


@lru_cache(maxsize=2)
def _problem(model: StellarModel, top_mhz: float) -> RadialEigenproblem:
    return RadialEigenproblem(model, top_mhz, 0.6)


def fit_lines(
    spectrum: xr.DataArray,
    model: ModelLike = "model-s",
    radial_orders: ArrayLike | None = None,
    *,
    atmosphere: str | None = None,
    gravity: str | None = None,
) -> pd.DataFrame:
    """Fit the lines of a spectrum, and give a row for each, with frequencies in µHz.

    `status` is "fitted", or says why the line has no values: "unresolved", "outside band",
    "blended", "above cut-off" or "no line". `width_uhz` is the full width at half maximum, `misfit`
    the rms residual over `height`, and `model_nu_uhz` the model's eigenfrequency.

    spectrum: power over (degree, frequency_mhz) or (order, frequency_mhz). A spectrum of one
        degree needs that as a coordinate.
    model: whose modes name the lines: a `StellarModel`, a name such as "model-s", or a file.
    radial_orders: the n to fit, by default all within the band. With gravity, 0 is the f mode.
    atmosphere: the model's top, by default that of the run that gave the spectrum.
    gravity: "none", "cowling" or "full", by default as in that run. Observed spectra need "full".
    """
    rows = []
    for index, mode, line in each_line(spectrum, model, radial_orders, atmosphere, gravity):
        parameters = [getattr(line, name) for name in PARAMETERS]
        model_nu_uhz = mode.nu_uhz if mode and mode.trapped else np.nan
        rows.append((*index, line.status, *parameters, model_nu_uhz))
    names = ["degree", "radial_order"]
    if "order" in spectrum.dims:
        names.append("order")
    table = pd.DataFrame(rows, columns=[*names, "status", *PARAMETERS, "model_nu_uhz"])
    table.attrs = {"kind": "mode_frequencies", "run": spectrum.attrs.get("run", "")}
    return table


def each_line(
    spectrum: xr.DataArray,
    model: ModelLike,
    radial_orders: ArrayLike | None,
    atmosphere: str | None = None,
    gravity: str | None = None,
) -> Iterator[tuple[tuple[int, ...], Expected | None, Line]]:
    """(l, n) or (l, n, m), the model's mode, and the fit."""
    spectrum = _checked(spectrum)
    nu, power = 1e3 * spectrum["frequency_mhz"].values, spectrum.values
    atmosphere = atmosphere or spectrum.attrs.get("atmosphere", "exponential")
    gravity = gravity or spectrum.attrs.get("gravity", "none")
    require_choice("gravity", gravity, GRAVITIES)
    asked = None
    if radial_orders is not None:
        asked = checked_orders("radial_orders", radial_orders, gravity).tolist()
    degrees = np.atleast_1d(spectrum["degree"]).astype(int)
    leaking = LEAKS if spectrum.attrs.get("source") == "point" else ()
    needed = np.unique(degrees[:, None] + [0, *leaking])
    known = expected_modes(as_model(model), needed[needed >= 0], nu[-1] / 1e3, atmosphere, gravity)
    for row, degree in enumerate(degrees.tolist()):
        modes = known[degree]
        nearby = {degree + k: known[degree + k] for k in leaking if degree + k >= 0}
        in_band = [n for n, x in modes.items() if nu[0] <= x.nu_uhz <= nu[-1]]
        for n in asked or in_band:
            mode = modes.get(n)
            leaks = {l: x[n].nu_uhz - mode.nu_uhz for l, x in nearby.items() if mode and n in x}
            if "order" in spectrum.dims:
                orders = spectrum["order"].values.astype(int)
                for m, line in zip(orders, _follow(nu, power, orders, mode, leaks), strict=True):
                    yield (degree, n, int(m)), mode, line
            else:
                yield (degree, n), mode, _follow(nu, power[[row]], np.zeros(1), mode, leaks)[0]


def _follow(
    nu: Array, power: Array, orders: Array, mode: Expected | None, leaks: dict[int, float]
) -> list[Line]:
    """Follow a ridge outwards from m = 0, since rotation may carry it past the next one's place.

    `power` is over (m, frequency), with those m in `orders`, and `nu` is in µHz. `leaks` gives, for
    each neighbouring degree, its frequency less this mode's. The result has a line for each m.
    """
    if mode is None:
        return [Line(OUTSIDE)] * len(orders)
    if not mode.trapped:
        return [Line(UNTRAPPED)] * len(orders)
    lines = [Line(OUTSIDE)] * len(orders)
    found: dict[float, float] = {}
    for row in np.argsort(np.abs(orders), kind="stable"):
        m, expected = orders[row], mode.nu_uhz
        if found:
            low, high = min(found), max(found)
            slope = (found[high] - found[low]) / (high - low) if high > low else 0.0
            nearest = high if m > high else low
            expected = found[nearest] + slope * (m - nearest)
        offsets = [offset for degree, offset in leaks.items() if degree >= abs(m)]
        line = fit_line(nu, power[row], expected, mode.spacing_uhz, offsets)
        lines[row] = line
        if line.status == FITTED:
            found[m] = line.nu_uhz
    return lines


def _checked(spectrum: xr.DataArray) -> xr.DataArray:
    """The spectrum over (degree or order, frequency_mhz), with sound coordinates and values."""
    if (
        not isinstance(spectrum, xr.DataArray)
        or "frequency_mhz" not in spectrum.dims
        or set(spectrum.dims) - {"frequency_mhz"} not in (set(), {"degree"}, {"order"})
        or not {"degree", *spectrum.dims} <= set(spectrum.coords)
    ):
        raise InputError(
            "The spectrum must be an xarray.DataArray over frequency_mhz and at most one of degree "
            "and order, with those and degree as coordinates, as `run.power_spectrum()` gives it."
        )
    if spectrum.ndim == 1:
        spectrum = spectrum.expand_dims("degree")
    spectrum = spectrum.transpose(..., "frequency_mhz")
    if "order" in spectrum.dims:
        degree = whole_number("degree", spectrum["degree"].values, 0, MAX_DEGREE)
        whole_numbers("order", spectrum["order"].values, -degree, degree)
    else:
        whole_numbers("degree", spectrum["degree"].values, 0, MAX_DEGREE)
    nu = spectrum["frequency_mhz"].values
    if not (len(nu) and nu[0] >= 0 and np.all(np.diff(nu) > 0)):
        raise InputError("The spectrum's frequency_mhz must ascend from zero or more.")
    if spectrum.dtype.kind not in "iuf" or not np.isfinite(spectrum.values).all():
        raise InputError("The spectrum must hold finite real numbers.")
    return spectrum
