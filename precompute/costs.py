"""Estimates of time, disk and memory. Times are for one core of a recent x86 server."""

import math
from typing import NamedTuple

from ..catalogue.record import RunRecord, Source
from ..physics.background import STRUCTURE
from .solvers.fem2d import angular_mesh
from .solvers.lanes import padded

PROCESS_BYTES = 330e6
"""Python with the libraries and the compiled code loaded."""
JOB_S = 0.1
"""To lock a run, describe it and renew the index."""
FILE_S = {"profiles": 0.015, "modes": 0.003, "nodes": 0.003, "responses": 0.01}
"""To lay out a file and flush it, however small. A response's includes setting up its order."""
STORED_SHARE = 0.75
"""What remains of the profiles once their evanescent zeros are compressed."""
CALL_S = 3e-5
"""To hand one load to the compiled loops."""


class Cost(NamedTuple):
    """Of one frequency: time, bytes written, bytes held until then, and the solver's workspace."""

    seconds: float
    disk_bytes: float
    held_bytes: float
    workspace_bytes: float
    solves: int


def cost_per_frequency(record: RunRecord, source: Source, order: int, loads: int) -> Cost:
    """The cost of solving one order for `loads` sources like the given one."""
    layer = record.layer_of(source)
    degrees = len(record.degrees(source, order))
    unknowns = len(layer.scale) * len(record.coupled_degrees(source, order))
    surface_bytes = 16 * len(record.components) * len(layer.observed_km) * degrees * loads
    profile_bytes = 0
    if source.every_latitude:
        surface_bytes *= len(record.offsets)
    elif record.has_volume:
        profile_bytes = 8 * unknowns * loads

    solves = loads
    if source.every_latitude:
        solves *= min(len(record.offsets), math.ceil(degrees / record.offsets.step))

    if source.spherical:
        seconds, workspace = 2e-5 + 8e-9 * unknowns, 16.0 * unknowns
    elif record.method == "fem2d":
        ring = angular_mesh(record.spec, record.guard_degrees).node_count
        grid = layer.mesh.node_count * ring
        seconds = grid * (5.8e-6 + 3.5e-9 * ring + 1e-7 * solves)
        workspace = grid * (3100 + 1.2 * ring + 50 * solves)
    elif source.every_latitude:
        seconds, workspace = loads * _response_seconds(record, source, order), 400.0 * unknowns
    else:
        # Such a source excites only the even or only the odd degrees of a mirrored star.
        coupled = unknowns / 2 if source.degree is not None or source.latitude == 0 else unknowns
        # Complex frequencies take fewer iterations.
        per_unknown = _iteration_seconds(record) * (0.75 if record.spec.early else 1)
        seconds = CALL_S * loads + coupled * (1e-8 + per_unknown * loads)
        workspace = 400.0 * unknowns
    return Cost(
        seconds + 2e-9 * profile_bytes + 4e-9 * surface_bytes,
        surface_bytes + STORED_SHARE * profile_bytes,
        # Surface values pass through several double-precision copies on their way to the file.
        profile_bytes + 6 * surface_bytes,
        workspace,
        solves,
    )


def _iteration_seconds(record: RunRecord) -> float:
    """What the modal solver takes for one unknown and load, on the real grid."""
    background = record.spec.background
    changes = len(background.fields.keys() & set(STRUCTURE))
    flows = len(background.fields) - changes
    rotation = 0.5 if background.rotates else 0.0
    return 5.5e-8 * (1 + rotation + 0.25 * flows + 1.5 * changes)


def _response_seconds(record: RunRecord, source: Source, order: int) -> float:
    """The modal solves of one order's combs. Few degrees still fill a whole group of lanes."""
    step, sources = record.offsets.step, len(record.degrees(source, order))
    degrees = padded(math.ceil(len(record.coupled_degrees(source, order)) / step))
    unknowns = len(record.layer_of(source).scale) * degrees
    calls = min(sources, step * len(record.offsets))
    # A response is iterated less far than other solves.
    per_call = CALL_S + 0.55 * _iteration_seconds(record) * unknowns
    return calls * per_call + 1e-8 * unknowns * min(sources, step)
