"""Checking every byte of a catalogue against what its runs should hold. This changes nothing."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from ..base.errors import HeliokernError, ReadError
from .coverage import missing_work
from .index import index_problem
from .layout import (
    INDEX,
    StoredFile,
    orphan_names,
    partition_folder,
    present,
    run_folder,
    run_names,
    scan_files,
)
from .maintenance import refuse_orphans
from .parquet import read_columns
from .reading import DamagedFileError
from .record import RunRecord
from .run_json import load_record
from .saved_results import load_result, result_names
from .segment_files import series_problems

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
    if name is None:
        yield from _result_faults(root)
        for series, path, detail in series_problems(root):
            yield Fault(series, "unreadable", path, detail)
    if runs and (problem := index_problem(root)):
        yield Fault("", "index", INDEX, problem)


def proven_wrong(root: Path, name: str, suspects: list[str]) -> list[str]:
    """Those of some files that a fresh look finds damaged or duplicate."""
    record, folders = load_record(root, name), {Path(x).parent for x in suspects}
    files = [x for x in scan_files(root, name) if x.path(Path(), name).parent in folders]
    wrong = {x.path for x in _file_faults(root, record, files)[0] if x.fault in RECOMPUTABLE}
    return [path for path in suspects if path in wrong]


def _result_faults(root: Path) -> Iterator[Fault]:
    try:
        names = result_names(root)
    except ReadError as error:
        yield Fault("", "unreadable", "results", str(error))
        return
    for name in names:
        try:
            load_result(root, name)
        except (HeliokernError, OSError) as error:
            yield Fault(name, "unreadable", "results", str(error))


def _run_faults(root: Path, name: str) -> Iterator[Fault]:
    try:
        if not present(run_folder(root, name) / "run.json"):
            refuse_orphans(root, name)
        record = load_record(root, name)
        files = list(scan_files(root, name))
        faults, misdescribed = _file_faults(root, record, files)
    except HeliokernError as error:
        yield Fault(name, "unreadable", f"runs/{name}", str(error))
        return
    if misdescribed:
        detail = (
            "Its files are those of another run than its run.json describes. Restore the right "
            "run.json from a copy, or remove the run."
        )
        yield Fault(name, "unreadable", f"runs/{name}", detail)
        return
    yield from faults
    for partition, gaps in missing_work(record, files).items():
        where = partition_folder(Path(), name, partition).as_posix()
        count = record.frequency_count(partition.kind)
        detail = f"It lacks {sum(map(len, gaps)):,} of its {count:,} frequencies."
        yield Fault(name, "missing", where, detail)


def _file_faults(
    root: Path, record: RunRecord, files: list[StoredFile]
) -> tuple[list[Fault], bool]:
    """The faults of some files, and whether all the whole ones are those of another run.

    A file that the system will not read may well be whole, so it does not count as damaged.
    """
    name, faults, own, foreign = record.name, [], 0, 0
    last: StoredFile | None = None
    for file in sorted(files):
        where = file.path(Path(), name).as_posix()
        try:
            read_columns(root, record, file, ["degree"])
        except DamagedFileError as error:
            foreign += error.foreign
            faults.append(Fault(name, "damaged", where, error.detail))
            continue
        except (ReadError, FileNotFoundError) as error:
            cause = error if isinstance(error, ReadError) else "It vanished while it was read."
            detail = f"{cause} If that lasts, delete the file and repair the run."
            faults.append(Fault(name, "unreadable", where, detail))
            continue
        own += 1
        if last and last.partition == file.partition and last.stop > file.start:
            faults.append(
                Fault(name, "duplicate", where, "It repeats frequencies of another file.")
            )
        else:
            last = file
    return faults, foreign > 0 and own == 0
