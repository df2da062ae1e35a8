"""Mode frequencies and widths from a spectrum, with radial orders from the model."""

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
from ...physics.model import StellarModel
from ...physics.oscillations import RadialEigenproblem, frequency_above, large_separation_mhz
from .eigenmodes import ModelLike, as_model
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


class ModeFinder:
    """The modes of a model that could show in a spectrum, under that spectrum's atmosphere."""

    def __init__(self, model: ModelLike, atmosphere: str, top_mhz: float) -> None:
        require_choice("atmosphere", atmosphere, ("exponential", "uniform", "free-surface"))
        self.model, self.free = as_model(model), atmosphere == "free-surface"
        if top_mhz > (limit := MAX_RADIAL_ORDER * large_separation_mhz(self.model)):
            raise InputError(
                f"The spectrum reaches {top_mhz:g} mHz, but the modes of {self.model.name} are "
                f"identified up to {limit:.3g} mHz. Is frequency_mhz in mHz?"
            )
        self.top_mhz = top_mhz

    def __call__(self, degree: int) -> dict[int, Expected]:
        """By radial order, up to the top frequency and a little beyond."""
        lowest = frequency_above(self.model, degree, 0)
        # Rounding the limit up lets neighbouring degrees share their matrices.
        top = 1.2 ** np.ceil(np.log(max(self.top_mhz + lowest / 3, lowest)) / np.log(1.2))
        problem = _problem(self.model, float(top))
        nu, _, trapped = (problem.free_surface if self.free else problem.exponential)(degree)
        gaps = np.diff(nu) if len(nu) > 1 else nu
        spacing = np.minimum(np.append(gaps[:1], gaps), np.append(gaps, gaps[-1:]))
        return {i + 1: Expected(1e3 * nu[i], 1e3 * spacing[i], trapped[i]) for i in range(len(nu))}


@lru_cache(maxsize=2)
def _problem(model: StellarModel, top_mhz: float) -> RadialEigenproblem:
    return RadialEigenproblem(model, top_mhz, 0.6)


def fit_lines(
    spectrum: xr.DataArray,
    model: ModelLike = "model-s",
    radial_orders: ArrayLike | None = None,
    *,
    atmosphere: str | None = None,
) -> pd.DataFrame:
    """A row for each line of a spectrum over (degree, frequency_mhz) or (order, frequency_mhz).

    A spectrum of one degree needs that as a coordinate. By default the radial orders are those that
    the model has within the band. `status` is "fitted", or says why the line has no values:
    "unresolved", "outside band", "blended", "above cut-off" or "no line". `width_uhz` is the full
    width at half maximum, `misfit` the rms residual over `height`, and `model_nu_uhz` the
    eigenfrequency under `atmosphere`, by default that of the run that gave the spectrum.
    """
    rows = [
        (*index, line.status, *line[1:7], mode.nu_uhz if mode and mode.trapped else np.nan)
        for index, mode, line in each_line(spectrum, model, radial_orders, atmosphere)
    ]
    names = ["degree", "radial_order", *(["order"] if "order" in spectrum.dims else [])]
    table = pd.DataFrame(rows, columns=[*names, "status", *PARAMETERS, "model_nu_uhz"])
    table.attrs = {"kind": "mode_frequencies", "run": spectrum.attrs.get("run", "")}
    return table


def each_line(
    spectrum: xr.DataArray,
    model: ModelLike,
    radial_orders: ArrayLike | None,
    atmosphere: str | None = None,
) -> Iterator[tuple[tuple[int, ...], Expected | None, Line]]:
    """(l, n) or (l, n, m), the model's mode, and the fit."""
    spectrum = _checked(spectrum)
    nu, power = 1e3 * spectrum["frequency_mhz"].values, spectrum.values
    atmosphere = atmosphere or spectrum.attrs.get("atmosphere", "exponential")
    finder = ModeFinder(model, atmosphere, nu[-1] / 1e3)
    asked = None
    if radial_orders is not None:
        reason = "since the scalar equation has p modes only"
        asked = whole_numbers("radial_orders", radial_orders, 1, MAX_RADIAL_ORDER, reason).tolist()
    for row, degree in enumerate(np.atleast_1d(spectrum["degree"]).astype(int).tolist()):
        modes = finder(degree)
        leaking = LEAKS if spectrum.attrs.get("source") == "point" else ()
        nearby = {degree + k: finder(degree + k) for k in leaking if degree + k >= 0}
        for n in asked or [n for n, x in modes.items() if nu[0] <= x.nu_uhz <= nu[-1]]:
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
    """Follow a ridge outwards from m = 0, since rotation may carry it past the next one's place."""
    lines = [Line(UNTRAPPED if mode and not mode.trapped else OUTSIDE)] * len(orders)
    if not mode or not mode.trapped:
        return lines
    found: dict[float, float] = {}
    for row in np.argsort(np.abs(orders), kind="stable"):
        m, expected = orders[row], mode.nu_uhz
        if found:
            low, high = min(found), max(found)
            slope = (found[high] - found[low]) / (high - low) if high > low else 0.0
            nearest = high if m > high else low
            expected = found[nearest] + slope * (m - nearest)
        offsets = [offset for degree, offset in leaks.items() if degree >= abs(m)]
        lines[row] = line = fit_line(nu, power[row], expected, mode.spacing_uhz, offsets)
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
