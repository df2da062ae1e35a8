"""The maps that a flow or a change of the sound speed gives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from ...base.arguments import whole_number
from ...base.errors import InputError, suggestion, warn
from ...base.limits import require_memory
from ...base.units import Array
from .blocks import BLOCKS, Blocks, checked_kernels
from .depths import interpolation
from .map_arrays import FIELDS, FLOW_KIND, labelled_field, labelled_maps, patch_axes
from .noise import noise_factor, noise_of, scaled_noise
from .patches import PlaneWaves, padded_size, pixel_sizes_deg
from .rings import MAPS

FlowOnPatch = xr.Dataset | Mapping[str, xr.DataArray]
LOST_LIMIT = 0.05
"""The share of a quantity that may be lost between or below its depths without a warning."""


def predict_maps(
    kernels: xr.Dataset,
    flow: FlowOnPatch,
    *,
    noise: bool = False,
    duration_days: float | None = None,
    seed: int | None = None,
    periodic: bool = False,
) -> xr.Dataset:
    """The maps outward, prograde, northward and mean in s over (ring, y_deg, x_deg).

    They are NaN where a ring leaves the patch. They carry their rings and the size of their noise,
    as measured maps do.

    kernels: from `run.map_kernels`.
    flow: a Dataset or a dict with any of u_x, u_y, u_z in m/s and sound_speed as δc/c, over
        (depth_km, y_deg, x_deg). What is absent is zero, and what lacks an axis is constant along
        it. Above its first depth a quantity keeps its value, and below its last it is zero. The
        kernels hold for flows that conserve mass; `conserve_mass` gives the u_z for that.
    noise: add a random realisation of the noise.
    duration_days: the length of the observation, by default that of the kernels' noise: one day, or
        that of the maps for which they were made.
    seed: makes the realisation repeatable.
    periodic: the flow repeats beyond the patch, so there is no margin. Otherwise it is taken to
        keep its values at the edge.
    """
    kernels, flow = checked_kernels(kernels), _checked_flow(flow)
    if seed is not None and not noise:
        raise InputError("A seed is for the noise. Add noise=True, or leave the seed out.")
    factor = noise_factor(kernels, duration_days)
    own_noise = scaled_noise(noise_of(kernels), factor)
    blocks = Blocks.of(kernels, own_noise)
    waves = _waves_for(kernels, flow, periodic)
    u_x, u_y, u_z, sound_speed = (_amplitudes(kernels, flow, name, waves) for name in FIELDS)
    along, across = waves.along_and_across(u_x, u_y)
    unknowns = {"divergent": along, "swirl": across, "sound": sound_speed}
    data = {x: waves.apply(blocks.wavenumber, blocks.kernels[x], unknowns[x]) for x in BLOCKS}
    data["divergent"] += waves.apply(blocks.wavenumber, blocks.vertical, -1j * u_z)
    if noise:
        seed = None if seed is None else whole_number("seed", seed, 0, 2**63 - 1)
        drawn = random_noise(blocks, waves, np.random.default_rng(seed))
        data = {x: data[x] + drawn[x] for x in BLOCKS}

    y_deg, x_deg = flow.y_deg.values, flow.x_deg.values
    maps = waves.block_maps(data)[..., : len(y_deg), : len(x_deg)]
    if not periodic:
        maps = np.where(_rings_inside(kernels, y_deg, x_deg), maps, np.float32("nan"))
    about = kernels[["filter"]].assign_coords(ring=np.arange(kernels.sizes["ring"]))
    return labelled_maps(
        dict(zip(MAPS, maps, strict=True)),
        y_deg,
        x_deg,
        about.merge(own_noise),
        run=kernels.attrs["run"],
        description=f"predicted{', with noise' if noise else ''}",
        duration_s=float(kernels.attrs["duration_s"]) / factor,
    )


def conserve_mass(kernels: xr.Dataset, flow: FlowOnPatch, *, periodic: bool = False) -> xr.Dataset:
    """A horizontal flow on the kernels' depths, with the u_z that makes ∇·(ρu) = 0.

    No mass crosses the top of the star.

    kernels: from `run.map_kernels`; they hold the star's density.
    flow: u_x and u_y as `predict_maps` takes them. A sound_speed is passed on.
    periodic: the flow repeats beyond the patch.
    """
    kernels, flow = checked_kernels(kernels), _checked_flow(flow)
    if "u_z" in flow:
        raise InputError('This flow has a u_z already. Leave it out: flow.drop_vars("u_z").')
    values = {name: _on_depths(kernels, flow, name) for name in FIELDS if name != "u_z"}
    pixel_y, pixel_x = np.radians(pixel_sizes_deg(flow, "The flow"))
    divergence = _slope(values["u_x"], 2, periodic) / pixel_x
    divergence += _slope(values["u_y"], 1, periodic) / pixel_y
    values["u_z"] = np.tensordot(kernels["upflow"].values, divergence, 1)
    names = [name for name in FIELDS if name != "sound_speed" or name in flow]
    coords = {"depth_km": kernels.depth_km, **patch_axes(flow.y_deg.values, flow.x_deg.values)}
    variables = {name: labelled_field(name, values[name]) for name in names}
    attrs = {"kind": FLOW_KIND, "radius_m": kernels.attrs["radius_m"]}
    return xr.Dataset(variables, coords, attrs)


def random_noise(
    blocks: Blocks, waves: PlaneWaves, random: np.random.Generator
) -> dict[str, Array]:
    """A realisation of the noise, as the amplitudes of each block."""
    shape = (len(MAPS), blocks.ring_count, *waves.shape)
    white = waves.map_blocks(random.standard_normal(shape, np.float32))
    pixel_area = np.radians(waves.pixel_deg).prod()
    drawn = {}
    for name in BLOCKS:
        variances, vectors = np.linalg.eigh(blocks.noise[name] / pixel_area)
        roots = vectors * np.sqrt(np.maximum(variances, 0))[:, None] @ vectors.mT
        drawn[name] = waves.apply(blocks.wavenumber, roots, white[name])
    return drawn


def _checked_flow(flow: Any) -> xr.Dataset:
    """The quantities of a flow, each finite and over known axes."""
    if not isinstance(flow, Mapping) or not all(isinstance(x, xr.DataArray) for x in flow.values()):
        raise InputError(
            "flow must be a Dataset, or a dict of DataArrays, with any of u_x, u_y, u_z and "
            f"sound_speed over (depth_km, y_deg, x_deg), not {flow!r:.80}."
        )
    if getattr(flow, "attrs", {}).get("kind") == FLOW_KIND:
        flow = {name: flow[name] for name in FIELDS if name in flow}
    for name, values in flow.items():
        if name not in FIELDS:
            raise InputError(
                f"A flow on a patch holds {', '.join(FIELDS)}, not {name!r}."
                f"{suggestion(name, FIELDS)}"
            )
        if other := set(values.dims) - {"depth_km", "y_deg", "x_deg"}:
            raise InputError(f"{name} lies over {other.pop()!r}, not (depth_km, y_deg, x_deg).")
        if "depth_km" in values.dims and "depth_km" not in values.coords:
            raise InputError(f"{name} needs the values of its coordinate depth_km.")
        if not np.isfinite(values).all():
            raise InputError(f"{name} holds NaN or infinity. Crop it, or fill it with .fillna(0).")
    if not flow:
        raise InputError(f"The flow is empty. Give any of {', '.join(FIELDS)}.")
    try:
        xr.align(*flow.values(), join="exact")
    except ValueError:
        raise InputError("The quantities of a flow must lie on the same coordinates.") from None
    return xr.Dataset(dict(flow))


def _waves_for(kernels: xr.Dataset, flow: xr.Dataset, periodic: bool) -> PlaneWaves:
    pixel_deg = pixel_sizes_deg(flow, "The flow")
    shape = (flow.sizes["y_deg"], flow.sizes["x_deg"])
    if not periodic:
        # A ring that lies inside the patch feels the flow this far beyond each edge.
        pad_deg = 2 * float((kernels.reach_deg - kernels.radius_deg).max().clip(0, 5))
        shape = (
            padded_size(shape[0], pixel_deg[0], pad_deg),
            padded_size(shape[1], pixel_deg[1], pad_deg),
        )
    fields = 8 * kernels.sizes["depth_km"] + 16 * kernels.sizes["ring"]
    require_memory(4 * fields * shape[0] * shape[1], "This prediction", "Use fewer pixels.")
    return PlaneWaves(shape, pixel_deg, float(kernels.wavenumber[-1]))


def _amplitudes(kernels: xr.Dataset, flow: xr.Dataset, name: str, waves: PlaneWaves) -> Array:
    """One quantity over (depth, wave). Past each edge it keeps its value for half the padding."""
    if name not in flow:
        return np.zeros((kernels.sizes["depth_km"], len(waves.wavenumber)), np.complex64)
    values = _on_depths(kernels, flow, name).astype(np.float32)
    for axis, size in zip((1, 2), waves.shape, strict=True):
        count = values.shape[axis]
        places = np.minimum(np.arange(size), count - 1)
        places[(size + count + 1) // 2 :] = 0
        values = values.take(places, axis)
    return waves.transform(values)


def _on_depths(kernels: xr.Dataset, flow: xr.Dataset, name: str) -> Array:
    """One quantity over (the kernels' depth, y, x)."""
    depth_km = kernels.depth_km.values
    shape = (len(depth_km), flow.sizes["y_deg"], flow.sizes["x_deg"])
    if name not in flow:
        return np.zeros(shape)
    given = flow[name].broadcast_like(flow.y_deg).broadcast_like(flow.x_deg)
    if "depth_km" not in given.dims:
        return np.broadcast_to(given.transpose("y_deg", "x_deg").values, shape)
    given = given.sortby("depth_km").transpose("depth_km", "y_deg", "x_deg")
    own_km = given.depth_km.values.astype(float)
    if len(own_km) < 2 or not np.diff(own_km).all():
        raise InputError(
            f"{name} needs at least two different depths, each given once. Without the axis "
            "depth_km it is the same at all depths."
        )
    to_kernels = interpolation(own_km, depth_km) * (depth_km <= own_km[-1])[:, None]
    values = np.tensordot(to_kernels, given.values, 1)
    _warn_if_lost(kernels, name, own_km, given.values, values)
    return values


def _warn_if_lost(
    kernels: xr.Dataset, name: str, own_km: Array, given: Array, values: Array
) -> None:
    """Warn of a quantity that ends where the rings still feel it, or is too thin for the depths."""
    depth_km = kernels.depth_km.values
    felt = np.abs(kernels["across_horizontal"].isel(wavenumber=0).transpose("ring", ...).values)
    below = (felt[:, depth_km > own_km[-1]].sum(axis=1) / felt.sum(axis=1)).max()
    if below * np.abs(given[-1]).max() > LOST_LIMIT * np.abs(given).max():
        warn(
            f"{name} ends at a depth of {own_km[-1]:,.0f} km without falling to zero, and "
            f"{below:.0%} of a ring's kernel lies deeper. It is taken as zero there. The kernels "
            f"reach to {depth_km[-1]:,.0f} km."
        )
        return
    inside = (own_km >= depth_km[0]) & (own_km <= depth_km[depth_km <= own_km[-1]].max(initial=0))
    restored = np.tensordot(interpolation(depth_km, own_km[inside]), values[:, ::3, ::3], 1)
    lost = np.linalg.norm(restored - given[inside, ::3, ::3])
    if lost > 2 * LOST_LIMIT * np.linalg.norm(given[:, ::3, ::3]):
        warn(
            f"{name} has layers that are thinner than the steps of kernels.depth_km, at which it "
            "is sampled. Smooth it in depth."
        )


def _slope(values: Array, axis: int, periodic: bool) -> Array:
    """The derivative per pixel: by Fourier components if periodic, or else by a spline."""
    count = values.shape[axis]
    if not periodic:
        pixels = np.arange(count)
        return np.asarray(
            make_interp_spline(pixels, values, min(5, count - 1), axis=axis)(pixels, 1)
        )
    factor = 2j * np.pi * np.fft.rfftfreq(count)
    last = np.moveaxis(values, axis, -1)
    return np.moveaxis(np.fft.irfft(factor * np.fft.rfft(last), count), -1, axis)


def _rings_inside(kernels: xr.Dataset, y_deg: Array, x_deg: Array) -> Array:
    """Whether the whole ring lies on the patch, over (ring, y, x)."""
    to_y, to_x = (np.minimum(x - x[0], x[-1] - x) for x in (y_deg, x_deg))
    outer = (kernels.radius_deg + kernels.width_deg / 2).values
    inside = np.minimum(to_y[:, None], to_x) >= outer[:, None, None] - 1e-9
    if not inside.any(axis=(1, 2)).all():
        raise InputError(
            f"The ring that reaches {outer.max():g}° does not fit on a patch of "
            f"{np.ptp(x_deg):.3g}° × {np.ptp(y_deg):.3g}°. Use a larger patch, or periodic=True."
        )
    return inside
