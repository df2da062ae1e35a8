"""A model's eigenmodes against a table of observed ones."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...base.arguments import whole_numbers
from ...base.errors import InputError, require_choice
from ...base.units import Array
from ...catalogue.config import MAX_DEGREE
from ...physics.model import StellarModel
from ...physics.oscillations import large_separation_mhz
from ...readers.mode_tables import load_mode_table
from ...readers.rotation_laws import RotationLike, rotation_law
from .eigenmodes import GRAVITIES, ModelLike, as_model, checked_band, find_modes
from .mode_sets import MAX_RADIAL_ORDER, Eigenmodes
from .surface_term import default_spline_count, surface_term_basis

KEYS = ["degree", "radial_order"]
COMPARED = "compared"
FEWEST_FOR_SURFACE = 6


def compare_modes(
    model: ModelLike,
    observed: pd.DataFrame | str | Path,
    rotation: RotationLike | None = None,
    *,
    degrees: ArrayLike | None = None,
    band_mhz: tuple[float, float] | None = None,
    atmosphere: str = "free-surface",
    gravity: str = "none",
    remove_surface_term: bool = False,
) -> pd.DataFrame:
    """A model's modes against observed ones, with a row for each observed multiplet.

    Beside the observed nu_uhz stand model_nu_uhz and delta_nu_uhz, the model's less the observed,
    in µHz. With a rotation law, the same goes for each odd a-coefficient of the table, in nHz.
    `status` is "compared", or for a row without model values "not in the model" or, without
    gravity, "f mode".

    model: a `StellarModel`, a name such as "model-s", or a file.
    observed: a mode table, as a file or as `load_mode_table` gives it. Its a-coefficients are taken
        as sidereal; `convert_splittings` converts those of other conventions.
    rotation: "solar", a rigid rate in nHz, a file, or Ω/2π in nHz as f(radius, latitude).
    degrees: keep only the table's modes of these l.
    band_mhz: keep only its modes within (low, high), in mHz.
    atmosphere: the top, "free-surface" or "exponential".
    gravity: "none" for the scalar wave equation, "cowling" or "full". Only "full" is all the
        physics of observed modes: in the Sun, "none" is about 60 µHz too high at l = 1.
    remove_surface_term: fit F(ν)/inertia, with a smooth F, to the differences of the p modes. It
        is given as surface_term_uhz, and taken off delta_nu_uhz.
    """
    star, table = as_model(model), chosen_modes(observed, degrees, band_mhz)
    law = None if rotation is None else rotation_law(star, rotation)
    odd = [] if law is None else [j for j in range(1, 100, 2) if f"a{j}_nhz" in table]
    if law is not None and not odd:
        raise InputError("The table has no a-coefficients to compare a rotation law with.")
    modes = modes_of_table(star, table, atmosphere, gravity)
    theory = modes.frequencies() if law is None else modes.a_coefficients(law, odd[-1])
    origin = theory.attrs
    theory = table[KEYS].merge(theory, how="left", on=KEYS)

    columns = {key: table[key] for key in KEYS}
    columns["status"] = np.where(theory["nu_uhz"].notna(), COMPARED, why_absent(table, gravity))
    for stem, unit in [("nu", "uhz"), *((f"a{j}", "nhz") for j in odd)]:
        name, error = f"{stem}_{unit}", f"{stem}_error_{unit}"
        columns[name] = table[name]
        if error in table:
            fitted = (table[name] != 0) | (table[error] != 0)
            columns |= {name: table[name].where(fitted), error: table[error].where(fitted)}
        columns[f"model_{name}"] = theory[name]
        columns[f"delta_{name}"] = theory[name] - columns[name]
    result = pd.DataFrame(columns)
    if remove_surface_term:
        surface_term = _surface_term_uhz(modes, result)
        result["delta_nu_uhz"] -= surface_term
        result.insert(list(result).index("delta_nu_uhz"), "surface_term_uhz", surface_term)
    source = Path(table.attrs.get("path", "observed")).name
    result.attrs = origin | {"kind": "mode_comparison", "observed": source}
    return result


def _surface_term_uhz(modes: Eigenmodes, comparison: pd.DataFrame) -> Array:
    """The surface term that fits delta_nu_uhz best, for each row. It is zero for f modes."""
    differences = comparison["delta_nu_uhz"].to_numpy(float)
    fitted = np.isfinite(differences) & (comparison["radial_order"].to_numpy() > 0)
    if fitted.sum() < FEWEST_FOR_SURFACE:
        raise InputError(
            f"A surface term needs at least {FEWEST_FOR_SURFACE} p modes, but only {fitted.sum()} "
            "are compared."
        )
    rows = comparison[fitted]
    basis = surface_term_basis(modes, modes.places_of(rows), default_spline_count(len(rows)))
    basis *= rows["model_nu_uhz"].to_numpy()[:, None]
    weights = np.ones(len(rows))
    if "nu_error_uhz" in rows and (rows["nu_error_uhz"] > 0).all():
        weights = 1 / rows["nu_error_uhz"].to_numpy(float)
    coefficients = np.linalg.lstsq(weights[:, None] * basis, weights * differences[fitted])[0]
    term = np.where(np.isfinite(differences), 0.0, np.nan)
    term[fitted] = basis @ coefficients
    return term


def modes_of_table(
    star: StellarModel, table: pd.DataFrame, atmosphere: str, gravity: str
) -> Eigenmodes:
    """The model's modes that have the degree and radial order of a row."""
    require_choice("gravity", gravity, GRAVITIES)
    lowest = 1 if gravity == "none" else 0
    usable = table[(table["radial_order"] >= lowest) & (table["degree"] <= MAX_DEGREE)]
    if usable.empty:
        none_is = f"None of the {len(table):,} chosen modes is"
        if gravity == "none":
            raise InputError(
                f"{none_is} a p mode of degree up to {MAX_DEGREE}; the scalar equation has no "
                "others."
            )
        raise InputError(f"{none_is} an f or p mode of degree up to {MAX_DEGREE}.")
    separation = large_separation_mhz(star)
    top = min(1.3e-3 * usable["nu_uhz"].max() + separation, MAX_RADIAL_ORDER * separation)
    degrees, orders = usable[KEYS].to_numpy(int).T

    def label(degree: Array, order: Array) -> Array:
        """One number for each (l, n)."""
        return order * (MAX_DEGREE + 1) + degree

    def wanted(degree: Array, order: Array) -> Array:
        return np.isin(label(degree, order), label(degrees, orders))

    modes = find_modes(star, np.unique(degrees), wanted, (0, top), atmosphere, gravity)
    if not len(modes):
        raise InputError(
            f"{star.name} ({atmosphere}) traps none of the table's modes below {top:.4g} mHz. Is "
            "it a model of the same star?"
        )
    return modes


