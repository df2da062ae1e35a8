"""The conventions of a-coefficients, and turning a table of another into ours.

Ours are those of the HMI and MDI pipelines. The rates are sidereal and in nHz. Waves that travel
with the rotation have m > 0, so that a1 is positive. The polynomials are those of Ritzwoller &
Lavely; see `splitting_polynomials`.
"""

from __future__ import annotations

import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander

from ....base.errors import InputError, require_choice
from ....base.units import Array
from ...modes.mode_comparison import chosen_modes
from ...modes.splittings import splitting_polynomials

MAX_INDEX = 119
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
    converted, scales = values.copy(), np.ones(values.shape)
    for degree in np.unique(degrees[degrees > 0]).tolist():
        held = j <= 2 * degree
        block = np.ix_(degrees == degree, held)
        matrix = _legendre_matrix(degree, min(int(j.max()), 2 * degree))[np.ix_(j[held], j[held])]
        converted[block] = values[block] @ matrix.T
        scales[block] = np.diag(matrix)
    return converted, scales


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


@lru_cache(maxsize=2048)
def _legendre_matrix(degree: int, count: int) -> Array:
    """Over (our j, Legendre's j), both from 0: the share of our polynomials in L P_j(m/L)."""
    wavenumber = np.sqrt(degree * (degree + 1))
    legendre = wavenumber * legvander(np.arange(-degree, degree + 1) / wavenumber, count)
    ours = splitting_polynomials(degree, count)
    return np.triu(ours @ legendre / (ours**2).sum(axis=1, keepdims=True))
