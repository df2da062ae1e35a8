"""Estimates of time, disk and memory. Times are for one core of a recent x86 server."""

from typing import NamedTuple

from ..catalogue.record import RunRecord, Source
from .solvers.fem2d import angular_mesh

PROCESS_BYTES = 330e6
"""Python with the libraries and the compiled code loaded."""
JOB_S = 0.1
"""To lock a run, describe it and renew the index."""
FILE_S = {"profiles": 0.015, "modes": 0.003, "nodes": 0.003, "responses": 0.003}
"""To lay out a file and flush it, however small."""
STORED_SHARE = 0.75
"""What remains of the profiles once their evanescent zeros are compressed."""


class Cost(NamedTuple):
    """Of one frequency: time, bytes written, bytes held until then, and the solver's workspace."""

    seconds: float
    disk_bytes: float
    held_bytes: float
    workspace_bytes: float
    solves: int


def cost_per_frequency(record: RunRecord, source: Source, order: int, loads: int) -> Cost:
    """The cost of solving one order for `loads` sources like the given one."""
    layer, background = record.layer_of(source), record.spec.background
    degrees = len(record.degrees(source, order))
    unknowns = len(layer.scale) * degrees
    modes = 16 * len(record.components) * len(layer.observed_km) * degrees * loads
    profiles = 8 * unknowns * loads * record.has_volume * (not source.every_latitude)
    if source.every_latitude:
        modes *= len(record.offsets)
        loads *= min(len(record.offsets), -(-degrees // record.offsets.step))
        unknowns += len(layer.scale) * min(record.offsets[-1], record.guard_degrees)

    if source.spherical:
        seconds, workspace = 2e-5 + 8e-9 * unknowns, 16.0 * unknowns
    elif record.method == "fem2d":
        ring = angular_mesh(record.spec, record.guard_degrees).node_count
        grid = layer.mesh.node_count * ring
        seconds = grid * (5.8e-6 + 3.5e-9 * ring + 1e-7 * loads)
        workspace = grid * (3100 + 1.2 * ring + 50 * loads)
    else:
        coupled = unknowns / (2 if source.degree is not None or source.latitude == 0 else 1)
        changes = len(background.fields.keys() & {"sound_speed", "density", "damping"})
        flows = len(background.fields) - changes
        per_load = 5.5e-8 * (1 + 0.5 * background.rotates + 0.25 * flows + 1.5 * changes)
        # Complex frequencies take fewer iterations, and a response is iterated less far.
        per_load *= 0.55 if source.every_latitude else 0.75 if record.spec.early else 1
        seconds, workspace = 3e-5 * loads + coupled * (1e-8 + per_load * loads), 400.0 * unknowns
    return Cost(
        seconds + 2e-9 * profiles + 4e-9 * modes,
        modes + STORED_SHARE * profiles,
        # Modes pass through several double-precision copies on their way to the file.
        profiles + 6 * modes,
        workspace,
        loads,
    )
