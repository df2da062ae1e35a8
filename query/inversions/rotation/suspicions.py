"""Warnings for tables that look as if they followed another convention than they are taken in."""

from __future__ import annotations

import numpy as np

from ....base.errors import warn
from ....base.units import Array
from ....physics.model import StellarModel
from .conventions import ORBIT_NHZ, from_legendre
from .tables import Splittings, mean_over_tables

SLOWEST_NHZ = 2.0
"""A slower star would take over 16 years to turn."""
SOLAR_SYNODIC_A1_NHZ = (400.0, 416.0)
"""The Sun's sidereal a1 is 432 to 445 nHz for all modes."""
SOLAR_RADIUS_M = 6.96e8
TESTED_INDICES = 3
"""a1, a3 and a5 hold nearly all of the difference between the two kinds of polynomials."""
CLEAR_GAIN = 15.0
"""The χ² per unit of the noise's variance that Legendre's polynomials must save to be suspected."""


def warn_of_conventions(data: Splittings, model: StellarModel, kernels: Array, used: Array) -> None:
    """`kernels` are over (j, mode, spline), and `used` is over (table, j, mode)."""
    tables = range(len(data.names))
    a1 = np.array([np.median(data.values[t, 0, used[t, 0]]) for t in tables])
    synodic = _slower_by_the_orbit(data, used)
    if abs(model.radius_m / SOLAR_RADIUS_M - 1) < 0.01:
        synodic |= (a1 > SOLAR_SYNODIC_A1_NHZ[0]) & (a1 < SOLAR_SYNODIC_A1_NHZ[1])
    with_trends = _with_trends(data, kernels[:TESTED_INDICES])
    legendre = [_fits_better_as_legendre(data, t, with_trends, used[t]) for t in tables]

    def suspect(aspect: str, looks_so: Array, sign: str, word: str, ours: str) -> None:
        named = [t for t in tables if looks_so[t] and aspect not in data.stated[t]]
        if not named:
            return
        others = f" (and {len(named) - 1} more)" if len(named) > 1 else ""
        warn(
            f"{data.names[named[0]]}{others}: {sign.format(a1=a1[named[0]])}. If so, give "
            f'convention="{word}" (--convention {word}) for it. If not, "{ours}" ends this warning.'
        )

    suspect(
        "unit",
        np.abs(a1) < SLOWEST_NHZ,
        "a1 is about {a1:.3g} nHz, so the coefficients look to be in µHz",
        "uhz",
        "nhz",
    )
    suspect(
        "sign",
        a1 < 0,
        "a1 is about {a1:.3g} nHz, so m looks to have the other sign than ours",
        "retrograde-m",
        "prograde-m",
    )
    suspect(
        "frame",
        synodic,
        f"a1 is about {{a1:.0f}} nHz, which looks synodic: {ORBIT_NHZ:.1f} nHz below sidereal",
        "synodic",
        "sidereal",
    )
    suspect(
        "polynomials",
        np.array(legendre),
        "the coefficients fit clearly better as those of Legendre polynomials",
        "legendre",
        "ritzwoller-lavely",
    )


def _slower_by_the_orbit(data: Splittings, used: Array) -> Array:
    """Whether each table's a1 lies below that of the fastest table by about the Earth's orbit."""
    a1, present = data.values[:, 0], used[:, 0]
    excess = a1 - mean_over_tables(a1, present)
    offsets = np.array([np.median(row[have]) for row, have in zip(excess, present, strict=True)])
    return np.asarray(np.abs(offsets.max() - offsets - ORBIT_NHZ) < ORBIT_NHZ / 5)


def _with_trends(data: Splittings, kernels: Array) -> Array:
    """The kernels, and further columns for the systematic errors that real tables have.

    Those grow with frequency, and set the f modes apart.
    """
    frequency = data.modes["nu_uhz"] / data.modes["nu_uhz"].median()
    trends = np.column_stack([frequency**4, frequency**8, data.modes["radial_order"] == 0])
    return np.concatenate([kernels, np.tile(trends, (len(kernels), 1, 1))], axis=2)


def _fits_better_as_legendre(data: Splittings, table: int, kernels: Array, used: Array) -> bool:
    """Legendre's coefficients exceed ours by a factor that falls with l. No rotation does so."""
    j, used = data.j[:TESTED_INDICES], used[:TESTED_INDICES]
    values = np.where(used, data.values[table, :TESTED_INDICES], 0)
    errors = data.errors[table, :TESTED_INDICES]
    converted, scales = from_legendre(data.modes["degree"].to_numpy(), j, values.T)
    as_given, freedom = _least_chi_squared(kernels, values, errors, used)
    as_legendre, _ = _least_chi_squared(kernels, converted.T, errors * scales.T, used)
    if freedom <= 0:
        return False
    return bool(as_given - as_legendre > CLEAR_GAIN * max(1.0, as_legendre / freedom))


def _least_chi_squared(
    kernels: Array, values: Array, errors: Array, used: Array
) -> tuple[float, int]:
    """The χ² that no rotation on the basis can remove, and its degrees of freedom."""
    total, freedom = 0.0, 0
    for k, modes in enumerate(used):
        if not modes.any():
            continue
        matrix = kernels[k, modes] / errors[k, modes, None]
        scaled = values[k, modes] / errors[k, modes]
        profile, _, rank, _ = np.linalg.lstsq(matrix, scaled)
        total += float(((scaled - matrix @ profile) ** 2).sum())
        freedom += len(scaled) - int(rank)
    return total, freedom
