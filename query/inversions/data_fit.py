"""Whether the data agree with their errors, once the best field is taken off them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc

from ...base.errors import warn
from ...base.units import Array

WORST_MISFIT = 2.0
"""An rms misfit of more errors than this is poor, unless the data are so few that it is chance."""
CHANCE = 1e-5
OUTLIER = 6.0
"""Gaussian noise misses by this many errors twice in a billion data."""
NAMED_ROWS = 6


def fits_poorly(residuals: Array, misfit: float | None = None, outlier: float = OUTLIER) -> bool:
    """Whether the data as a whole, or single ones, are further from a fit than noise would be.

    residuals: in units of their errors, over any axes. NaN marks those that do not count.
    misfit: their rms, if correlations make it another than the plain one.
    outlier: the largest residual that may pass.
    """
    counted = residuals[np.isfinite(residuals)]
    misfit = _rms(counted) if misfit is None else misfit
    by_chance = chdtrc(counted.size, counted.size * misfit**2) > CHANCE
    return bool((misfit > WORST_MISFIT and not by_chance) or np.abs(counted).max() > outlier)


def warn_of_poor_fit(
    residuals: Array,
    describe: Callable[..., str],
    what: str = "data",
    advice: str = "",
    misfit: float | None = None,
    outlier: float = OUTLIER,
) -> None:
    """Warn if the fit is poor, and name the worst data. See `fits_poorly`.

    describe: it names a datum in words, given its index along each axis of `residuals`.
    what: the data in the plural, as "travel times".
    advice: a sentence on what to do.
    """
    if not fits_poorly(residuals, misfit, outlier):
        return
    misfit = _rms(residuals[np.isfinite(residuals)]) if misfit is None else misfit
    sizes = np.nan_to_num(np.abs(residuals))
    worst = np.argsort(-sizes, axis=None)[:NAMED_ROWS]
    worst = worst[sizes.flat[worst] >= sizes.max() / 3]
    listed = "; ".join(
        f"{describe(*np.unravel_index(i, sizes.shape))}, by {sizes.flat[i]:,.0f}" for i in worst
    )
    warn(
        f"The {what} do not agree with their errors: the fit misses them by {misfit:.3g} errors "
        f"rms. The result may be much further off than its errors say. The worst: {listed}. "
        f"{advice}".strip()
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
