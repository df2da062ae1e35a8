"""The grids that kernels are given on."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis
from ...base.elements import gauss_rule
from ...base.legendre import gauss_colatitudes
from ...base.units import Array, latitude_of
from ...catalogue.stored_run import StoredRun

POINTS_PER_CELL = 8


class Axis(NamedTuple):
    """Points, and their weights for ∫ r² dr or ∫ sin θ dθ where the grid is ours."""

    points: Array
    weights: Array | None = None


def slices(count: int, size: int) -> list[slice]:
    """Consecutive slices of up to `size` that cover so many items."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def radial_cells(run: StoredRun, heights_km: Iterable[float], edges: Iterable[float] = ()) -> Array:
    """The vertices of the meshes of some heights, and any further edges."""
    cuts = [r for r in edges if 0 < r < run.spec.model.top]
    layers = [run.record.layer_of(run.spherical_source(height)) for height in set(heights_km)]
    vertices = np.unique(np.concatenate([cuts, *(layer.mesh.vertices for layer in layers)]))
    return vertices[np.diff(vertices, prepend=-1) > 1e-10]


def radial_quadrature(
    run: StoredRun, heights_km: Iterable[float], per_cell: int = POINTS_PER_CELL
) -> tuple[Array, Array]:
    """Gauss points of `radial_cells`, and weights for ∫ r² dr."""
    radius, weights = gauss_rule(radial_cells(run, heights_km), per_cell)
    return radius.ravel(), (weights * radius**2).ravel()


def latitude_quadrature(max_degree: int) -> tuple[Array, Array]:
    """Gauss latitudes that resolve a product of two waves, and weights for ∫ sin θ dθ."""
    theta, weights = gauss_colatitudes(2 * max(max_degree, 31) + 2)
    return latitude_of(np.cos(theta)), weights


def radial_axis(run: StoredRun, heights_km: Iterable[float], given: ArrayLike | None) -> Axis:
    """The user's radii, checked, or else the quadrature."""
    if given is None:
        return Axis(*radial_quadrature(run, heights_km))
    radius = checked_axis("radius", given, 0, run.spec.model.top * (1 + 1e-12), "in units of R")
    return Axis(radius)


def latitude_axis(run: StoredRun, given: ArrayLike | None) -> Axis:
    """The user's latitudes, checked, or else the quadrature."""
    if given is None:
        return Axis(*latitude_quadrature(run.spec.max_degree))
    return Axis(checked_axis("latitude", given, -90, 90, "in degrees"))
