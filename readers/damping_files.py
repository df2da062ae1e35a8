"""The damping and the excitation of the waves, from tables."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from ..base.errors import InputError, warn
from ..base.units import Array
from ..physics.damping import FittedDamping, fit_widths
from .filter_files import UNITS
from .mode_tables import load_mode_table
from .tables import read_table, require_values

FEWEST_WIDTHS = 6
WORST_FIT = 0.3
_POWER = {"frequency_mhz": ("frequency", "nu", "nu_mhz"), "power": ("value", "pi", "spectrum")}


def fit_damping(mode_table: pd.DataFrame | str | Path) -> FittedDamping:
    """The law of `damping.law = "table"`: γ/2π in µHz as f(frequency_mhz, degree).

    mode_table: a file or a table with width_uhz, the full widths at half maximum. Widths of zero,
        which the pipelines did not fit, do not count.
    """
    table = load_mode_table(mode_table)
    name = table.attrs.get("path", "The table")
    if "width_uhz" not in table:
        raise InputError(f"{name} has no column width_uhz, the full width of each line in µHz.")
    table = table[table["width_uhz"] > 0]
    nu, degree, width = (table[x].to_numpy(float) for x in ("nu_uhz", "degree", "width_uhz"))
    if len(table) < FEWEST_WIDTHS or nu.max() < 1.1 * nu.min():
        raise InputError(
            f"{name} has {len(table)} widths above zero. A law needs {FEWEST_WIDTHS} or more, at "
            'frequencies that span a tenth of their value. Use damping.law = "constant".'
        )
    if (width > nu / 2).any():
        raise InputError(f"{name} has widths up to {width.max():g}. Give them in µHz, not in nHz.")
    error = np.nan_to_num(np.asarray(table.get("width_error_uhz", 0.0), float) / width)
    law = fit_widths(nu / 1e3, degree, width, error)
    misfit = np.median(np.abs(np.log(2 * law(nu / 1e3, degree) / width)))
    if misfit > WORST_FIT:
        warn(f"The smooth law misses the widths of {name} by {np.expm1(misfit):.0%} in the median.")
    return law


def sample_source_spectrum(path: Path, frequency_mhz: Array) -> Array:
    """Π at some frequencies, from the columns frequency_mhz and power. The table must span them."""
    table = read_table(path, _POWER, units=UNITS)
    require_values(table, "power", table["power"] >= 0, "it cannot be negative.")
    once = ~table.duplicated("frequency_mhz")
    require_values(table, "frequency_mhz", once, "an earlier row has this frequency too.")
    nu, power = table.sort_values("frequency_mhz")[list(_POWER)].to_numpy().T
    if (
        len(nu) < 2
        or nu[0] > frequency_mhz[0] * (1 + 1e-9)
        or nu[-1] < frequency_mhz[-1] * (1 - 1e-9)
    ):
        raise InputError(
            f"{path} spans {nu[0]:g} to {nu[-1]:g} mHz, but must span the run's "
            f"{frequency_mhz[0]:g} to {frequency_mhz[-1]:g} mHz."
        )
    return np.asarray(np.maximum(PchipInterpolator(nu, power)(frequency_mhz), 0))