def why_absent(table: pd.DataFrame, gravity: str) -> Array:
    """For each row, the status that it has if the model lacks it."""
    lacking = (table["radial_order"] == 0) & (gravity == "none")
    return np.where(lacking, "f mode", "not in the model")


def chosen_modes(
    observed: pd.DataFrame | str | Path, degrees: ArrayLike | None, band_mhz: ArrayLike | None
) -> pd.DataFrame:
    """The rows of a mode table that have the given degrees, and lie within the band."""
    table = load_mode_table(observed) if isinstance(observed, str | Path) else observed
    if not isinstance(table, pd.DataFrame) or not {*KEYS, "nu_uhz"} <= set(table.columns):
        raise InputError(
            "observed must be a mode table: a file, or a DataFrame with the columns degree, "
            "radial_order and nu_uhz."
        )
    for key in KEYS:
        whole_numbers(f"The table's {key}", table[key].to_numpy(), 0, 10**6)
    kept = np.ones(len(table), bool)
    if degrees is not None:
        kept &= table["degree"].isin(whole_numbers("degrees", degrees, 0, MAX_DEGREE)).to_numpy()
    if band_mhz is not None:
        kept &= (table["nu_uhz"] / 1e3).between(*checked_band(band_mhz, 100)).to_numpy()
    if not kept.any():
        raise InputError(
            f"No observed mode has these degrees and frequencies. The table spans degrees "
            f"{table['degree'].min()} to {table['degree'].max()} and "
            f"{table['nu_uhz'].min() / 1e3:.4g} to {table['nu_uhz'].max() / 1e3:.4g} mHz."
        )
    return table[kept].reset_index(drop=True)
