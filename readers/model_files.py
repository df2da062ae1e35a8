"""Reading a stellar model from a file of any known format, and saving a fitted one."""

from __future__ import annotations

import json
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np

from ..base.errors import InputError, require_choice, suggestion
from ..base.paths import write_user_file
from ..physics.model import BUILT_IN_MODELS, StellarModel, built_in_model
from .formats.opening import file_content, opened
from .model_checks import refuse_other_format
from .model_formats import (
    BIG_G_RANGE,
    read_amdl,
    read_fgong,
    read_gyre,
    read_gyre_hdf5,
    read_mesa_profile,
)
from .model_smoothing import smooth_model
from .model_tables import read_model_table
from .table_cells import Lines, split_lines


def load_model(
    source: str | Path = "model-s",
    *,
    columns: list[str] | None = None,
    units: str | None = None,
    radius_m: float | None = None,
) -> StellarModel:
    """A built-in model of the Sun, or a smooth fit to the model in a file.

    source: "model-s" for Model S; "model-s-hmi" for Model S with its outer layers fitted to HMI's
        frequencies, for runs with gravity; or a file, which is known by its content: FGONG, OSC,
        AMDL, GYRE (text or HDF5), a MESA profile, a table of columns, or the JSON of `save_model`
    columns: for a table, the names of its columns in order, in place of its header
    units: for a table, "cgs" or "si", for the columns whose labels state no unit
    radius_m: R in metres. For a format that states R, it moves the level r = R and leaves the star
        as it is.

    Returns a `StellarModel`, in SI.
    """
    if units is not None:
        units = str(units).lower()
        require_choice("model.units", units, ("cgs", "si"))
    if radius_m is not None and not (isinstance(radius_m, Real) and 0 < radius_m < np.inf):
        raise InputError(f"model.radius_m = {radius_m!r} must be a positive number of metres.")
    if isinstance(source, str) and source in BUILT_IN_MODELS:
        _refuse_options(source, columns=columns, units=units, radius_m=radius_m)
        return built_in_model(source)
    try:
        content = file_content(source)
    except InputError as error:
        raise InputError(f"{error}{suggestion(source, BUILT_IN_MODELS)}") from None

    structure = read_amdl(content, source)
    if structure is None:
        found = opened(content, source)
        if isinstance(found, str) and found.lstrip().startswith("{"):
            _refuse_options(source, columns=columns, units=units, radius_m=radius_m)
            return _read_json(found, source)
        refuse_other_format(found, source)
        table = split_lines(found, source) if isinstance(found, str) else found
        if isinstance(table, Lines):
            structure = read_mesa_profile(table) or read_fgong(table) or read_gyre(table)
        else:
            structure = read_gyre_hdf5(table)
    if structure is None:
        structure = read_model_table(table, columns, units, radius_m)
    else:
        _refuse_options(source, columns=columns, units=None if units == "cgs" else units)
        if radius_m is not None:
            radius = structure.points["radius"] * (structure.radius_m / radius_m)
            structure = replace(
                structure, radius_m=radius_m, points=structure.points.assign(radius=radius)
            )
    return smooth_model(Path(source).name, structure)


def save_model(model: StellarModel, path: str | Path, credit: str | None = None) -> None:
    """Write a model's splines as JSON, from which `load_model` restores it exactly.

    model: a `StellarModel`.
    path: the file to write. A run takes it as `model.source`.
    credit: a line on where the model comes from, which is kept in the file.
    """
    data = ({"credit": credit} if credit else {}) | model.to_dict(gravity=True)
    write_user_file(path, (json.dumps(data, indent=1) + "\n").encode())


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
        if not BIG_G_RANGE[0] < model.big_g < BIG_G_RANGE[1]:
            raise ValueError("big_g must be the gravitational constant in SI")
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        reason = f"the key {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not a model as `fit-model` writes it: {reason}.") from None
    return model
