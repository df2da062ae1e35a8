"""Reading a Parquet file with every check, and telling apart the ways in which that can fail.

A file is damaged only if two reads give the same wrong bytes, or if it says itself that it belongs
elsewhere. Any other failure is the system's, or that of a handle that has outlived its run.
"""

import json
import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import xxhash

from ..base.errors import CatalogueError
from ..base.units import Array
from .layout import StoredFile, present, read_whole, run_folder, unreadable
from .record import RunRecord
from .run_json import load_record


class DamagedFileError(CatalogueError):
    """A file is proven wrong. It is `foreign` if it is a whole file of a run with another hash."""

    def __init__(
        self, root: Path, record: RunRecord, file: StoredFile, detail: str, foreign: bool = False
    ) -> None:
        self.detail, self.foreign = detail, foreign
        folder = shlex.quote(str(root))
        super().__init__(
            f"{file.path(root, record.name)} is damaged. {detail} Recompute it with:",
            command=f"heliokern verify {record.name} --repair --catalogue {folder}",
        )


def checked_columns(
    root: Path, record: RunRecord, file: StoredFile, stamp: str, names: Sequence[str]
) -> list[Array]:
    """Columns of a file, after checking its hash, and its metadata against `stamp`."""
    content = _checked_bytes(root, record, file)
    try:
        # The hash covers every page, so their own checksums are left to other readers.
        reader = pq.ParquetFile(pa.BufferReader(content))
        found = (reader.metadata.metadata or {}).get(b"heliokern", b"{}")
        if found == stamp.encode():
            table = reader.read(list(names), use_threads=False)
            return [column.to_numpy() for column in table.columns]
    except (OSError, pa.ArrowException) as error:
        raise unreadable(file.path(root, record.name), error) from None
    require_current(root, record)
    foreign = json.loads(found).get("hash") != record.digest
    raise DamagedFileError(root, record, file, "It belongs to another run or partition.", foreign)


def _checked_bytes(root: Path, record: RunRecord, file: StoredFile) -> pa.Buffer | bytes:
    """Mapping saves a copy. Where that fails or gives other bytes, a plain read decides."""
    path, hashes = file.path(root, record.name), []
    with suppress(OSError, pa.ArrowException):
        with pa.memory_map(str(path)) as mapping:
            mapped = mapping.read_buffer()
        if xxhash.xxh3_64_hexdigest(memoryview(mapped)) == file.checksum:
            return mapped
    if not present(path):
        raise FileNotFoundError(path)
    for _ in range(2):
        content = read_whole(path)
        hashes.append(xxhash.xxh3_64_hexdigest(content))
        if hashes[-1] == file.checksum:
            return content
    if hashes[0] != hashes[1]:
        raise unreadable(path, "it gives other bytes each time")
    raise DamagedFileError(root, record, file, "Its checksum does not match.")


def require_current(root: Path, record: RunRecord) -> None:
    """Refuse a record that is no longer on disk, unless the run has only grown since."""
    name = record.name
    if not present(run_folder(root, name) / "run.json"):
        raise CatalogueError(f"Run {name!r} was removed from {root} after it was opened.")
    now = load_record(root, name)
    heights = [[x.observed_km for x in y.layers[: len(record.layers)]] for y in (record, now)]
    if not (
        now.digest == record.digest
        and heights[0] == heights[1]
        and set(record.sources) <= set(now.sources)
        and record.max_order <= now.max_order
        and (record.order_fit == now.order_fit or not record.every_latitude)
    ):
        raise CatalogueError(
            f"Run {name!r} was removed and computed again, with other settings, after it was "
            f"opened. Nothing is damaged. To use the new run, open catalogue[{name!r}] again, or "
            "call run.reload()."
        )
