"""Where things lie in a catalogue folder, and how a file gets there whole or not at all."""

import os
import re
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..base.errors import InputError, ReadError, WriteError
from .config import check_name
from .record import KINDS, Partition

INDEX = "index.duckdb"
TEMPORARY = ".tmp"
_FILE_NAME = r"part-(\d+)-(\d+)-([0-9a-f]{16})\.parquet"


class StoredFile(NamedTuple):
    """One Parquet file: frequencies `start` to `stop` − 1 of a partition."""

    partition: Partition
    start: int
    stop: int
    checksum: str
    size: int

    def path(self, root: Path, run: str) -> Path:
        """The file. Its name carries the frequency range and the XXH3 hash of its bytes."""
        name = f"part-{self.start:07d}-{self.stop:07d}-{self.checksum}.parquet"
        return root / f"{_relative_folder(run, self.partition)}/{name}"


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
    return root / _relative_folder(run, partition)


def _relative_folder(run: str, partition: Partition) -> str:
    kind, flow, source, order = partition
    return f"{kind}/run={checked_name(run)}/flow={flow}/source={source}/m={order}"


def run_names(root: Path) -> list[str]:
    """The runs that have a description on disk, or may have one in a folder that is unreadable."""
    names = []
    for name in listing(root / "runs"):
        try:
            described = not name.startswith(".") and present(root / "runs" / name / "run.json")
        except ReadError:
            described = True
        if described:
            names.append(name)
    return names


def orphan_names(root: Path) -> list[str]:
    """The runs that have files on disk, but no description."""
    folders = [folder for kind in KINDS for folder in root.glob(f"{kind}/run=*")]
    names = {x.name.removeprefix("run=") for x in folders if any(x.rglob("part-*.parquet"))}
    return sorted(names - set(run_names(root)))


def scan_files(root: Path, run: str) -> Iterator[StoredFile]:
    """The finished files of a run, from their names alone. An unreadable folder is an error."""
    for kind in KINDS:
        for flow, above in _matching(data_folder(root, run, kind), "flow=(-1|0|1)"):
            for source, middle in _matching(above, "source=(.+)"):
                for order, folder in _matching(middle, r"m=(-?\d+)"):
                    partition = Partition(kind, int(flow[1]), source[1], int(order[1]))
                    for name, path in _matching(folder, _FILE_NAME):
                        if status := _status(path):
                            start, stop = int(name[1]), int(name[2])
                            yield StoredFile(partition, start, stop, name[3], status.st_size)


def _matching(folder: Path, pattern: str) -> Iterator[tuple[re.Match[str], Path]]:
    return ((x, folder / name) for name in listing(folder) if (x := re.fullmatch(pattern, name)))


def listing(folder: Path) -> list[str]:
    """The sorted names in a folder. There are none only if the system says that it is not there."""
    try:
        with os.scandir(folder) as entries:
            return sorted(entry.name for entry in entries)
    except (FileNotFoundError, NotADirectoryError):
        for link in (folder, folder.parent):
            if link.is_symlink() and not present(link):
                raise ReadError(
                    f"Cannot read {link}: it is a link to {link.readlink()}, which is not there. "
                    "Mount that disk, or delete the link."
                ) from None
        return []
    except OSError as error:
        raise unreadable(folder, error) from None


def present(path: Path) -> bool:
    """Like `Path.exists`, but a path that the system cannot look up is an error."""
    return _status(path) is not None


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise unreadable(path, error) from None


def read_whole(path: Path) -> bytes:
    """The bytes of a file."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None


def unreadable(path: Path, error: BaseException | str) -> ReadError:
    """The error for what the system would not read."""
    number = getattr(error, "errno", None)
    reason = os.strerror(number) if number else str(error).rstrip(".\n") or "out of memory"
    return ReadError(
        f"Cannot read {path}: {reason}. The data may well be whole: check the permissions and the "
        "file system, and try again."
    )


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
