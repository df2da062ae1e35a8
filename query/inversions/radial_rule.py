"""The rule for integrals over radius of a kernel times the splines of a basis."""

from dataclasses import dataclass

import numpy as np

from ...base.elements import gauss_rule
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ..waves.grids import radial_quadrature
from .bases import Basis

NODES = 12
"""Radii in each cell. They interpolate a product of two waves, whatever the number of splines."""


@dataclass(frozen=True, eq=False)
class RadialRule:
    """Radii over (cell, node), and by quantity the weights over (cell, spline, node).

    With them, Σ weight × K = ∫ K × (the spline's radial factor) r² dr, for K smooth in each cell.
    """

    radius: Array
    weights: dict[str, Array]

    @classmethod
    def of(cls, run: StoredRun, heights_km: set[float], basis: Basis) -> "RadialRule":
        """The rule on the cells that the basis reaches."""
        middle, volume = radial_quadrature(run, heights_km, 1)
        vertices = np.append(0, middle + volume / middle**2 / 2)
        inner = vertices[(vertices > basis.lowest + 1e-9) & (vertices < basis.top - 1e-9)]
        vertices = np.concatenate([[basis.lowest], inner, [basis.top]])
        radius = gauss_rule(vertices, NODES)[0]
        to_series = np.linalg.inv(_series(gauss_rule(np.array([-1.0, 1.0]), NODES)[0][0]))
        weights = {x: np.empty((len(radius), basis.splines, NODES)) for x in basis.quantities}
        for cell in range(len(radius)):
            low, high = vertices[cell : cell + 2]
            pieces = np.unique(np.clip([low, *basis.edges], low, high))
            r, dr = (x.ravel() for x in gauss_rule(pieces, NODES))
            cardinal = _series(2 * (r - low) / (high - low) - 1) @ to_series
            for name, values in weights.items():
                values[cell] = (basis.radial(name, r) * r**2 * dr) @ cardinal
        return cls(radius, weights)


def _series(points: Array) -> Array:
    return np.polynomial.legendre.legvander(points, NODES - 1)
