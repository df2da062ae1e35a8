"""Fitting one line of a spectrum.

Near a pole ν₀ − iw/2 of the Green's function, the power is

    P = H (1 + 2Bx) / (1 + x²) + a cubic in ν,    x = (ν − ν₀) / (w/2),

which is the asymmetric profile of Nigam & Kosovichev (1998) with its constant part moved into the
background. Only ν₀ and w enter nonlinearly, so the rest is projected out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import leastsq

from ...base.units import Array

FITTED = "fitted"
UNRESOLVED = "unresolved"
OUTSIDE = "outside band"
UNTRAPPED = "above cut-off"
BLENDED = "blended"
ABSENT = "no line"
REASONS = {
    UNRESOLVED: "narrower than the frequency step, or with too few samples; use more frequencies",
    OUTSIDE: "beyond the frequencies or too near their ends; widen the band",
    UNTRAPPED: "not trapped by the atmosphere",
    BLENDED: "wider than half the spacing of the radial orders; lower the damping",
    ABSENT: "without a peak where the model has the mode",
}

BACKGROUND_DEGREE = 3
SEARCH_SHARE = 0.4
"""The share of the spacing of the radial orders that is searched, and at most fitted."""
WIDTHS_FITTED, STEPS_FITTED = 3.0, 8
SIGNIFICANCE = 5.0


class Line(NamedTuple):
    """A fit. `width_uhz` is the full width w; `curve` holds the fitted values in `window`.

    `leakage` is the height of the strongest leak over the line's own.
    """

    status: str
    nu_uhz: float = np.nan
    width_uhz: float = np.nan
    height: float = np.nan
    asymmetry: float = np.nan
    background: float = np.nan
    misfit: float = np.nan
    leakage: float = 0.0
    window: slice = slice(0)
    curve: Array = np.empty(0)


PARAMETERS = ("nu_uhz", "width_uhz", "height", "asymmetry", "background", "misfit")


def fit_line(
    nu: Array, power: Array, expected: float, spacing: float, leaks: Sequence[float] = ()
) -> Line:
    """The line nearest `expected`, with all frequencies in µHz and `nu` ascending.

    `leaks` are the offsets of weaker lines of the same width that are fitted along with it. The
    closest on either side must lie in the band; the others are fitted if the samples allow.
    """
    if not nu[0] < expected < nu[-1]:
        return Line(OUTSIDE)
    search = _around(nu, expected, SEARCH_SHARE * spacing)
    if search.stop - search.start < 3:
        return Line(UNRESOLVED)
    peak = search.start + int(np.argmax(power[search]))
    if not power[peak] > max(power[search].min(), 0):
        return Line(ABSENT)
    if peak in (0, len(nu) - 1):
        return Line(OUTSIDE)
    if peak in (search.start, search.stop - 1):
        return Line(BLENDED if power[search].min() > 0.3 * power[peak] else ABSENT)

    step = (nu[peak + 1] - nu[peak - 1]) / 2
    half = (power[peak] + power[search].min()) / 2
    guess = step * np.count_nonzero(power[search] >= half)  # of the width
    wanted = max(WIDTHS_FITTED * guess, (STEPS_FITTED + len(leaks)) * step)
    half_range = min(SEARCH_SHARE * spacing, wanted)
    window = _around(nu, nu[peak], half_range + 0.01 * step)
    offset, data = nu[window] - nu[peak], power[window] / power[peak]
    # A leak beyond the window is smooth within it, and is left to the background.
    near = [x for x in sorted(leaks, key=abs) if abs(x) < half_range + guess / 2]
    closest = [x for x in near if abs(x) < 1.5 * abs(near[0])]
    if not all(nu[0] + guess <= nu[peak] + x <= nu[-1] - guess for x in closest):
        return Line(OUTSIDE)
    near = [x for x in near if nu[0] < nu[peak] + x < nu[-1]]
    most_leaks = max((len(offset) - BACKGROUND_DEGREE - 6) // 2, 2)
    lines = np.array([0.0, *near[:most_leaks]])
    # Each line has a height and an asymmetry, and all share one shift and one width.
    unknowns = 2 * len(lines) + 2 + (BACKGROUND_DEGREE + 1)
    spare = len(offset) - unknowns
    if spare < 1:
        return Line(OUTSIDE if window.start == 0 or window.stop == len(nu) else UNRESOLVED)
    smooth = np.vander(offset / half_range, BACKGROUND_DEGREE + 1, increasing=True)

    def shift_and_width(trial: Array) -> tuple[float, float]:
        """In µHz. The solver's two unknowns are in units of `guess`, and both start at 1."""
        return guess * (trial[0] - 1), guess * trial[1]

    def projected(trial: Array) -> tuple[Array, Array]:
        """The best linear parameters for a shift and a width, and the curve that they give."""
        shift, width = shift_and_width(trial)
        x = 2 * (offset[:, None] - lines - shift) / width
        design = np.hstack([1 / (1 + x**2), x / (1 + x**2), smooth])
        linear = np.linalg.lstsq(design, data)[0]
        return linear, design @ linear

    best, *_, outcome = leastsq(lambda x: projected(x)[1] - data, [1, 1], full_output=True)
    linear, curve = projected(best)
    shift, signed_width = shift_and_width(best)
    width = abs(signed_width)
    centre, height = nu[peak] + shift, linear[0]
    misfit = np.sqrt(np.sum((curve - data) ** 2) / spare)
    if width < step:
        return Line(UNRESOLVED)
    if width > spacing / 2:
        return Line(BLENDED)
    if not nu[0] + width <= centre <= nu[-1] - width:
        return Line(OUTSIDE)
    faint = height * np.sqrt(width / step) <= SIGNIFICANCE * misfit
    converged = outcome in (1, 2, 3, 4)
    if not converged or faint or abs(centre - expected) > SEARCH_SHARE * spacing:
        return Line(ABSENT)
    background = np.polynomial.polynomial.polyval(shift / half_range, linear[2 * len(lines) :])
    return Line(
        FITTED,
        centre,
        width,
        height * power[peak],
        np.sign(signed_width) * linear[len(lines)] / (2 * height),
        background * power[peak],
        misfit / height,
        np.abs(linear[1 : len(lines)]).max(initial=0) / height,
        window,
        curve * power[peak],
    )


def _around(nu: Array, centre: float, half_range: float) -> slice:
    return slice(*np.searchsorted(nu, [centre - half_range, centre + half_range]).tolist())
