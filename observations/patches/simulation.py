"""Made-up cubes: Gaussian waves with a run's power spectrum, at rest or in a flow."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import fft
from scipy.interpolate import make_interp_spline

from ...base.arguments import whole_number
from ...base.errors import InputError
from ...base.limits import require_memory
from ...base.plain_arrays import plain_array
from ...base.units import Array
from ...catalogue.spec import RunSpec
from ...physics.filters import FilterLike
from ...query.maps.map_arrays import patch_axes
from .cubes import labelled_cube
from .grid import Grid, positive
from .stepping import complex_noise, ridges_of, stepped_waves

RMS_M_S = 300.0
"""A run's sources have no absolute strength, so its waves are scaled to about the Sun's."""
MARGIN_S = 3000.0
"""Time that is made up and thrown away, so that the cube's end does not join its start."""
FASTEST_M_S = 5000.0
COMPONENTS = ("u_x", "u_y")


def simulate_cube(
    spec: RunSpec,
    power: xr.DataArray,
    filter: FilterLike | None,
    grid: Grid,
    duration_s: float,
    cadence_s: float,
    flow: Any,
    seed: int,
) -> xr.DataArray:
    """See `Run.simulate_cube`. `power` is the run's unfiltered one, over (degree, frequency)."""
    cadence_s = positive("cadence_s", cadence_s, "s")
    count = round(positive("duration_s", duration_s, "s") / cadence_s)
    if count < 1:
        raise InputError(f"duration_s = {duration_s} is less than one frame of {cadence_s:g} s.")
    seeds = np.random.SeedSequence(whole_number("seed", seed, 0, 2**53))
    longer = fft.next_fast_len(count + int(MARGIN_S / cadence_s), real=True)
    require_memory(
        16.0 * longer * grid.shape[0] * grid.shape[1],
        f"Making up {count:,} frames of {grid.shape[0]:,} × {grid.shape[1]:,} pixels",
    )
    filtered = spec.filter_values(filter).T
    resolved = (power["degree"] < grid.nyquist_degree).values[:, None]
    _require_cadence(spec, resolved * power.values * filtered**2, cadence_s)
    # The variance is ∫ P d²k/(2π)² dω, over both signs of ω.
    variance = (power["degree"].values + 0.5) @ (resolved * power.values * filtered**2).sum(axis=1)
    variance *= (spec.omega[1] - spec.omega[0]) / np.pi
    power = power * (RMS_M_S**2 / variance)

    angular = flow_on(grid, flow) / spec.model.radius_m
    if np.ptp(angular, axis=(1, 2)).any():
        ridges = ridges_of(spec, power, filtered)
        values = stepped_waves(ridges, grid, angular, longer, cadence_s, seeds)
    else:
        values = _drawn_waves(spec, power.values, grid, angular[:, 0, 0], longer, cadence_s, seeds)
    spectrum = fft.rfftn(values, axes=(1, 2, 0))
    del values
    _multiply(spectrum, spec, filtered, grid, fft.rfftfreq(longer, cadence_s / 1000))
    values = fft.irfftn(spectrum, (*grid.shape, longer), axes=(1, 2, 0), overwrite_x=True)
    start = (longer - count) // 2
    about = {"instrument": "Made-up", "run": spec.config.name, "seed": int(seed)}
    return labelled_cube(values[start : start + count], grid, cadence_s, "velocity", "m/s", **about)


def _require_cadence(spec: RunSpec, power: Array, cadence_s: float) -> None:
    if len(spec.omega) < 2 or not power.any():
        raise InputError(
            f"Run {spec.config.name!r} has no band of waves that these pixels resolve."
        )
    if power[:, spec.frequency_mhz > 500 / cadence_s].sum() > 0.01 * power.sum():
        raise InputError(
            f"A cadence of {cadence_s:g} s resolves frequencies to {500 / cadence_s:.3g} mHz, and "
            f"the run's waves reach {spec.frequency_mhz[-1]:g} mHz. Use a shorter one, or a filter."
        )


def _multiply(
    spectrum: Array,
    spec: RunSpec,
    table: Array,
    grid: Grid,
    frequency_mhz: Array,
    root: bool = False,
) -> None:
    """Multiply a spectrum over (frequency, k_y, k_x) by a table over the run's (degree, frequency),
    or by its root. The table is zero beyond the run, and beyond what the pixels resolve.
    """
    degree = np.hypot(*grid.wavevectors()) - 0.5
    resolved = (degree > 0) & (degree < grid.nyquist_degree - 1)
    at_frequency = make_interp_spline(spec.frequency_mhz, table, 1, axis=1)
    for plane, frequency in zip(spectrum, frequency_mhz, strict=True):
        if not spec.frequency_mhz[0] <= frequency <= spec.frequency_mhz[-1]:
            plane[:] = 0
            continue
        factor = resolved * np.interp(
            degree, np.arange(len(table)), at_frequency(frequency), right=0
        )
        plane *= np.sqrt(np.maximum(factor, 0)) if root else factor


