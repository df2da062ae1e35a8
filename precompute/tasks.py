"""Cutting the missing work into tasks, each of which solves and writes whole files."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from ..catalogue.record import Partition, RunRecord
from .costs import FILE_S, Cost, cost_per_frequency
from .solvers.green import Forcing

TASK_BYTES = 120e6
"""The most that a task holds before it writes."""
FILE_BYTES = 48e6
"""The most in one file, before compression."""
SHORTEST_S, LONGEST_S = 0.1, 120.0
"""A task should outweigh its set-up, and not lose much when it is killed."""


@dataclass(frozen=True)
class SolveTask:
    """Some frequencies of one order, for sources that share a factorisation."""

    order: int
    frequencies: range
    outputs: tuple[tuple[Forcing, tuple[Partition, ...]], ...]
    per_frequency: Cost

    @property
    def solving_s(self) -> float:
        """The estimated time of its frequencies on one core."""
        return self.per_frequency.seconds * len(self.frequencies)

    @property
    def seconds(self) -> float:
        """That, and the fixed time of its files."""
        return self.solving_s + sum(FILE_S[x.kind] for _, keys in self.outputs for x in keys)

    @property
    def solves(self) -> int:
        """The number of (frequency, m, source, direction of flow)."""
        return len(self.frequencies) * self.per_frequency.solves

    @property
    def files(self) -> int:
        """The number of files that it writes."""
        return sum(len(partitions) for _, partitions in self.outputs)


def plan_tasks(
    record: RunRecord, missing: Mapping[Partition, list[range]], ranks: int
) -> list[SolveTask]:
    """Tasks in the order in which idle ranks should take them.

    They shrink as the work runs out (guided self-scheduling), so that all ranks end together
    without the whole run being cut into small files.
    """
    blocks = sorted(_blocks(record, missing), key=lambda block: -block.seconds)
    remaining = sum(block.solving_s for block in blocks)
    shortest = min(max(remaining / (60 * ranks), SHORTEST_S), LONGEST_S / 4)
    tasks = []
    for block in blocks:
        cost, frequencies = block.per_frequency, block.frequencies
        fit_in_memory = min(TASK_BYTES, FILE_BYTES * len(block.outputs)) / cost.held_bytes
        while frequencies:
            aim_s = LONGEST_S
            if ranks > 1:
                aim_s = min(max(remaining / (2 * ranks), shortest), LONGEST_S)
            most = max(1, int(min(aim_s / cost.seconds, fit_in_memory)))
            # Equal pieces leave no small last one.
            pieces = math.ceil(len(frequencies) / most)
            count = math.ceil(len(frequencies) / pieces)
            tasks.append(replace(block, frequencies=frequencies[:count]))
            frequencies, remaining = frequencies[count:], remaining - count * cost.seconds
    return sorted(tasks, key=lambda task: -task.seconds)


class _System(NamedTuple):
    """What partitions must have in common to be solved together, with one factorisation."""

    height_km: float
    order: int
    degree: int | None
    spherical: bool
    every_latitude: bool
    real_axis: bool


def _blocks(record: RunRecord, missing: Mapping[Partition, list[range]]) -> Iterator[SolveTask]:
    """Uncut tasks: the longest ranges of frequency over which the same files are missing."""
    systems: dict[_System, list[Partition]] = defaultdict(list)
    for partition in missing:
        systems[_system_of(record, partition)].append(partition)
    for system, partitions in systems.items():
        ends = {end for x in partitions for gap in missing[x] for end in (gap.start, gap.stop)}
        for start, stop in pairwise(sorted(ends)):
            wanted = defaultdict(list)
            for partition in partitions:
                if any(start in gap for gap in missing[partition]):
                    source = record.source_by_id[partition.source]
                    wanted[Forcing(source, partition.flow < 0, system.real_axis)].append(partition)
            if wanted:
                outputs = tuple((forcing, tuple(own)) for forcing, own in wanted.items())
                yield from _batches(record, system.order, range(start, stop), outputs)


def _system_of(record: RunRecord, partition: Partition) -> _System:
    source = record.source_by_id[partition.source]
    # Order m of the reversed flow is the transposed system of order −m.
    order = partition.order * partition.flow if record.spec.background.rotates else partition.order
    real_axis = partition.kind == "modes" and record.surface_kind != "modes"
    return _System(
        source.height_km, order, source.degree, source.spherical, source.every_latitude, real_axis
    )


def _batches(
    record: RunRecord,
    order: int,
    frequencies: range,
    outputs: tuple[tuple[Forcing, tuple[Partition, ...]], ...],
) -> Iterator[SolveTask]:
    """Split many sources, or memory would allow only a few frequencies in each file."""
    source = outputs[0][0].source
    record = record.on_real_axis if outputs[0][0].real_axis else record
    size = 16 if record.method == "fem2d" else 4
    for start in range(0, len(outputs), size):
        batch = outputs[start : start + size]
        yield SolveTask(
            order, frequencies, batch, cost_per_frequency(record, source, order, len(batch))
        )
