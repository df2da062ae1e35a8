"""Reading a source's radial profiles, and going through radii cell by cell."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ...base.units import Array
from ...catalogue.record import Source
from ...catalogue.stored_run import StoredRun
from ...physics.equations.profiles import Profiles, SourceMesh

RADII_AT_ONCE = 8


def load_profiles(
    run: StoredRun,
    source: Source,
    flow: int = 0,
    order: int = 0,
    band: slice = slice(None),
    horizontal_ratios: Array | None = None,
) -> Profiles:
    """The profiles of a source at the nodes of the run's rule, or at those in a band."""
    spec, cells = run.spec, run.profiles(source, flow, order, band)
    stored = Profiles(spec.model, run.record.layer_of(source), cells)
    return spec.equation.profiles(stored, spec.sigma_squared[band], horizontal_ratios)


def radial_batches(
    layers: Sequence[SourceMesh], radius: Array, size: int = RADII_AT_ONCE
) -> Iterator[slice]:
    """Runs of up to `size` consecutive radii that share a cell in every layer's mesh."""
    cells = np.array([layer.mesh.local_basis(radius)[0] for layer in layers])
    changes = np.flatnonzero(np.diff(cells, axis=1).any(axis=0)) + 1
    for start, stop in pairwise([0, *changes, len(radius)]):
        for first in range(start, stop, size):
            yield slice(first, min(first + size, stop))
