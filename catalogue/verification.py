"""Checking every byte of a catalogue against what its runs should hold. This changes nothing."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import xxhash

from ..base.errors import CatalogueError, HeliokernError
from .coverage import missing_work
from .index import index_problem
from .layout import INDEX, Part, orphan_names, partition_folder, run_folder, run_names, scan_parts
from .maintenance import refuse_orphans
from .parts import read_columns
from .record import RunRecord
from .run_json import load_record
from .saved_results import load_result, result_names

RECOMPUTABLE = ("damaged", "duplicate", "missing")
"""The faults that deleting the file, if there is one, and resuming the run will mend."""


class Fault(NamedTuple):
    """`name` is that of the run or saved result, and `path` is relative to the catalogue."""

    name: str
    fault: Literal["damaged", "duplicate", "missing", "unreadable", "index"]
    path: str
    detail: str


def find_faults(root: Path, name: str | None = None) -> Iterator[Fault]:
    """The faults of the index and of one run, or of all runs and saved results."""
    runs = sorted([*run_names(root), *orphan_names(root)])
    if name is not None and name not in runs:
        load_record(root, name)
    for run in runs if name is None else [name]:
        yield from _run_faults(root, run)
    for result in result_names(root) if name is None else ():
        try:
            load_result(root, result)
        except (HeliokernError, OSError) as error:
            yield Fault(result, "unreadable", "results", str(error))
    if runs and (problem := index_problem(root)):
        yield Fault("", "index", INDEX, problem)


def _run_faults(root: Path, name: str) -> Iterator[Fault]:
    try:
        if not (run_folder(root, name) / "run.json").exists():
            refuse_orphans(root, name)
        record = load_record(root, name)
    except HeliokernError as error:
        yield Fault(name, "unreadable", f"runs/{name}", str(error))
        return
    parts = sorted(scan_parts(root, name))
    last: Part | None = None
    for part in parts:
        if fault := _file_fault(root, record, part):
            yield fault
        elif last and last.partition == part.partition and last.stop > part.start:
            where = part.path(Path(), name).as_posix()
            yield Fault(name, "duplicate", where, "It repeats frequencies of another file.")
        else:
            last = part
    count = record.spec.config.grid.frequency_mhz.count
    for partition, gaps in missing_work(record, parts).items():
        where = partition_folder(Path(), name, partition).as_posix()
        detail = f"It lacks {sum(map(len, gaps)):,} of its {count:,} frequencies."
        yield Fault(name, "missing", where, detail)


def _file_fault(root: Path, record: RunRecord, part: Part) -> Fault | None:
    """A file that the system will not read may well be whole, so it does not count as damaged."""
    name, where = record.name, part.path(Path(), record.name).as_posix()
    try:
        if xxhash.xxh3_64_hexdigest((root / where).read_bytes()) != part.checksum:
            return Fault(name, "damaged", where, "Its checksum does not match.")
        read_columns(root, record, part, ["degree"])
    except OSError as error:
        detail = f"{error.strerror}. If that lasts, delete the file and repair the run."
        return Fault(name, "unreadable", where, detail)
    except CatalogueError:
        return Fault(name, "damaged", where, "It belongs to another run or partition.")
    return None
