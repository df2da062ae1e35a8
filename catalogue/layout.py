"""Where things lie in a catalogue folder, and how a file gets there whole or not at all."""

import os
import re
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..base.errors import InputError, WriteError
from .config import check_name
from .record import KINDS, Partition

INDEX = "index.duckdb"
TEMPORARY = ".tmp"
_PART = re.compile(r"part-(\d+)-(\d+)-([0-9a-f]{16})\.parquet")
_FOLDER = re.compile(r"flow=(-1|0|1)/source=([^/]+)/m=(-?\d+)")


class Part(NamedTuple):
    """One Parquet file: frequencies `start` to `stop` − 1 of a partition."""

    partition: Partition
    start: int
    stop: int
    checksum: str
    size: int

    def path(self, root: Path, run: str) -> Path:
        """The file. Its name carries the frequency range and the XXH3 hash of its bytes."""
        name = f"part-{self.start:07d}-{self.stop:07d}-{self.checksum}.parquet"
        return partition_folder(root, run, self.partition) / name


def checked_name(name: str) -> str:
    """The name of a run or a result, refused unless it is safe as a part of a path."""
    try:
        return check_name(str(name))
    except ValueError as error:
        raise InputError(f"{name!r} cannot be a name: {error}.") from None


def run_folder(root: Path, run: str) -> Path:
    """The folder of a run's description."""
    return root / "runs" / checked_name(run)


def data_folder(root: Path, run: str, kind: str) -> Path:
    """The folder of a run's Parquet files of one kind."""
    return root / kind / f"run={checked_name(run)}"


def partition_folder(root: Path, run: str, partition: Partition) -> Path:
    """The folder of one partition."""
    kind, flow, source, order = partition
    return data_folder(root, run, kind) / f"flow={flow}/source={source}/m={order}"


def run_names(root: Path) -> list[str]:
    """The runs that have a description on disk."""
    return sorted(path.parent.name for path in root.glob("runs/[!.]*/run.json"))


def orphan_names(root: Path) -> list[str]:
    """The runs that have files on disk, but no description."""
    folders = [folder for kind in KINDS for folder in root.glob(f"{kind}/run=*")]
    names = {x.name.removeprefix("run=") for x in folders if any(x.rglob("part-*.parquet"))}
    return sorted(names - set(run_names(root)))


def scan_parts(root: Path, run: str) -> Iterator[Part]:
    """The finished files of a run, from their names alone."""
    for kind in KINDS:
        top = data_folder(root, run, kind)
        for folder, _, names in os.walk(top):
            if not (key := _FOLDER.fullmatch(Path(folder).relative_to(top).as_posix())):
                continue
            partition = Partition(kind, int(key[1]), key[2], int(key[3]))
            for name in sorted(names):
                if part := _PART.fullmatch(name):
                    try:
                        size = Path(folder, name).stat().st_size
                    except FileNotFoundError:
                        continue
                    yield Part(partition, int(part[1]), int(part[2]), part[3], size)


def temporary_beside(path: Path) -> Path:
    """A fresh hidden name in the same folder, which Parquet readers pass over."""
    return path.with_name(f".{path.name[:40]}.{uuid.uuid4().hex}{TEMPORARY}")


def write_whole(path: Path, content: bytes | memoryview) -> None:
    """Write under a temporary name, flush to the disk, and rename."""
    temporary = temporary_beside(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise WriteError(f"Cannot write {path}: {error.strerror or error}.") from None
