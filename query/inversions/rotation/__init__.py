"""The rotation rate and the zonal flows, from the a-coefficients of observed modes.

`tables` gathers the coefficients, with their `conventions` and `dates`. `equations` and `fitting`
invert them, and `inversion` is the front.
"""

from .inversion import invert_rotation

__all__ = ["invert_rotation"]
