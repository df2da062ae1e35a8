"""Choosing the cells in radius and in colatitude from the medium, the waves and the sources."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy.integrate import cumulative_trapezoid

from ..base.elements import ELEMENT_ORDER, RadialMesh, gauss_rule
from ..base.errors import InputError
from ..base.units import Array, colatitude
from .fields import GridField
from .model import StellarModel

STANDARD_EDGES = (0.7, 1.0)
"""Every mesh has vertices here, where solar flows end, so runs with and without them share it."""
MAX_CELLS = 1000
WAVELENGTHS_PER_CELL = 0.85
SCALE_HEIGHTS_PER_CELL = 1.2
FIELD_TOLERANCE = 3e-3
"""How far a field may be from a polynomial in a cell of the standard mesh."""


def radial_mesh(
    model: StellarModel,
    top_frequency_mhz: float,
    max_degree: int = 0,
    sources: Iterable[float] = (),
    edges: Iterable[float] = (),
    refinement: float = 1.0,
    order: int = ELEMENT_ORDER,
) -> RadialMesh:
    """Cells shorter than a wavelength and about a scale height, with vertices where needed.

    There is a vertex on each source radius and each edge. Around a source, where a wave of
    degree l falls off like (r/r′)^±l, the cells start at a few r/l and grow with the distance.
    `refinement` divides every cell size.
    """
    sources = list(sources)
    fixed = np.unique([0.0, *STANDARD_EDGES, *model.edges, *edges, *sources])
    fixed = fixed[fixed < model.top - 1e-10]
    fixed = np.append(fixed[np.diff(fixed, prepend=-1) > 1e-10], model.top)
    r = np.unique(np.concatenate([model.dense_radii, fixed, np.linspace(0, model.top, 8001)]))

    wavelength = model.sound_speed(r) / (1e-3 * top_frequency_mhz * model.radius_m)
    steepness = np.abs(model.log_density(r, 1)) + 4 * np.abs(model.log_sound_speed(r, 1))
    cells_per_radius = np.maximum.reduce(
        [
            1 / (WAVELENGTHS_PER_CELL * wavelength),
            steepness / SCALE_HEIGHTS_PER_CELL,
            np.full_like(r, 4 / model.top),
            *(1 / (3 * s / (max_degree + 1) + 0.7 * np.abs(r - s)) for s in sources),
        ]
    )
    count = refinement * cumulative_trapezoid(cells_per_radius, r, initial=0)
    if not count[-1] + len(fixed) <= MAX_CELLS:
        raise InputError(
            f"Waves of {top_frequency_mhz:g} mHz in {model.name} need "
            f"{count[-1] + len(fixed):,.0f} radial cells; the limit is {MAX_CELLS:,}. "
            "Is grid.frequency_mhz in mHz? Otherwise lower it, or use fewer heights."
        )
    vertices = [0.0]
    for bottom, top in pairwise(fixed):
        low, high = np.interp([bottom, top], r, count)
        steps = np.linspace(low, high, int(np.ceil(high - low - 1e-9)) + 1)[1:-1]
        vertices += [*np.interp(steps, count, r), top]
    return RadialMesh(np.array(vertices), order)


def colatitude_mesh(
    degree: float, fields: Iterable[GridField] = (), north: bool = False, refinement: float = 1.0
) -> RadialMesh:
    """Cells from the north pole to the south pole or, with `north`, to the equator, in radians.

    They are shorter than a wavelength of `degree`, have a vertex wherever a field jumps, and are
    halved where one is sharp.
    """
    fields, end = list(fields), np.pi / 2 if north else np.pi
    edges = np.unique([0.0, *colatitude([x for f in fields for x in f.latitude_edges])])
    edges = edges[(edges < end - 1e-9) & (np.diff(edges, prepend=-1) > 1e-9)]
    size = WAVELENGTHS_PER_CELL * 2 * np.pi / (max(degree, 6) + 0.5) / refinement
    stretches = [
        np.linspace(start, stop, int(np.ceil((stop - start) / size)), endpoint=False)
        for start, stop in pairwise([*edges, end])
    ]
    mesh = RadialMesh(np.concatenate([*stretches, [end]]))
    for field in fields:
        mesh = refine_for(mesh, partial(_down_radii, field), FIELD_TOLERANCE / refinement**2)
    return mesh


def _down_radii(field: GridField, theta: Array) -> Array:
    return field(field.radius[:, None], 90 - np.degrees(theta)).T


def refine_for(mesh: RadialMesh, profile: Callable[[Array], Array], tolerance: float) -> RadialMesh:
    """Halve, up to four times, the cells in which `profile` is not close to a polynomial.

    `profile` maps radii to values over (radius, anything). A cell passes when the part of it above
    the element order is below `tolerance` times its largest value anywhere.
    """
    points, _ = legendre.leggauss(3 * mesh.order)
    fit = legendre.legvander(points, mesh.order)
    remainder = np.eye(len(points)) - fit @ np.linalg.pinv(fit)
    vertices = mesh.vertices
    for _ in range(4):
        r, _ = gauss_rule(vertices, len(points))
        values = profile(r.ravel()).reshape(*r.shape, -1)
        rough = np.abs(remainder @ values).max(axis=(1, 2)) > tolerance * np.abs(values).max()
        if not rough.any():
            break
        vertices = np.sort(np.append(vertices, (vertices[:-1] + np.diff(vertices) / 2)[rough]))
    return RadialMesh(vertices, mesh.order)
