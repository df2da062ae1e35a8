"""Reading a stellar model from a file of any known format, and saving a fitted one."""

import json
from numbers import Real
from pathlib import Path

import numpy as np

from ..base.errors import InputError, require_choice, suggestion
from ..physics.model import StellarModel, model_s
from .model_formats import Structure, read_amdl, read_fgong, read_gyre, read_mesa_profile
from .model_smoothing import smooth_model
from .model_tables import read_model_table
from .table_cells import split_lines
from .text_files import decode_text, read_bytes

BUILT_IN = "model-s"


def load_model(
    source: str | Path = BUILT_IN,
    *,
    columns: list[str] | None = None,
    units: str | None = None,
    radius_m: float | None = None,
) -> StellarModel:
    """The built-in Model S, or a smooth fit to the model in a file.

    FGONG, AMDL, GYRE text, MESA profiles, column tables and the JSON of `save_model` are
    recognised by content. For a table, `columns` names the columns in order, `units` ("cgs" or
    "si") applies to those whose labels state none, and `radius_m` gives R. For the formats that
    state R themselves, `radius_m` moves the level r = R and leaves the star as it is.
    """
    if units is not None:
        units = str(units).lower()
        require_choice("model.units", units, ("cgs", "si"))
    if radius_m is not None and not (isinstance(radius_m, Real) and 0 < radius_m < np.inf):
        raise InputError(f"model.radius_m = {radius_m!r} must be a positive number of metres.")
    if source == BUILT_IN:
        _refuse_options(source, columns=columns, units=units, radius_m=radius_m)
        return model_s()
    try:
        content = read_bytes(source)
    except InputError as error:
        raise InputError(f"{error}{suggestion(source, [BUILT_IN])}") from None

    structure = read_amdl(content, source)
    if structure is None:
        text = decode_text(content, source)
        if text.lstrip().startswith("{"):
            _refuse_options(source, columns=columns, units=units, radius_m=radius_m)
            return _read_json(text, source)
        lines = split_lines(text, source)
        structure = read_mesa_profile(lines) or read_fgong(lines) or read_gyre(lines)
    if structure is None:
        structure = read_model_table(lines, columns, units, radius_m)
    else:
        _refuse_options(source, columns=columns, units=None if units == "cgs" else units)
        if radius_m is not None:
            radius = structure.points["radius"] * (structure.radius_m / radius_m)
            structure = Structure(radius_m, structure.points.assign(radius=radius))
    return smooth_model(Path(source).name, structure)


def save_model(model: StellarModel, path: str | Path, credit: str | None = None) -> None:
    """Write a model's splines as JSON, from which `load_model` restores it exactly."""
    data = ({"credit": credit} if credit else {}) | model.to_dict()
    try:
        Path(path).write_text(json.dumps(data, indent=1) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def _refuse_options(source: str | Path, **options: object) -> None:
    if given := [f"model.{key}" for key, value in options.items() if value is not None]:
        raise InputError(
            f"{source} is not a column table and describes itself; remove {' and '.join(given)}."
        )


def _read_json(text: str, path: str | Path) -> StellarModel:
    try:
        model = StellarModel.from_dict(json.loads(text))
        splines = model.log_sound_speed, model.log_density
        shape = (len(model.log_density.t) - model.log_density.k - 1,)
        if not all(s.c.shape == shape and np.isfinite(s.c).all() for s in splines):
            raise ValueError("the coefficients must be finite and match the knots")
        if not (0 < model.radius_m < np.inf and model.log_density.t[0] == 0):
            raise ValueError("radius_m must be positive and the knots must start at 0")
        if not all(0 < edge < model.top for edge in model.edges):
            raise ValueError("the edges must lie inside the model")
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        reason = f"the key {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not a model as `fit-model` writes it: {reason}.") from None
    return model
