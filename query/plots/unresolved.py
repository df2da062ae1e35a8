"""The one way in which figures show what an inversion does not resolve: pale and hatched."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

UNRESOLVED_NOTE = "hatched: not resolved"
_VEIL = (1.0, 1.0, 1.0, 0.7)
_HATCH, _HATCH_COLOUR = "///", (0.45, 0.45, 0.45, 0.6)


def shade_unresolved(axes: Axes, x: ArrayLike, y: ArrayLike | None, resolved: ArrayLike) -> str:
    """Veil and hatch the parts of a panel that are not resolved.

    axes: the Matplotlib axes, with the values drawn already.
    x: the horizontal coordinate, as `pcolormesh` takes it.
    y: the vertical one, or None for a curve over x, which is hatched at all heights.
    resolved: booleans over (y, x), or over x for a curve. One False veils the whole panel.

    Returns a note for the panel's title, which is empty if all is resolved.
    """
    unresolved = ~np.asarray(resolved, dtype=bool)
    if not unresolved.any():
        return ""
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    style: dict[str, Any] = {"facecolor": _VEIL, "edgecolor": _HATCH_COLOUR, "linewidth": 0}
    style |= {"hatch": _HATCH, "zorder": 3}
    if y is None:  # Thin lines would vanish under the veil, so the hatching goes behind them.
        style |= {"facecolor": "0.94", "edgecolor": "0.75", "zorder": 0}
    if unresolved.ndim == 0:
        axes.axvspan(*limits["xlim"], **style)
    elif y is None:
        for start, stop in _stretches(np.asarray(x, dtype=float), unresolved):
            axes.axvspan(start, stop, **style)
    else:
        veil = axes.contourf(
            x, y, unresolved.astype(float), [0.5, 1.5], colors=[_VEIL], hatches=[_HATCH], zorder=3
        )
        veil.set(edgecolor=_HATCH_COLOUR, linewidth=0)
    axes.set(**limits)
    return UNRESOLVED_NOTE


def _stretches(x: np.ndarray, chosen: np.ndarray) -> list[tuple[float, float]]:
    """The runs of chosen points, each reaching halfway to its neighbours."""
    borders = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    changes = np.diff(np.pad(chosen.astype(int), 1))
    return list(zip(borders[changes == 1], borders[changes == -1], strict=True))
