"""The conventions of a-coefficients, and turning a table of another into ours.

Ours are those of the HMI and MDI pipelines. The rates are sidereal and in nHz. Waves that travel
with the rotation have m > 0, so that a1 is positive. The polynomials are those of Ritzwoller &
Lavely; see `splitting_polynomials`.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....base.errors import InputError, require_choice
from ....base.units import Array
from ...modes.mode_comparison import chosen_modes

MAX_INDEX = 119
"""The highest odd j of an a_j. The even one after it is converted too."""
ORBIT_NHZ = 1e9 / (365.25636 * 86400)
"""One turn in a sidereal year: 31.69 nHz, by which a synodic rate is less than the sidereal one."""
ASPECTS = {
    "sidereal": "frame",
    "synodic": "frame",
    "prograde-m": "sign",
    "retrograde-m": "sign",
    "nhz": "unit",
    "uhz": "unit",
    "ritzwoller-lavely": "polynomials",
    "legendre": "polynomials",
}
"""The words that name a convention, and what each settles. The first of each two is ours."""


def convert_splittings(mode_table: pd.DataFrame | str | Path, convention: str) -> pd.DataFrame:
    """A mode table with its a-coefficients turned into our convention.

    Ours is "sidereal, prograde-m, nhz, ritzwoller-lavely", as in the tables of HMI and MDI.

    mode_table: a file, or a table as `load_mode_table` gives it.
    convention: the table's own, as any of these words between commas. "synodic": as seen from the
        Earth, so that a1 is 31.69 nHz too low. "retrograde-m": m has the other sign, and so have
        the odd coefficients. "uhz": the coefficients are in µHz, and the header does not say so.
        "legendre": they are those of ν_m = ν + L Σ a_j P_j(m/L), with Legendre polynomials and
        L² = l(l + 1). Our own words change nothing, but end the warnings about that aspect.

    The errors of Legendre coefficients are only rescaled, which leaves out their correlations.
    """
    words = _words(convention)
    table = chosen_modes(mode_table, None, None).copy()
    if repeated := stated_aspects(table) & {ASPECTS[word] for word in words}:
        raise InputError(f"The {min(repeated)} of this table's coefficients is converted already.")
    indices = [j for j in range(1, MAX_INDEX + 2) if f"a{j}_nhz" in table]
    if 1 not in indices:
        raise InputError("The table has no column a1_nhz, and so no a-coefficients to convert.")
    names = [f"a{j}_nhz" for j in indices]
    values = table[names].to_numpy(float, na_value=np.nan, copy=True)
    error_table = table.reindex(columns=[f"a{j}_error_nhz" for j in indices])
    errors = error_table.to_numpy(float, na_value=np.nan, copy=True)
    fitted = np.isfinite(values) & ((values != 0) | (errors != 0))

    if "uhz" in words:
        values *= 1e3
        errors *= 1e3
    if "retrograde-m" in words:
        values *= (-1) ** np.array(indices)
    if "legendre" in words:
        known = np.where(fitted, values, 0)
        converted, scales = from_legendre(table["degree"].to_numpy(int), np.array(indices), known)
        values = np.where(fitted, converted, values)
        errors *= scales
    if "synodic" in words:
        values[fitted[:, 0], 0] += ORBIT_NHZ

    table[names] = values
    for column, name in enumerate(error_table):
        if name in table:
            table[name] = errors[:, column]
    table.attrs["converted_from"] = " ".join([*_stated_words(table), *words])
    return table


def from_legendre(degrees: Array, j: Array, values: Array) -> tuple[Array, Array]:
    """Our coefficients from Legendre's, both over (mode, j), and the factors on their errors."""
    distinct, of_mode = np.unique(np.maximum(degrees, 1), return_inverse=True)
    matrices = _legendre_matrices(distinct, int(j.max()))[:, j[:, None], j][of_mode]
    exists = j <= 2 * degrees[:, None]
    converted = np.einsum("mij,mj->mi", matrices, np.where(exists, values, 0))
    return converted, np.where(exists, np.diagonal(matrices, axis1=1, axis2=2), 1)


def conventions_of_tables(convention: Any, tables: int) -> list[str]:
    """The convention of each table, from one for all or a list. It is empty if none is named."""
    listed = list(convention) if isinstance(convention, list | tuple) else [convention] * tables
    if len(listed) != tables:
        raise InputError(
            f"There are {len(listed)} conventions for {tables} tables. Give one for all, as "
            '"synodic, legendre", or one for each.'
        )
    return ["" if words is None else words for words in listed]


def stated_aspects(table: pd.DataFrame) -> set[str]:
    """Those of the `ASPECTS` that the user has named for a table."""
    return {ASPECTS[word] for word in _stated_words(table)}


def _stated_words(table: pd.DataFrame) -> list[str]:
    return str(table.attrs.get("converted_from", "")).split()


def _words(convention: Any) -> list[str]:
    if not isinstance(convention, str):
        raise InputError(f'convention must be words, as "synodic, legendre", not {convention!r}.')
    words = re.findall(r"[^\s,]+", re.sub("[µμ]", "u", convention.lower()))
    for word in words:
        require_choice("convention", word, ASPECTS)
    aspects = [ASPECTS[word] for word in words]
    if twice := [aspect for aspect in aspects if aspects.count(aspect) > 1]:
        raise InputError(f"convention = {convention!r} names the {twice[0]} twice.")
    return words


def _legendre_matrices(degrees: Array, count: int) -> Array:
    """L P_j(m/L) as sums of our polynomials Q_i(m), over (degree, i, j), with i and j from 0.

    Legendre's recurrence needs only the product of a series with m/L, which follows from

        2(2i + 1) m Q_i = (i + 1)(2l − i) Q_i+1 + i (2l + 1 + i) Q_i−1,    Q_0 = l.
    """
    l, i = degrees[:, None], np.arange(count + 1)
    wavenumber = np.sqrt(l * (l + 1))
    to_higher = (i + 1) * (2 * l - i) / (2 * (2 * i + 1) * wavenumber)
    to_lower = i * (2 * l + 1 + i) / (2 * (2 * i + 1) * wavenumber)
    previous = np.zeros((len(degrees), count + 1))
    series = [np.where(i == 0, wavenumber / l, 0)]
    for j in range(count):
        product = np.zeros(previous.shape)
        product[:, 1:] += (to_higher * series[j])[:, :-1]
        product[:, :-1] += (to_lower * series[j])[:, 1:]
        series.append(((2 * j + 1) * product - j * previous) / (j + 1))
        previous = series[j]
    return np.stack(series, axis=-1)
