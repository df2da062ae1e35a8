"""A list with a frequency for each order m, as multiplets: ν_m = ν + Σ_j a_j P_j(m)."""

import numpy as np
import pandas as pd

from ..base.errors import warn
from ..base.splitting_polynomials import polynomials
from ..base.units import Array
from .tables import require_values

MOST_COEFFICIENTS = 36
MAX_DEGREE = 10_000
_WORST_CONDITION = 30.0
"""Where orders are missing, fewer coefficients are fitted, so that they stay this well apart."""
_KEYS = ["degree", "radial_order"]


def fit_multiplets(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each (degree, radial_order) of a table that also has azimuthal_order.

    nu_uhz and the a-coefficients come from least squares, weighted if there are errors. As in the
    pipelines' tables, a coefficient that the orders do not determine is zero, with zero error.
    Widths, amplitudes and inertias are averaged over m.
    """
    degree, m = table["degree"], table["azimuthal_order"]
    rule = f"with a row for each m, it must be a whole number up to {MAX_DEGREE:,}."
    require_values(table, "degree", (degree % 1 == 0) & (degree <= MAX_DEGREE), rule)
    require_values(table, "azimuthal_order", m.abs() <= degree, "it must be from −l to l.")
    once = ~table.duplicated([*_KEYS, "azimuthal_order"])
    require_values(table, "azimuthal_order", once, "an earlier row has this l, n and m too.")
    if "nu_error_uhz" in table:
        rule = "with a row for each m, it weights the fit, and must be above zero."
        require_values(table, "nu_error_uhz", table["nu_error_uhz"] > 0, rule)

    groups = table.groupby(_KEYS, sort=False)
    firsts = groups.head(1)
    lone = (groups.size().to_numpy() == 1) & (firsts["azimuthal_order"] != 0).to_numpy()
    if lone.any():
        warn(
            f"{table.attrs['path']}: {lone.sum():,} of {len(lone):,} multiplets have only one "
            "order, and that is not m = 0, so their frequency includes the shift by rotation."
        )
    result = pd.DataFrame([_multiplet(rows) for _, rows in groups], firsts.index)
    indices = range(1, MOST_COEFFICIENTS + 1)
    names = [f"a{j}{ending}" for ending in ("_nhz", "_error_nhz") for j in indices]
    coefficients = result.filter(names).fillna(0.0)
    result = pd.concat([result.drop(columns=coefficients.columns), coefficients], axis=1)
    result.attrs = table.attrs
    return result


def _multiplet(rows: pd.DataFrame) -> dict[str, float]:
    """One row for a multiplet: ν and the a_j fitted to its ν_m, and the mean of other columns."""
    columns = {str(name): x.to_numpy() for name, x in rows.items()}
    degree, m = int(columns["degree"][0]), columns.pop("azimuthal_order").astype(int)
    multiplet = {name: float(x) for name, x in rows[list(columns)].mean().items()}
    if "width_error_uhz" in rows:
        errors = rows["width_error_uhz"].dropna()
        multiplet["width_error_uhz"] = (
            np.hypot.reduce(errors) / len(errors) if len(errors) else np.nan
        )

    nu, error = columns["nu_uhz"], columns.get("nu_error_uhz", np.ones(len(m)))
    solver = np.linalg.pinv(_design(degree, m) / error[:, None])
    values = solver @ ((nu - nu.mean()) / error)
    multiplet["nu_uhz"] = nu.mean() + values[0]
    multiplet |= {f"a{j}_nhz": 1e3 * values[j] for j in range(1, len(values))}
    if "nu_error_uhz" in rows:
        spreads = np.linalg.norm(solver, axis=1)
        multiplet["nu_error_uhz"] = spreads[0]
        multiplet |= {f"a{j}_error_nhz": 1e3 * spreads[j] for j in range(1, len(values))}
    return multiplet


def _design(degree: int, m: Array) -> Array:
    """1 and P_j(m) over (m, j), for as many j as these orders determine."""
    count = min(len(m) - 1, MOST_COEFFICIENTS)
    if count == 0:
        return np.ones((1, 1))
    series = np.vstack([np.ones(2 * degree + 1), polynomials(degree, count)[1:]])
    normalised = (series / np.linalg.norm(series, axis=1, keepdims=True))[:, m + degree]
    while count > 1 and np.linalg.cond(normalised[: count + 1]) > _WORST_CONDITION:
        count -= 1
    return series[: count + 1, m + degree].T
