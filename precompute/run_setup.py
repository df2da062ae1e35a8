"""Making the record of a new run, and adding sources or orders to an existing one."""

import shlex
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ..base.elements import RadialMesh, gauss_rule
from ..base.errors import InputError
from ..base.units import Array
from ..catalogue.config import MAX_HEIGHTS, MAX_SOURCES
from ..catalogue.early_times import ALL_NEEDS_LAG, REAL_GRID
from ..catalogue.record import SAME_PLACE, Layer, RunRecord, Source
from ..catalogue.spec import RunSpec
from ..physics.assembly import RadialAssembly
from ..physics.background import Background
from ..physics.cowling import require_resolved
from ..physics.fields import GridField
from ..physics.meshing import FIELD_TOLERANCE, radial_mesh, refine_for
from .bandwidth import measured_max_offset
from .fewest_orders import with_fewest_orders
from .solvers.separation import (
    CONTRAST_LIMIT,
    MAX_BACKGROUND_DEGREE,
    ROUGHNESS_LIMIT,
    coefficients,
    separate,
)
from .solvers.with_gravity import stored_scale

DEFAULT_LATITUDES = (61.0, 19.0)


def record_for(spec: RunSpec, existing: RunRecord | None = None, root: Path = Path()) -> RunRecord:
    """The record that a configuration asks for. One that exists, in `root`, only ever grows."""
    config = spec.config
    if existing is None:
        record = _new_record(spec)
    else:
        record, differences = existing, list(existing.spec.differences(spec))
        if config.solver.method not in ("auto", existing.method):
            differences.append(
                f"solver.method: stored {existing.method!r}, now {config.solver.method!r}"
            )
        if config.solver.every_order and existing.order_fit:
            differences.append("solver.every_order: stored False, now True")
        if differences:
            raise InputError(
                "\n  ".join([f"Run {config.name!r} exists with other settings:", *differences])
                + "\nGive the new run another name, or first delete the stored one with:",
                command=f"heliokern remove {config.name} --catalogue {shlex.quote(str(root))}",
            )
    asked = config.sources
    latitudes = asked.latitudes_deg or (() if asked.degrees else DEFAULT_LATITUDES)
    sources = grid_of_sources(
        asked.heights_km, ["all"] if config.every_latitude else latitudes, asked.degrees
    )
    highest = config.grid.max_order
    return extended(record, sources, spec.max_degree if highest is None else highest)


def grid_of_sources(
    heights_km: Iterable[float], latitudes: Iterable[float | str], degrees: Iterable[int]
) -> list[Source]:
    """Each latitude and each harmonic at each height, with the spherical parts."""
    patterns = [Source(0), *(_at_latitude(x) for x in latitudes)]
    patterns += [Source(0, degree=l) for l in degrees]
    return [replace(x, height_km=height + 0.0) for height in heights_km for x in patterns]


def _at_latitude(latitude: float | str) -> Source:
    if not isinstance(latitude, str):
        return Source(0, latitude + 0.0)
    if latitude.lower() == "all":
        return Source(0, every_latitude=True)
    raise InputError(f'latitudes_deg must be "all" or numbers, not {latitude!r}.')


