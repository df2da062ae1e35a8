"""Observed covariances in a catalogue: one Parquet file for each segment of a series of images.

    observations/name=NAME/series.json     how they were measured
    observations/name=NAME/rows.parquet    the table of the rows
    observations/name=NAME/segment=NUMBER/part-MIDDLE-FRAMES-HASH.parquet

As for a run, files are written whole and never changed, and their names say what the index needs.
"""

import io
import json
import re
import shlex
import shutil
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xxhash

from ..base.errors import CatalogueError, HeliokernError, NotStoredError, suggestion
from ..base.units import Array
from .layout import TEMPORARY, checked_name, listing, present, read_whole, write_whole

if TYPE_CHECKING:
    import pandas as pd

FOLDER = "observations"
SERIES_FORMAT = 1
SEGMENT_COLUMNS = """name VARCHAR, segment INTEGER, date TIMESTAMP, frames INTEGER,
    duration_days DOUBLE, instrument VARCHAR, bytes BIGINT, path VARCHAR"""
"""The index's table `segments`. The date is that of the segment's middle, in TAI."""
_SEGMENT = re.compile(r"segment=(-?\d+)")
_FILE = re.compile(r"part-(\d+)-(\d+)-([0-9a-f]{16})\.parquet")


class DamagedSegment(CatalogueError):
    """A file's bytes are not what its name says."""


class FrameLog(NamedTuple):
    """The frames of a segment, by their times."""

    used_s: list[float]
    left_out: list[tuple[float, str]]
    """With a hash of each one's file, by which a mended file is recognised."""


class SegmentFile(NamedTuple):
    """The file of one segment. Its middle is in seconds since 1970-01-01 00:00 TAI."""

    number: int
    middle_s: int
    frames: int
    checksum: str
    path: Path

    @property
    def date(self) -> datetime:
        """The middle of the segment, in TAI."""
        return datetime(1970, 1, 1) + timedelta(seconds=self.middle_s)


def series_folder(root: Path, name: str) -> Path:
    """The folder of one series of segments."""
    return root / FOLDER / f"name={checked_name(name)}"


def series_names(root: Path) -> list[str]:
    """The series that have a description on disk."""
    folders = [x for x in listing(root / FOLDER) if x.startswith("name=")]
    described = [x for x in folders if present(root / FOLDER / x / "series.json")]
    return [x.removeprefix("name=") for x in described]


def save_description(
    root: Path, name: str, description: dict[str, Any], rows: "pd.DataFrame"
) -> None:
    """Start a series. The description comes last, so that a half-made series is none at all."""
    folder = series_folder(root, name)
    if segment_files(root, name):
        raise CatalogueError(
            f"{folder} holds segments, but not series.json. Restore that from a copy, or delete "
            "the segments with:",
            command=f"heliokern segments {name} --remove --catalogue {shlex.quote(str(root))}",
        )
    content = _parquet(pa.Table.from_pandas(rows, preserve_index=False))
    write_whole(folder / "rows.parquet", content)
    stamps = {"format_version": SERIES_FORMAT, "rows_checksum": xxhash.xxh3_64_hexdigest(content)}
    write_whole(folder / "series.json", json.dumps(stamps | description, indent=1).encode())


def load_description(root: Path, name: str) -> dict[str, Any]:
    """How a series was measured."""
    path = series_folder(root, name) / "series.json"
    if not present(path):
        raise _no_such_series(root, name)
    try:
        description: dict[str, Any] = json.loads(read_whole(path))
        version = description["format_version"]
    except (ValueError, KeyError, TypeError):
        raise CatalogueError(f"{path} is damaged. Restore it from a copy.") from None
    if version != SERIES_FORMAT:
        raise CatalogueError(f"{path} has format {version}, and needs a newer heliokern.")
    return description


def load_rows(root: Path, name: str) -> "pd.DataFrame":
    """The table of a series' rows."""
    path = series_folder(root, name) / "rows.parquet"
    content = read_whole(path)
    if xxhash.xxh3_64_hexdigest(content) != load_description(root, name)["rows_checksum"]:
        raise CatalogueError(f"{path} is damaged. Restore it from a copy.")
    return pq.read_table(pa.BufferReader(content)).to_pandas()


def segment_files(root: Path, name: str) -> dict[int, SegmentFile]:
    """The file of each segment, in the order of time, from the names alone.

    A job that is killed as it replaces a segment may leave two. The one with more frames counts.
    """
    newest: dict[int, SegmentFile] = {}
    for file in sorted(_all_files(root, name), key=lambda x: (x.number, x.frames)):
        newest[file.number] = file
    return newest


