"""From maps of travel times to the flow and the sound speed beneath a patch."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis
from ...base.errors import InputError, require_choice
from ...base.limits import require_memory
from ...base.progress import QueryProgress, Stage
from ...base.ranges import positive_number
from ...base.units import Array
from ..inversions.estimates import METHODS
from ..inversions.resolution import resolution_variables
from .averaging import response_variables
from .blocks import BLOCKS, Blocks, checked_kernels
from .estimates import Estimates, Smoothing, block_of
from .gaps import bin_size, filled
from .map_arrays import FIELDS, FLOW_KIND, labelled_field, patch_axes
from .matching import checked_maps, kernels_for
from .noise import DAY_S, ERRORS, has_noise, noise_factor, noise_of, scaled_noise
from .patches import PlaneWaves, padded_size, pixel_sizes_deg
from .rings import MAPS

MAP_DIMS = ("map", "ring", "y_deg", "x_deg")
QUALITY_ROW = {"u_x": 0, "u_y": 0, "u_z": 1, "sound_speed": 2}
"""Where each field stands in what `Estimates.quality` returns."""
SECONDS_PER_RING = 1.2
"""Roughly what maps of 512 × 512 pixels need."""
QUALITY_WAVENUMBERS = 60
"""At how many wavenumbers errors and biases are summed."""
MOST_ZONES = 24
"""How many different sets of rings get errors of their own."""


def invert_maps(
    kernels: xr.Dataset,
    maps: xr.Dataset,
    *,
    method: str = "rls",
    trade_off: float = 1.0,
    scale_km: float = 4000.0,
    depth_km: ArrayLike | None = None,
    duration_days: float | None = None,
    periodic: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """The flow that conserves mass, and the sound speed, beneath travel-time maps.

    Returns u_x, u_y and u_z in m/s, and sound_speed as δc/c about the patch's mean, over
    (depth_km, y_deg, x_deg). They are NaN where no ring was measured. Each has its noise as
    `…_error`, and as `…_bias` the rms by which the smoothing would miss the expected fields.
    `resolved` says where u_x and u_y follow features of the size `scale_km`, and `resolution_km`
    is the smallest size that they follow. The same with u_z_ or sound_speed_ in front is for those.
    `leak` says how much of one component of the flow comes from another; see also
    `map_averaging_kernel`. `residual_ratio` is at most 1 for a map that is as noisy as it states.

    kernels: from `run.map_kernels`, for at least the rings of the maps.
    maps: from `measure_maps` or `predict_maps`. NaN marks what is missing, and whole maps may be
        left out.
    method: "rls" for regularised least squares, or "sola".
    trade_off: larger values give less noise and more bias. 1 suits flows of 200 m/s and a δc/c of
        2%, both as rms, and 10 suits a tenth of that.
    scale_km: the horizontal size of the features looked for: the correlation length of least
        squares, or the σ of SOLA's targets. The default suits supergranules.
    depth_km: the depths of the result, by default those of the kernels from the surface down.
    duration_days: the length of the observation without gaps, if not the one that the maps state.
    periodic: the maps repeat beyond the patch, as made-up ones may.
    progress: say so if the work is long, and show how it advances.
    """
    require_choice("method", method, METHODS)
    maps = checked_maps(maps)
    kernels = kernels_for(checked_kernels(kernels), maps)
    scale = 1e3 * positive_number("scale_km", scale_km) / kernels.attrs["radius_m"]
    smoothing = Smoothing(method, positive_number("trade_off", trade_off), scale)
    noisy = maps if has_noise(maps) else kernels
    if noisy is kernels and duration_days is None and "duration_s" not in maps.attrs:
        raise InputError("These maps do not say how long they were observed. Give duration_days.")
    if duration_days is None:
        duration_days = float(maps.attrs["duration_s"]) / DAY_S
    noise = scaled_noise(noise_of(noisy), noise_factor(noisy, duration_days))
    blocks = Blocks.of(kernels, noise)
    estimates = Estimates(blocks, smoothing, _checked_depths(blocks.depth_km, depth_km))

    data = _stacked(maps)
    waves, size = _waves_for(maps, kernels, estimates, periodic)
    padding = [
        (0, 0),
        (0, 0),
        *((0, n - m) for n, m in zip(waves.shape, data.shape[2:], strict=True)),
    ]
    padded = np.pad(data, padding, constant_values=np.nan)
    depths = ("depth_km", estimates.at_km, {"long_name": "Depth", "units": "km"})
    coords = {"depth_km": depths, **patch_axes(maps.y_deg.values, maps.x_deg.values)}
    coords |= {"map": list(MAPS), "radius_deg": ("ring", kernels.radius_deg.values)}
    result = xr.Dataset(coords=coords, attrs={"radius_m": kernels.attrs["radius_m"]})
    expected_s = SECONDS_PER_RING * blocks.ring_count * (1 + data[0, 0].size / 512**2) / 2
    with QueryProgress("The inversion of the maps", expected_s, progress) as work:
        whole = filled(padded, waves, blocks, smoothing, size, work.part(0.4))
        amplitudes = waves.map_blocks(whole)
        fields = _fields(estimates, waves, amplitudes, data.shape[2:])
        result["residual_ratio"] = _residual_ratios(estimates, waves, amplitudes, data, noise)
        work.advance(0.3)
        _add_fields(result, fields, estimates, np.isfinite(data), waves.limit, work.part(0.3))
    result.update(response_variables(estimates, waves.limit))
    result.attrs = {
        key: value for key, value in maps.attrs.items() if key not in ("kind", "table_variables")
    } | {
        "kind": FLOW_KIND,
        "run": kernels.attrs["run"],
        "description": f"maps of {blocks.ring_count} rings, {METHODS[method]}",
        "table_variables": " ".join(str(x) for x in result.data_vars if "x_deg" in result[x].dims),
        "method": method,
        "trade_off": smoothing.trade_off,
        "scale_km": float(scale_km),
        "duration_s": DAY_S * float(duration_days),
        "radius_m": kernels.attrs["radius_m"],
    }
    return result


def _checked_depths(known_km: Array, wanted_km: ArrayLike | None) -> Array:
    if wanted_km is None:
        return known_km[known_km >= 0]
    reason = "the depths in km that these rings' waves reach"
    return checked_axis("depth_km", wanted_km, known_km[0], known_km[-1], reason)


def _stacked(maps: xr.Dataset) -> Array:
    """The maps over (map, ring, y, x), with NaN for those that are absent."""
    shape = tuple(maps.sizes[name] for name in ("ring", "y_deg", "x_deg"))
    data = np.full((len(MAPS), *shape), np.nan, np.float32)
    for i, name in enumerate(MAPS):
        if name in maps:
            data[i] = maps[name].transpose("ring", "y_deg", "x_deg").values
    if np.isinf(data).any():
        raise InputError("The maps hold infinite values. Mark what is missing with NaN.")
    if np.isnan(data).all():
        raise InputError("The maps are NaN everywhere, so there is nothing to invert.")
    return data


def _waves_for(
    maps: xr.Dataset, kernels: xr.Dataset, estimates: Estimates, periodic: bool
) -> tuple[PlaneWaves, int]:
    """The plane waves of the padded patch, and the bin of pixels with which gaps are filled."""
    pixel_deg = pixel_sizes_deg(maps, "The maps")
    shape = (maps.sizes["y_deg"], maps.sizes["x_deg"])
    size = bin_size(shape)
    if periodic:
        size = max(n for n in range(1, size + 1) if shape[0] % n == shape[1] % n == 0)
    else:
        pad_deg = max(
            6 * np.degrees(estimates.smoothing.scale), float(kernels.radius_deg.max()) / 2
        )
        rows, columns = (padded_size(shape[i], pixel_deg[i], pad_deg, size) for i in (0, 1))
        shape = (rows, columns)
    planes = 24 * maps.sizes["ring"] + 24 * len(estimates.at_km)
    require_memory(4 * planes * shape[0] * shape[1], "This inversion", "Ask for fewer depths.")
    return PlaneWaves(shape, pixel_deg, float(kernels.wavenumber[-1])), size


def _fields(
    estimates: Estimates, waves: PlaneWaves, data: dict[str, Array], shape: tuple[int, ...]
) -> dict[str, Array]:
    """Each of `FIELDS` over (depth, y, x), from the amplitudes of whole maps."""
    wavenumber = estimates.blocks.wavenumber
    found = {
        quantity: waves.apply(wavenumber, estimates.weights(quantity), data[block_of(quantity)])
        for quantity in (*BLOCKS, "vertical")
    }
    u_x, u_y = waves.x_and_y(found["divergent"], found["swirl"])
    amplitudes = zip(FIELDS, (u_x, u_y, 1j * found["vertical"], found["sound"]), strict=True)
    return {name: waves.fields(x)[:, : shape[0], : shape[1]] for name, x in amplitudes}


def _residual_ratios(
    estimates: Estimates,
    waves: PlaneWaves,
    amplitudes: dict[str, Array],
    data: Array,
    noise: xr.Dataset,
) -> xr.Variable:
    """The scatter of the maps about the fitted ones, against their noise, over (map, ring)."""
    blocks = estimates.blocks
    fitted = {
        x: waves.apply(blocks.wavenumber, blocks.conserving(x) @ estimates.fits[x], amplitudes[x])
        for x in BLOCKS
    }
    rows, columns = data.shape[2:]
    left = xr.Variable(MAP_DIMS, data - waves.block_maps(fitted)[..., :rows, :columns])
    errors = np.array([noise[name].values for name in ERRORS])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # for absent maps
        ratios = left.std(MAP_DIMS[2:]).values / errors
    about = {
        "long_name": "Scatter of what the fit leaves of a map, against its noise",
        "units": "1",
    }
    return xr.Variable(MAP_DIMS[:2], ratios, about)


def _add_fields(
    result: xr.Dataset,
    fields: dict[str, Array],
    estimates: Estimates,
    measured: Array,
    limit: float,
    work: Stage,
) -> None:
    """Put the fields into the result, with their errors and biases, and where they are resolved.

    At each pixel those are what the maps that were measured there would give on a large patch.
    The error is never less than that of all rings, whose noise reaches in from the neighbours.
    """
    sets, zone = _zones(measured)
    last = len(estimates.blocks.wavenumber) - 1
    sampled = np.unique(np.ceil(last * np.linspace(0, 1, QUALITY_WAVENUMBERS) ** 1.5)).astype(int)
    qualities = [
        replace(estimates, blocks=estimates.blocks.subset(maps, sampled)).quality(limit)
        for maps in work.over(sets)
    ]
    fullest = qualities[int(np.argmax([maps.sum() for maps in sets]))]
    for quality in qualities:
        quality["error"] = np.maximum(quality["error"], fullest["error"])

    def over_patch(kind: str, name: str) -> Array:
        by_zone = np.array([x[kind][QUALITY_ROW[name]] for x in qualities], np.float32)
        return np.asarray(by_zone.T[:, zone])

    for name, values in fields.items():
        own_maps = measured[-1:] if name == "sound_speed" else measured[:-1]
        seen = own_maps.any(axis=(0, 1))
        if not seen.any():
            continue
        blank = np.where(seen, np.float32(0), np.float32("nan"))
        result[name] = labelled_field(name, values + blank)
        error, bias = over_patch("error", name) + blank, over_patch("bias", name) + blank
        result[f"{name}_error"] = labelled_field(name, error, "{}: noise")
        result[f"{name}_bias"] = labelled_field(name, bias, "{}: bias for the expected fields")
        prefix = "" if name in ("u_x", "u_y") else f"{name}_"
        result.update(resolution_variables(result[name].dims, over_patch("misfit", name), prefix))
        about = {"long_name": "σ of the smallest features that are resolved", "units": "km"}
        finest_km = over_patch("finest", name) * result.attrs["radius_m"] / 1e3
        result[f"{prefix}resolution_km"] = (result[name].dims, finest_km, about)


def _zones(measured: Array) -> tuple[list[Array], Array]:
    """The common sets of measured maps, each over (map, ring), and every pixel's set over (y, x).

    A pixel with a rare set takes the largest common one that it holds. The first set is empty.
    """
    per_pixel = measured.reshape(-1, measured[0, 0].size).T
    packed = np.ascontiguousarray(np.packbits(per_pixel, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, kind, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    kinds = per_pixel[first]
    common = [np.zeros_like(kinds[0]), *kinds[np.argsort(-counts)[:MOST_ZONES]]]
    sizes = np.array([np.where((kinds >= x).all(axis=1), x.sum(), -1) for x in common])
    zone = sizes.argmax(axis=0)[kind].reshape(measured.shape[2:])
    return [x.reshape(measured.shape[:2]) for x in common], zone