def _drawn_waves(
    spec: RunSpec,
    power: Array,
    grid: Grid,
    drift: Array,
    count: int,
    cadence_s: float,
    seed: np.random.SeedSequence,
) -> Array:
    """ψ over (time, y, x), with the whole pattern moving at `drift`, (x, y) in radians a second."""
    frequency = fft.rfftfreq(count, cadence_s / 1000)
    spectrum = np.zeros((count, *grid.shape), np.complex64)
    spectrum[: len(frequency)] = complex_noise(
        np.random.default_rng(seed), (len(frequency), *grid.shape)
    )
    # One term of the sum holds P Δω/A, and its real part must stand for both signs of ω.
    cell = 4 * 2 * np.pi / (count * cadence_s) / np.prod(np.radians(grid.size_deg))
    _multiply(spectrum[: len(frequency)], spec, cell * power, grid, frequency, root=True)
    over_time = fft.fft(spectrum, axis=0, overwrite_x=True)
    along_x, along_y = grid.wavevectors()
    values = np.empty(spectrum.shape, np.float32)
    for number, frame in enumerate(over_time):
        x, y = drift * cadence_s * number
        frame *= np.exp(-1j * along_x * x)
        frame *= np.exp(-1j * along_y * y)
        values[number] = fft.ifft2(frame, norm="forward").real
    return values


def flow_on(grid: Grid, flow: Any) -> Array:
    """A user's flow in m/s over (component, y, x)."""
    if flow is None:
        flow = {}
    elif isinstance(flow, list | tuple) and len(flow) == 2:
        flow = dict(zip(COMPONENTS, flow, strict=True))
    if not isinstance(flow, Mapping) or not set(flow) <= set(COMPONENTS):
        given = sorted(map(str, flow)) if isinstance(flow, Mapping) else f"{flow!r:.60}"
        raise InputError(
            "flow must give u_x and u_y alone, the same at all depths, as in "
            f"{{'u_x': 100}} or what cellular_flow returns; not {given}."
        )
    values = np.array([_component_on(grid, name, flow.get(name, 0.0)) for name in COMPONENTS])
    if not np.all(np.abs(values) <= FASTEST_M_S):
        raise InputError(f"The flow must be finite, and below {FASTEST_M_S:,.0f} m/s.")
    return values


def _component_on(grid: Grid, name: str, given: Any) -> Array:
    if isinstance(given, xr.DataArray) and given.ndim:
        if set(given.dims) != {"y_deg", "x_deg"}:
            raise InputError(f"{name} must lie over (y_deg, x_deg), and not {given.dims}.")
        axes = {"y_deg": grid.y_deg, "x_deg": grid.x_deg}
        for axis, points in axes.items():
            if given[axis].min() > points[0] + 1e-6 or given[axis].max() < points[-1] - 1e-6:
                raise InputError(f"The {axis} of {name} does not cover the patch of {grid}.")
        given = given.interp(axes, kwargs={"fill_value": None}).transpose(*axes)
    elif callable(given):
        given = given(grid.x_deg[None, :], grid.y_deg[:, None])
    values = plain_array(name, given, "m/s")
    try:
        return np.broadcast_to(values, grid.shape)
    except ValueError:
        raise InputError(
            f"{name} has the shape {values.shape}, and the patch has {grid.shape} pixels (y, x)."
        ) from None


def cellular_flow(
    size_deg: Any, pixel_deg: float, rms_m_s: float = 200.0, degree: float = 120.0, seed: int = 0
) -> xr.Dataset:
    """Random cells like supergranules, for `run.simulate_cube`: u_x and u_y over (y_deg, x_deg).

    The flow is periodic on the patch, and is the gradient of a Gaussian random field.

    size_deg: (x, y) or one number.
    pixel_deg: the size of a pixel.
    rms_m_s: the root of the mean of u_x² + u_y².
    degree: where the cells' spectrum peaks. Its σ is a quarter of that.
    seed: the same seed gives the same cells.
    """
    grid, peak = Grid.of_size(size_deg, pixel_deg), positive("degree", degree, "1")
    if not 360 / max(grid.size_deg) <= peak <= grid.nyquist_degree / 2:
        raise InputError(
            f"degree = {peak:g} must be from {360 / max(grid.size_deg):.0f} to "
            f"{grid.nyquist_degree / 2:.0f}, for the cells to fit this patch and its pixels."
        )
    along_x, along_y = grid.wavevectors()
    k = np.hypot(along_x, along_y)
    random = np.random.default_rng(whole_number("seed", seed, 0, 2**53))
    potential = fft.fft2(random.standard_normal(grid.shape))
    potential *= np.exp(-0.5 * ((k - peak) / (peak / 4)) ** 2) / np.maximum(k, 1)
    flow = fft.ifft2([1j * along_x * potential, 1j * along_y * potential]).real
    flow *= positive("rms_m_s", rms_m_s, "m/s") / np.sqrt((flow**2).sum(axis=0).mean())
    names = {"u_x": "Flow towards rising longitude", "u_y": "Flow towards north"}
    variables = {
        name: (("y_deg", "x_deg"), values, {"long_name": long_name, "units": "m/s"})
        for (name, long_name), values in zip(names.items(), flow, strict=True)
    }
    return xr.Dataset(variables, patch_axes(grid.y_deg, grid.x_deg))