def write_segment(
    root: Path, name: str, number: int, middle_s: float, frames: FrameLog, covariance: Array
) -> None:
    """Store the covariances over (row, lag), in place of any that the segment had."""
    curves = pa.FixedSizeListArray.from_arrays(pa.array(covariance.ravel()), covariance.shape[1])
    table = pa.table({"pair": np.arange(len(covariance), dtype=np.int32), "covariance": curves})
    content = _parquet(table.replace_schema_metadata({"frames": json.dumps(frames._asdict())}))
    folder = series_folder(root, name) / f"segment={number}"
    checksum = xxhash.xxh3_64_hexdigest(content)
    path = folder / f"part-{round(middle_s)}-{len(frames.used_s)}-{checksum}.parquet"
    write_whole(path, content)
    for earlier in set(filter(_FILE.fullmatch, listing(folder))) - {path.name}:
        (folder / earlier).unlink()


def read_segment(file: SegmentFile) -> Array:
    """The covariances over (row, lag)."""
    table = pq.read_table(_checked_content(file), columns=["covariance"])
    return table["covariance"].combine_chunks().flatten().to_numpy().reshape(len(table), -1)


def read_frame_log(file: SegmentFile) -> FrameLog:
    """The frames that a segment was measured from."""
    return FrameLog(**json.loads(pq.read_schema(_checked_content(file)).metadata[b"frames"]))


def series_problems(root: Path) -> Iterator[tuple[str, str, str]]:
    """For `verify`: the name, the path and the detail of each fault in the observed covariances."""
    try:
        names = series_names(root)
    except HeliokernError as error:
        yield "", FOLDER, str(error)
        return
    for name in names:
        try:
            load_rows(root, name)
            files = segment_files(root, name).values()
        except HeliokernError as error:
            yield name, series_folder(Path(), name).as_posix(), str(error)
            continue
        for file in files:
            try:
                _checked_content(file)
            except HeliokernError as error:
                yield name, file.path.relative_to(root).as_posix(), str(error)


def tidy_series(root: Path, name: str) -> None:
    """Delete what killed jobs left, and replaced segments. The caller holds the series' lock."""
    for leftover in series_folder(root, name).rglob(f".*{TEMPORARY}"):
        leftover.unlink()
    for file in set(_all_files(root, name)) - set(segment_files(root, name).values()):
        file.path.unlink()


def delete_series(root: Path, name: str) -> None:
    """Delete a series, whose lock the caller holds. A link is removed, not what it points to."""
    folder = series_folder(root, name)
    if folder.is_symlink():
        folder.unlink()
    elif folder.exists():
        (folder / "series.json").unlink(missing_ok=True)
        shutil.rmtree(folder)
    else:
        raise _no_such_series(root, name)


def scan_segments(root: Path) -> Iterator[dict[str, Any]]:
    """A row of the index for each segment. A series that cannot be read is left to `verify`."""
    try:
        names = series_names(root)
    except HeliokernError:
        return
    for name in names:
        try:
            description = load_description(root, name)
            files = segment_files(root, name).values()
            sizes = [file.path.stat().st_size for file in files]
        except (HeliokernError, OSError):
            continue
        for file, size in zip(files, sizes, strict=True):
            yield {
                "name": name,
                "segment": file.number,
                "date": file.date,
                "frames": file.frames,
                "duration_days": file.frames * description["cadence_s"] / 86400,
                "instrument": description["instrument"],
                "bytes": size,
                "path": file.path.relative_to(root).as_posix(),
            }


def _all_files(root: Path, name: str) -> Iterator[SegmentFile]:
    above = series_folder(root, name)
    for folder in filter(None, map(_SEGMENT.fullmatch, listing(above))):
        for file in filter(None, map(_FILE.fullmatch, listing(above / folder[0]))):
            path = above / folder[0] / file[0]
            yield SegmentFile(int(folder[1]), int(file[1]), int(file[2]), file[3], path)


def _parquet(table: pa.Table) -> bytes:
    sink = io.BytesIO()
    pq.write_table(table, sink, compression="lz4", use_dictionary=False, write_page_checksum=True)
    return sink.getvalue()


def _checked_content(file: SegmentFile) -> pa.BufferReader:
    content = read_whole(file.path)
    if xxhash.xxh3_64_hexdigest(content) != file.checksum:
        raise DamagedSegment(
            f"{file.path} is damaged. Measuring the images around {file.date:%Y-%m-%d %H:%M} "
            "again, under the same name, replaces it."
        )
    return pa.BufferReader(content)


def _no_such_series(root: Path, name: str) -> NotStoredError:
    names = series_names(root)
    return NotStoredError(
        f"{root} has no observed covariances {name!r}.{suggestion(name, names)} It holds: "
        f"{', '.join(names) or 'none'}. `heliokern correlate` measures them from images."
    )
