"""Parts for figures of your own: results drawn on Matplotlib axes, and their labels.

`heliokern.plot` gives the whole standard figure of a result.
"""

from .base.units import format_bytes, format_duration
from .query.kernels.kernel_arrays import QUANTITY_NAMES
from .query.plots.kernels import draw_kernel, plot_kernels
from .query.plots.maps import draw_flow, draw_flow_cut
from .query.plots.spectra import draw_spectrum, draw_time_distance, draw_traces
from .query.plots.structure import draw_structure
from .query.plots.style import draw_polar, label, polar_points, set_title
from .query.plots.unresolved import shade_unresolved

__all__ = [
    "QUANTITY_NAMES",
    "draw_flow",
    "draw_flow_cut",
    "draw_kernel",
    "draw_polar",
    "draw_spectrum",
    "draw_structure",
    "draw_time_distance",
    "draw_traces",
    "format_bytes",
    "format_duration",
    "label",
    "plot_kernels",
    "polar_points",
    "set_title",
    "shade_unresolved",
]
