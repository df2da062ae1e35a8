"""A model's eigenmodes against a table of observed ones."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...base.arguments import whole_numbers
from ...base.errors import InputError
from ...catalogue.config import MAX_DEGREE
from ...physics.oscillations import large_separation_mhz
from ...readers.mode_tables import load_mode_table
from ...readers.rotation_laws import RotationLike, rotation_law
from .eigenmodes import MAX_RADIAL_ORDER, ModelLike, as_model, checked_band, eigenmodes

KEYS = ["degree", "radial_order"]
COMPARED = "compared"


def compare_modes(
    model: ModelLike,
    observed: pd.DataFrame | str | Path,
    rotation: RotationLike | None = None,
    *,
    degrees: ArrayLike | None = None,
    band_mhz: tuple[float, float] | None = None,
    atmosphere: str = "free-surface",
) -> pd.DataFrame:
    """A row for each observed multiplet, of those with the given degrees and within the band.

    Beside the observed nu_uhz stand model_nu_uhz and delta_nu_uhz, the model's less the observed.
    With a `rotation` law, the same goes for each odd a-coefficient of the table. `status` is
    "compared", or "f mode" or "not in the model" for a row without model values.
    """
    star, table = as_model(model), _chosen(observed, degrees, band_mhz)
    law = None if rotation is None else rotation_law(star, rotation)
    p_modes = table[(table["radial_order"] > 0) & (table["degree"] <= MAX_DEGREE)]
    if p_modes.empty:
        raise InputError(
            f"None of the {len(table):,} chosen modes is a p mode of degree up to {MAX_DEGREE}; "
            "the scalar equation has no others."
        )
    orders = np.unique(np.minimum(p_modes["radial_order"], MAX_RADIAL_ORDER))
    separation = large_separation_mhz(star)
    top = min(1.3e-3 * p_modes["nu_uhz"].max() + separation, MAX_RADIAL_ORDER * separation)
    modes = eigenmodes(star, p_modes["degree"], orders, band_mhz=(0, top), atmosphere=atmosphere)
    odd = [] if law is None else [j for j in range(1, 100, 2) if f"a{j}_nhz" in table]
    if law is not None and not odd:
        raise InputError("The table has no a-coefficients to compare a rotation law with.")
    theory = modes.frequencies() if law is None else modes.a_coefficients(law, odd[-1])
    theory = table[KEYS].merge(theory, how="left", on=KEYS)

    absent = np.where(table["radial_order"] == 0, "f mode", "not in the model")
    columns = {key: table[key] for key in KEYS}
    columns["status"] = np.where(theory["nu_uhz"].notna(), COMPARED, absent)
    for stem, unit in [("nu", "uhz"), *((f"a{j}", "nhz") for j in odd)]:
        name, error = f"{stem}_{unit}", f"{stem}_error_{unit}"
        columns[name] = table[name]
        if error in table:
            fitted = (table[name] != 0) | (table[error] != 0)
            columns |= {name: table[name].where(fitted), error: table[error].where(fitted)}
        columns[f"model_{name}"] = theory[name]
        columns[f"delta_{name}"] = theory[name] - columns[name]
    result = pd.DataFrame(columns)
    source = Path(table.attrs.get("path", "observed")).name
    result.attrs = {"kind": "mode_comparison", "model": star.name, "observed": source}
    return result


def summarise_comparison(comparison: pd.DataFrame) -> pd.DataFrame:
    """The number, mean and rms of the differences in ν and in the lowest odd a-coefficients."""
    rows = [
        (name.removeprefix("delta_"), values.count(), values.mean(), np.sqrt((values**2).mean()))
        for name, values in list(comparison.filter(like="delta_").items())[:4]
    ]
    return pd.DataFrame(rows, columns=["model − observed", "modes", "mean", "rms"])


def _chosen(
    observed: pd.DataFrame | str | Path, degrees: ArrayLike | None, band_mhz: ArrayLike | None
) -> pd.DataFrame:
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