def extended(record: RunRecord, sources: Iterable[Source], max_order: int = 0) -> RunRecord:
    """The record with more sources and orders. Mirror images of stored points are not added."""
    spec, sources = record.spec, list(sources)
    if len(sources) + len(record.sources) > 2 * MAX_SOURCES:
        raise InputError(f"sources: a run holds up to {MAX_SOURCES:,}, not {len(sources):,} more.")
    if not 0 <= max_order <= spec.max_degree:
        raise InputError(
            f"max_order = {max_order} must be from 0 to max_degree = {spec.max_degree}."
        )
    heights = [layer.height_km for layer in record.layers]
    for source in sources:
        _check(spec, source)
        if all(abs(source.height_km - known) >= SAME_PLACE for known in heights):
            heights.append(source.height_km)
    if len(heights) > MAX_HEIGHTS:
        raise InputError(
            f"sources.heights_km: a run holds up to {MAX_HEIGHTS}, not {len(heights)}."
        )
    layers = _new_layers(spec, heights, heights[len(record.layers) :])
    record = replace(
        record,
        layers=(*record.layers, *layers),
        sources=(*record.sources, *(Source(layer.height_km) for layer in layers)),
    )
    if record.spherical:
        return record
    if any(x.every_latitude for x in (*record.sources, *sources)):
        sources += [Source(height, every_latitude=True) for height in heights]
        if not record.every_latitude:
            record = replace(record, max_offset=measured_max_offset(record))
            record = with_fewest_orders(record, max(record.max_order, max_order))
    for asked in sources:
        height = min(heights, key=lambda known: abs(known - asked.height_km))
        source = replace(asked, height_km=height)
        if source not in record.sources and (
            source.latitude is None or not record.point_source(source.latitude, height)
        ):
            record = replace(record, sources=(*record.sources, source))
    if len(record.sources) > MAX_SOURCES:
        raise InputError(
            f"sources: a run holds up to {MAX_SOURCES:,}, not {len(record.sources):,}."
        )
    return replace(record, max_order=max(record.max_order, max_order))


def _check(spec: RunSpec, source: Source) -> None:
    model = spec.model
    low, high = ((r - 1) * model.radius_m / 1e3 for r in (0.01, model.top))
    free = spec.config.model.atmosphere == "free-surface"
    if not low <= source.height_km <= high + (-1e-3 if free else 1e-5):
        raise InputError(
            f"sources.heights_km = {source.height_km:g} must be from {low:,.0f} to "
            f"{np.floor(high * 10) / 10:g} km, the top of {model.name}"
            + (", and below that free surface, where every wave vanishes." if free else ".")
        )
    if source.latitude is not None and not abs(source.latitude) <= 90:
        raise InputError(f"sources.latitudes_deg = {source.latitude:g} must be from −90 to 90.")
    if source.every_latitude and not (spec.early or spec.background.spherical):
        raise InputError(ALL_NEEDS_LAG)
    if source.latitude is not None and spec.config.every_latitude and not _carries_filter(spec):
        raise InputError(
            f"Run {spec.config.name!r} holds every latitude at its heights, and cannot store a "
            "point source beside them, since its filter mixes degree and frequency. For the wave "
            "inside the star, compute a run with that latitude under sources.latitudes_deg."
        )
    if source.degree is not None and spec.early and not spec.background.spherical:
        raise InputError(
            "Sources of one degree serve spectra, lines and a-coefficients with flow. Those need "
            f"all times, and run {spec.config.name!r} holds the first {spec.early.max_lag_s:,.0f} "
            f"s. {REAL_GRID}"
        )
    if source.degree is not None and not 0 <= source.degree <= spec.max_degree:
        raise InputError(
            f"sources.degrees = {source.degree} must be from 0 to grid.max_degree = "
            f"{spec.max_degree}."
        )


def _carries_filter(spec: RunSpec) -> bool:
    return not spec.early or spec.early.source is not None or spec.background.spherical


def refined(record: RunRecord, layer: Layer, factor: float) -> RunRecord:
    """One layer of a run, with cells `factor` times smaller and as many times more guard degrees.

    It keeps the surface only, and is for solving in memory.
    """
    config = record.spec.config
    solver = config.solver.model_copy(update={"accuracy": factor * config.solver.refinement})
    config = config.model_copy(update={"solver": solver, "store": "surface"})
    spec = replace(record.spec, config=config)
    if factor != 1:
        (layer,) = _new_layers(spec, list(layer.observed_km), [layer.height_km])
    guard = int(np.ceil(factor * record.guard_degrees))
    return replace(record, spec=spec, guard_degrees=guard, layers=(layer,))


