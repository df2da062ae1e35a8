"""From a user's configuration to a `RunSpec`: read its files, sample its functions, check it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.paths import user_path
from ..base.units import Array
from ..physics.atmosphere import with_transition_layer
from ..physics.background import STRUCTURE
from ..physics.continuity import require_mass_conservation
from ..physics.fields import GridField, sample
from ..physics.filters import filter_values
from ..physics.meshing import STANDARD_EDGES
from ..physics.model import BUILT_IN_MODELS, StellarModel
from ..readers.field_files import load_field
from ..readers.model_files import load_model
from .config import Config
from .config_files import ConfigLike, read_config
from .damping_laws import check_damping, fitted_damping, sampled_power
from .early_times import ALL_NEEDS_LAG, early_rule
from .named_filters import SAMPLED_KINDS, build_filter
from .spec import FIELD_SECTIONS, RunSpec

MAX_SAMPLED_FILTER = 50_000_000


def resolve(source: ConfigLike) -> RunSpec:
    """Everything that can be wrong with the physics of a configuration is refused here."""
    config, folder = read_config(source)
    plain = config.model_dump()
    model = _load_model(config, folder)
    plain["model"]["source"] = _label(config.model.source)
    _check_frequencies(config, model)

    fields = {}
    for name, section in FIELD_SECTIONS.items():
        given = getattr(getattr(config, section), name)
        if name == "rotation" and str(given).lower() == "solar":
            plain[section][name] = "solar"
        elif callable(given) or isinstance(given, str):
            fields[name] = _load_field(name, given, model, folder)
            plain[section][name] = _label(given)
    for part, original in zip(plain["filter"], config.filter, strict=True):
        part["file"], part["function"] = _label(original.file), _label(original.function)

    sampled = _sample_filter(config, model, folder)
    plain["damping"]["file"] = _label(config.damping.file)
    plain["excitation"]["spectrum"] = _label(config.excitation.spectrum)
    laws = fitted_damping(config, folder), sampled_power(config, folder)
    spec = RunSpec(Config.model_validate(plain), model, fields, sampled, None, *laws)
    _check_gravity(spec)
    require_mass_conservation(spec.background)
    if config.flow.second_order and spec.background.circulates:
        raise InputError(
            "flow.second_order = true is supported for rotation alone, but this run has a "
            "meridional flow. Leave out one of the two."
        )
    if config.grid.max_lag_s:
        spec = replace(spec, early=early_rule(spec, not config.every_latitude))
    elif config.every_latitude and not spec.background.spherical:
        raise InputError(ALL_NEEDS_LAG)
    check_damping(spec)
    return spec


def _check_gravity(spec: RunSpec) -> None:
    if not spec.gravity:
        return
    if not spec.background.spherical or spec.config.solver.method not in ("auto", "radial"):
        raise InputError(
            "model.gravity = true is solved for a spherical star at rest, by the radial method. "
            "Leave out [flow], [perturbation] and solver.method, and get the travel times of a "
            "flow or of δc/c from the run's kernels (predict_travel_time). To solve with them, "
            "leave out gravity."
        )
    if spec.config.model.atmosphere == "uniform":
        raise InputError(
            'model.atmosphere = "uniform" cannot stand under gravity, where density must fall with '
            'height. With model.gravity = true, use "exponential" or "free-surface".'
        )


def _label(given: Any) -> str | None:
    """What is recorded of a file or a Python object."""
    if given is None or isinstance(given, str):
        return given and Path(given).name
    return given.name if isinstance(given, StellarModel) else "a Python function"


def _load_model(config: Config, folder: Path) -> StellarModel:
    section = config.model
    model = section.source
    if isinstance(model, str):
        try:
            model = load_model(
                model.lower() if model.lower() in BUILT_IN_MODELS else folder / user_path(model),
                columns=section.columns,
                units=section.units,
                radius_m=section.radius_m,
            )
        except InputError as error:
            raise InputError(
                f'model.source = {model!r} ("model-s", "model-s-hmi" or a file): {error}'
            ) from None
    return with_transition_layer(model) if section.atmosphere == "uniform" else model


def _check_frequencies(config: Config, model: StellarModel) -> None:
    band = config.grid.frequency_mhz
    lowest = 1e3 / (4 * model.acoustic_radius_s)
    if band.stop < 0.25 * lowest:
        raise InputError(
            f"grid.frequency_mhz ends at {band.stop:g} mHz, far below the lowest mode of "
            f"{model.name} (about {lowest:.2g} mHz). Is it in Hz? 0.003 Hz is 3 mHz."
        )


def _load_field(name: str, given: Any, model: StellarModel, folder: Path) -> GridField:
    key = f"{FIELD_SECTIONS[name]}.{name}"
    if isinstance(given, GridField):
        field = given
    elif callable(given):
        field = sample(key, given, model.dense_radii[::4], (*STANDARD_EDGES, *model.edges))
    else:
        try:
            field = load_field(folder / user_path(given), name, radius_m=model.radius_m)
        except InputError as error:
            allowed = '"solar", a rate in nHz or a file' if name == "rotation" else "a file"
            raise InputError(f"{key} = {given!r} ({allowed}): {error}") from None
    if name in STRUCTURE and (field.values.min() <= -1 or field.values.max() > 100):
        raise InputError(
            f"{key} spans {field.values.min():g} to {field.values.max():g}, but is a relative "
            "change: it must be above −1 and at most 100."
        )
    if name == "stream_function":
        # Ψ falls with ρ by many orders of magnitude; their ratio interpolates far better.
        density = model.density(np.minimum(field.radius, model.top))
        field = replace(field, values=field.values / density[:, None])
    return replace(field, held=name == "rotation")


def _sample_filter(config: Config, model: StellarModel, folder: Path) -> Array | None:
    """Check the run's filter, and return its values if they must be stored."""
    band, max_degree = config.grid.frequency_mhz, config.grid.max_degree
    sections = [
        part.model_copy(update={"file": part.file and str(folder / user_path(part.file))})
        for part in config.filter
    ]
    product = build_filter(sections, config.grid, model, gravity=config.model.gravity)
    if not any(part.kind in SAMPLED_KINDS for part in sections):
        filter_values(product, max_degree, np.linspace(band.start, band.stop, min(band.count, 999)))
        return None
    if band.count * (max_degree + 1) > MAX_SAMPLED_FILTER:
        raise InputError(
            f"filter: a table, ridge or function is stored value by value, for up to "
            f"{MAX_SAMPLED_FILTER:,} frequencies × degrees; this grid has "
            f"{band.count * (max_degree + 1):,}. Apply it in the query instead."
        )
    frequency = np.linspace(band.start, band.stop, band.count)
    return np.array(filter_values(product, max_degree, frequency))
