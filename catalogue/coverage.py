"""Which frequencies of a partition are on disk."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from .layout import Part
from .record import Partition, RunRecord


def by_partition(parts: Iterable[Part]) -> dict[Partition, list[Part]]:
    """Files grouped by partition, in order of frequency."""
    groups = defaultdict(list)
    for part in sorted(parts):
        groups[part.partition].append(part)
    return dict(groups)


def gaps(parts: Sequence[Part], count: int) -> list[range]:
    """The ranges of frequency numbers below `count` that the sorted files leave out."""
    missing, reached = [], 0
    for part in parts:
        if part.start > reached:
            missing.append(range(reached, part.start))
        reached = max(reached, part.stop)
    return [*missing, range(reached, count)] if reached < count else missing


def missing_work(record: RunRecord, parts: Iterable[Part]) -> dict[Partition, list[range]]:
    """The gaps of every partition that has any."""
    stored = by_partition(parts)
    everything = (
        (key, gaps(stored.get(key, []), record.frequency_count(key.kind)))
        for key in record.partitions()
    )
    return {key: ranges for key, ranges in everything if ranges}
