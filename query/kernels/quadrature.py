"""Rules for ∬ K δq r² sin θ dr dθ that hold for a thin or sharp δq as well as for a smooth one.

A kernel is smooth on the scale of the waves, and dear to evaluate. δq is cheap, and may be neither.
So in radius the cells are cut where δq jumps and halved where it is sharp. In latitude the kernel
is a polynomial in cos θ, and δq is replaced by its projection on those polynomials.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial

import numpy as np

from ...base.elements import RadialMesh, gauss_rule
from ...base.jumps import find_jumps
from ...base.legendre import gauss_colatitudes, legendre
from ...base.units import Array, Field
from ...catalogue.stored_run import StoredRun
from ...physics.fields import evaluate
from ...physics.meshing import FIELD_TOLERANCE, refine_for
from ..waves.grids import latitude_quadrature, radial_cells

RADIAL_PROBE = 0.001
"""The step in R at which jumps are looked for. A thinner layer may be missed."""
RADII_PER_CELL = 10
LATITUDE_PROBES = np.linspace(-89.5, 89.5, 120)
FINE_LATITUDES = np.linspace(-89.9, 89.9, 720)
LEAST_LATITUDE_CELLS = 90
"""Each has eight points, so δq is sampled every 0.25° or closer."""


def radial_rule(
    run: StoredRun,
    heights_km: Iterable[float],
    profiles: Callable[[Array, Array], Array],
    across: Array,
    edges: Iterable[float],
) -> tuple[Array, Array]:
    """Radii, and weights for ∫ r² dr, that follow both the waves and δq.

    `profiles` maps radii and some of `across` to δq over both. It is known to jump at `edges`.
    """
    plain, top = radial_cells(run, heights_km), run.spec.model.top
    probes = np.union1d(np.arange(RADIAL_PROBE / 3, top, RADIAL_PROBE), gauss_rule(plain, 4)[0])
    jumps = find_jumps(profiles, probes, across, short=True)
    mesh = RadialMesh(radial_cells(run, heights_km, [*edges, *jumps]))
    mesh = refine_for(mesh, lambda radius: profiles(radius, across), FIELD_TOLERANCE)
    radius, weights = (x.ravel() for x in gauss_rule(mesh.vertices, RADII_PER_CELL))
    return radius, weights * radius**2


def weighted_perturbation(
    run: StoredRun, heights_km: Iterable[float], quantity: str, field: Field, max_degree: int
) -> tuple[Array, Array, Array]:
    """The radii where δq is not zero, the latitudes, and what the kernel is multiplied by there."""
    function, edges = partial(evaluate, quantity, field), getattr(field, "edges", ())
    radius, weights = radial_rule(run, heights_km, function, LATITUDE_PROBES, edges)
    latitude, values = weighted_in_latitude(quantity, field, radius, max_degree)
    largest = np.abs(values).max(axis=1)
    used = largest > 1e-14 * largest.max()
    return radius[used], latitude, (values * weights[:, None])[used]


def weighted_in_latitude(
    quantity: str, field: Field, radius: Array, max_degree: int
) -> tuple[Array, Array]:
    """Latitudes, and w over (radius, latitude) with Σ K w = ∫ K δq sin θ dθ.

    That is exact for any K of degree up to 2 `max_degree` + 1 in cos θ. The kernels of horizontal
    flows are sin θ times such a polynomial.
    """
    latitude, weights = latitude_quadrature(max_degree)
    function = partial(evaluate, quantity, field)
    some = radius[:: 3 if len(radius) > 30 else 1]
    found = find_jumps(lambda lat, r: function(r, lat).T, FINE_LATITUDES, some, short=True)
    jumps = {*getattr(field, "latitude_edges", ()), *found.tolist()}
    theta, projection = _projection(len(latitude), tuple(sorted(jumps)))
    values = function(radius, 90 - np.degrees(theta))
    if quantity in ("u_theta", "u_phi"):
        values, weights = values * np.sin(theta), weights / np.cos(np.radians(latitude))
    return latitude, values @ projection * weights


@lru_cache(maxsize=2)
def _projection(count: int, jumps: tuple[float, ...]) -> tuple[Array, Array]:
    """Fine colatitudes, and the matrix that projects values there onto the Gauss latitudes."""
    even = np.linspace(0, np.pi, max(count // 3, LEAST_LATITUDE_CELLS) + 1)
    vertices = np.union1d(even, np.radians(90 - np.array(jumps)))
    theta, weights = (x.ravel() for x in gauss_rule(vertices, 8))
    fine, coarse = (legendre(0, count - 1, x) for x in (theta, gauss_colatitudes(count)[0]))
    return theta, (fine * weights * np.sin(theta)).T @ coarse
