"""Where an inversion is resolved: one definition for every kind of data and either method.

An estimate is resolved if its averaging kernel meets its target. The target is SOLA's Gaussian, or
for least squares the point itself. Kernel and target are compared by what they make of trial
fields: Gaussian bumps of the size that one hopes to resolve, placed all over the star. With 𝒦[b]
the estimate that noise-free data of the bump b would give, and T[b] the target's mean of it,

    kernel_misfit² = Σ_b (𝒦[b] − T[b])² / Σ_b T[b]².

That is the relative rms error of the estimate for a random field with features of that size. It is
0 for a perfect kernel, and 1 for one that sees nothing. A kernel that is too broad, lies elsewhere
or has distant lobes raises it. Wiggles that are finer than the bumps do not.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ...base.errors import warn
from ...base.units import Array

MAX_KERNEL_MISFIT = 0.5
"""An estimate is resolved up to this misfit."""


def trial_bumps(points: Array, width: float | Array) -> Array:
    """Gaussian bumps along one axis, over (bump, point). They cover the points, half a σ apart.

    points: rising places.
    width: the σ of the bumps, as one number or at each point.
    """
    width = np.broadcast_to(width, points.shape)
    steps = np.diff(points) / ((width[1:] + width[:-1]) / 2)
    in_widths = np.append(0, np.cumsum(steps))
    centres = np.linspace(0, in_widths[-1], 2 + int(2 * in_widths[-1]))
    return np.asarray(np.exp(-0.5 * (in_widths - centres[:, None]) ** 2))


def kernel_misfit(returned: Array, wanted: Array, axis: int | tuple[int, ...] = -1) -> Array:
    """The misfit of averaging kernels, from 𝒦[b] and T[b] with the trial fields along `axis`.

    The trial fields may as well be Fourier components, each scaled by the bumps' spectrum.
    """
    missed = (np.abs(returned - wanted) ** 2).sum(axis=axis)
    whole = (np.abs(wanted) ** 2).sum(axis=axis)
    return relative_misfit(missed, whole)


def relative_misfit(missed: Array, whole: Array) -> Array:
    """The misfit from its two sums. It is 1 where no trial field reaches."""
    ratio = np.divide(missed, whole, out=np.ones(np.shape(missed)), where=whole > 0)
    return np.asarray(np.sqrt(np.maximum(ratio, 0)))


def resolution_variables(
    dims: Hashable | Sequence[Hashable], misfit: Array, prefix: str = ""
) -> dict[str, Any]:
    """The variables `resolved` and `kernel_misfit` of a result, for `Dataset.update`.

    prefix: put before both names, where a result has several sets of values.
    """
    return {
        f"{prefix}resolved": (
            dims,
            misfit <= MAX_KERNEL_MISFIT,
            {"long_name": "The averaging kernel meets its target"},
        ),
        f"{prefix}kernel_misfit": (
            dims,
            misfit,
            {"long_name": "Relative misfit of the averaging kernel", "units": "1"},
        ),
    }


def warn_of_unresolved_targets(places: Sequence[str], resolved: Array) -> None:
    """Warn if targets that the user asked for are not resolved. `places` names each in words."""
    missed = [place for place, good in zip(places, resolved, strict=True) if not good]
    if not missed:
        return
    named = "; ".join(missed[:4]) + ("; …" if len(missed) > 4 else "")
    warn(
        f"The data do not resolve {len(missed)} of the {len(places)} targets ({named}). The "
        "averaging kernels there are too broad or lie elsewhere, so those estimates can be much "
        "further off than their errors. See `resolved` in the result."
    )