def _new_record(spec: RunSpec) -> RunRecord:
    """Choose the method, and the guard degrees that scattering calls for."""
    method: str = spec.config.solver.method
    background = spec.background
    radius, _ = gauss_rule(_mesh(spec, []).vertices, 8)
    parts = {name: separate(f, radius) for name, f in coefficients(background).items()}
    background_degree = max((part.max_degree for part in parts.values()), default=0)
    roughness, roughest = max(((x.error, name) for name, x in parts.items()), default=(0.0, ""))
    provenance: dict[str, str | float] = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "heliokern": version("heliokern"),
    }
    if method == "auto":
        method, provenance["method_chosen_for"] = _automatic(background, roughness)
    elif method == "radial" and not background.spherical:
        raise InputError(
            'solver.method = "radial" needs a spherical star without flow, but this run has a flow '
            'or a perturbation. Allowed here: "auto", "modal", "fem2d".'
        )
    elif method == "modal" and roughness > ROUGHNESS_LIMIT:
        raise InputError(
            f'solver.method = "modal" needs a background that is smooth in latitude, but '
            f"{MAX_BACKGROUND_DEGREE} Legendre degrees leave {roughness:.2%} of the {roughest} "
            f'term, where {ROUGHNESS_LIMIT:.1%} is allowed. Use "fem2d" or "auto".'
        )
    if method == "fem2d":
        spec.require_one_damping("The 2D solver needs")
    if method == "modal":
        provenance["latitude_truncation"] = roughness
    # A wave keeps its frequency, so its degree changes in proportion to the speed that it meets.
    refracted = spec.max_degree * min(3 * background.contrast + background.mach_number / 2, 0.75)
    scattered = min(2 * background_degree, 36)
    guard = (12 + max(scattered, refracted)) * max(spec.config.solver.refinement, 1)
    guard_degrees = 0 if method == "radial" else int(np.ceil(guard))
    return RunRecord(spec, spec.digest(), method, guard_degrees, 0, provenance=provenance)


def _automatic(background: Background, roughness: float) -> tuple[str, str]:
    """The fastest method that suits a background, and what kind of background that is."""
    if background.spherical:
        return "radial", "a spherical star without flow"
    if roughness > ROUGHNESS_LIMIT:
        return "fem2d", "a background that is sharp in latitude"
    if background.contrast > CONTRAST_LIMIT:
        return "fem2d", "a background that is far from spherical"
    return "modal", "a background that is smooth in latitude"


def _mesh(spec: RunSpec, heights_km: list[float]) -> RadialMesh:
    refinement = spec.config.solver.refinement
    # A small change of c leaves the mesh alone, so that the run shares it with its reference.
    slowest = spec.background.slowest(spec.model.dense_radii).min()
    mesh = radial_mesh(
        spec.model,
        spec.frequency_mhz[-1] / (slowest if slowest < 1 - CONTRAST_LIMIT else 1),
        spec.max_degree,
        spec.model.radius_at(heights_km),
        spec.background.edges,
        refinement,
    )
    for field in spec.fields.values():
        mesh = refine_for(mesh, partial(_across_latitudes, field), FIELD_TOLERANCE / refinement**2)
    return mesh


def _across_latitudes(field: GridField, radius: Array) -> Array:
    return field(radius[:, None], field.latitude)


def _new_layers(spec: RunSpec, heights_km: list[float], new_km: list[float]) -> list[Layer]:
    if not new_km:
        return []
    model, mesh = spec.model, _mesh(spec, heights_km)
    if spec.gravity:
        require_resolved(model, mesh, spec.frequency_mhz[0], spec.max_degree)
        return [Layer(x, tuple(heights_km), mesh, stored_scale(spec, mesh, x)) for x in new_km]
    assembly = RadialAssembly(model, mesh)
    root_mass = np.sqrt(assembly.matrix(assembly.spherical[2]).diagonal())
    layers = []
    for height in new_km:
        r = float(model.radius_at(height))
        # This constant brings the stored profiles to order one, far from float32's limits.
        unit = model.radius_m**3 * spec.omega[-1] ** 2 * root_mass[mesh.node_at(r)]
        unit *= np.exp(model.log_density(r) + model.log_sound_speed(r))
        layers.append(Layer(height, tuple(heights_km), mesh, root_mass * unit))
    return layers
