"""Measuring the segments of a series of images: into memory, or on MPI ranks into a catalogue."""

import time
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import xxhash

from ..base.errors import (
    CatalogueError,
    HeliokernError,
    InputError,
    RankError,
    Stopped,
    WriteError,
    warn,
)
from ..base.limits import require_disk, require_memory
from ..base.progress import Progress
from ..base.units import Array, format_duration
from ..catalogue import segment_files as store
from ..catalogue.index import rebuild_index
from ..catalogue.layout import checked_name
from ..catalogue.locks import Check, run_lock
from ..observations.disk.results import Remarks, description_of, labelled_segments
from ..observations.disk.segments import Segment, measure_segment, overlap, split
from ..observations.disk.settings import Request, Settings, checked_settings
from ..observations.images.clock import tai_date
from ..observations.images.frames import Frame
from ..observations.images.image_set import ImageSet
from ..precompute.agreement import require_same, require_shared_folder
from ..precompute.dispatch import Halt, halt_on_signals, on_leader, run_tasks
from ..precompute.launch import run_on_ranks
from ..precompute.world import communicator, is_leader

Report = tuple[float, list[str], Array | None]
"""What `Remarks.note` takes of a segment."""


def covariances_in_memory(images: ImageSet, request: Request, progress: bool) -> xr.DataArray:
    """The covariances over (segment, pair, time_s). A segment with too few frames is left out."""
    settings = checked_settings(request, images, longest_s=float(np.ptp(images.times_s)))
    segments = split(images, images.times_s[0], settings)
    shape = len(segments), len(settings.table), len(settings.time_s)
    advice = "`measure_segments` keeps them in a catalogue instead."
    require_memory(4 * np.prod(shape, dtype=float), f"Holding {len(segments):,} segments", advice)

    values, remarks = np.empty(shape, np.float32), Remarks(settings)
    measured: list[tuple[int, float, int]] = []
    with Progress("Covariances", progress) as display:
        for done, (number, frames) in enumerate(segments.items(), 1):
            segment = measure_segment(frames, settings)
            remarks.note(*_report(segment))
            if segment.covariance is not None:
                values[len(measured)] = segment.covariance
                measured.append((number, segment.middle_s, len(segment.frame_times_s)))
            display.update(done / len(segments))
    if not measured:
        raise remarks.nothing_measured()
    remarks.warn()
    description = description_of(settings)
    return labelled_segments(values[: len(measured)], settings.table, description, measured)


def measure_into_catalogue(
    root: Path, name: str, images: ImageSet, request: Request, ranks: int, progress: bool
) -> None:
    """Measure the segments that a series lacks, or for which there are new frames."""
    checked_name(name)
    settings = checked_settings(request, images)
    try:
        run_on_ranks(ranks, partial(_job, root, name, images, settings, progress))
    except (Stopped, RankError, WriteError) as error:
        advice = "Finished segments are kept. To resume, run the same command again."
        error.args = (f"{str(error).rstrip('.')}. {advice}",)
        raise


def remove_series(root: Path, name: str) -> None:
    """Delete a series with all its segments."""
    with run_lock(root, name):
        store.delete_series(root, name)
    rebuild_index(root)


def _job(root: Path, name: str, images: ImageSet, settings: Settings, show_progress: bool) -> None:
    """Every rank must call this."""
    world, began = communicator(), time.monotonic()
    asked = _description(settings)
    require_same(world, name=name, frames=images.times_s, settings=asked)
    progress, remarks = Progress(name, show_progress and is_leader()), Remarks(settings)
    checks: list[Check] = []
    written = 0

    def lock() -> None:
        checks.append(held.enter_context(run_lock(root, name)))

    def work(task: int, halt: Halt) -> Report:
        number = wanted[task]
        segment = measure_segment(segments[number], settings, halt.check)
        if segment.covariance is not None:
            log = _frame_log(segments[number], segment)
            store.write_segment(root, name, number, segment.middle_s, log, segment.covariance)
        return _report(segment)

    def finished(task: int, report: Report) -> None:
        nonlocal written
        for check in checks:
            check()
        remarks.note(*report)
        written += 1
        progress.update(written / len(wanted))

    def conclude() -> None:
        store.tidy_series(root, name)
        if not store.segment_files(root, name):
            # Nothing binds a later call to these settings.
            store.delete_series(root, name)
        rebuild_index(root)
        held.close()

    with halt_on_signals() as halt, ExitStack() as held:
        on_leader(world, lock)
        require_shared_folder(world, root, name, halt.check)
        origin_s = on_leader(world, partial(_open_series, root, name, images, settings, asked))
        segments = split(images, origin_s, settings)
        try:
            wanted = on_leader(world, partial(_wanted, root, name, segments, settings, remarks))
            progress.say(f"{name}: {len(wanted):,} of {len(segments):,} segments to measure")
            with progress:
                run_tasks(world, len(wanted), work, finished)
        except (HeliokernError, Stopped):
            with suppress(CatalogueError, Stopped):
                on_leader(world, conclude)
            raise
        on_leader(world, conclude)

    def report() -> None:
        if name not in store.series_names(root):
            raise remarks.nothing_measured()
        remarks.warn()

    on_leader(world, report)
    if wanted:
        progress.say(f"{name}: done in {format_duration(time.monotonic() - began)}")


def _report(segment: Segment) -> Report:
    unseen = None if segment.covariance is None else np.isnan(segment.covariance[:, 0])
    return segment.middle_s, list(segment.damaged.values()), unseen


def _description(settings: Settings) -> dict[str, Any]:
    """All that must be equal for segments to belong to one series."""

    def digest(decimals: int, *arrays: Array) -> str:
        rounded = (np.round(x, decimals) + 0.0 for x in arrays)
        return xxhash.xxh3_64_hexdigest(b"".join(x.tobytes() for x in rounded))

    pairs, labels = settings.pairs, settings.table["filter"].factorize()[0]
    return description_of(settings) | {
        "rows": digest(6, pairs.ends, pairs.weights, pairs.starts, settings.strip_deg),
        "filters": digest(3, labels, *settings.filtered.values()),
    }


def _open_series(
    root: Path, name: str, images: ImageSet, settings: Settings, asked: dict[str, Any]
) -> float:
    """Start a series, or check that it is as `asked`. Returns the start of its segment 0."""
    if name not in store.series_names(root):
        origin = {"origin_s": float(images.times_s[0])}
        store.save_description(root, name, asked | origin, settings.table)
    stored = store.load_description(root, name)
    for key, value in asked.items():
        if stored[key] != value:
            listed = key in ("rows", "filters")
            theirs = f"other {key}" if listed else f"{key} = {stored[key]!r}, not {value!r}"
            raise InputError(
                f"The covariances {name!r} in {root} were measured with {theirs}. Give the same "
                "settings to add to them, or use another name."
            )
    store.tidy_series(root, name)
    return float(stored["origin_s"])


def _wanted(
    root: Path, name: str, segments: dict[int, ImageSet], settings: Settings, remarks: Remarks
) -> list[int]:
    """The numbers of the segments to measure: new ones, and those that have gained frames."""
    files = store.segment_files(root, name)
    wanted, partial_days = [], []
    for number, images in segments.items():
        log = None
        if number in files:
            with suppress(store.DamagedSegment):
                log = store.read_frame_log(files[number])
        if log and not _has_new_frames(images, log):
            continue
        if log and not np.isin(log.used_s, images.times_s).all():
            partial_days.append(files[number].middle_s)
        elif overlap(images.times_s, settings) is None:
            remarks.note(float(images.times_s.mean()), [], None)
        else:
            wanted.append(number)
    if partial_days:
        warn(
            f"Segments kept as they are: {len(partial_days):,}, the first around "
            f"{tai_date(partial_days[0])}. These images add frames to them, but lack others that "
            "they were measured from. Give the old and the new frames together."
        )
    size = 4 * len(settings.table) * len(settings.time_s)
    require_disk(len(wanted) * size, root, f"Keeping {len(wanted):,} segments")
    return wanted


def _has_new_frames(images: ImageSet, log: store.FrameLog) -> bool:
    """Whether there are frames that the log lacks, or whose damaged file has been replaced."""
    used, left_out = set(log.used_s), dict(log.left_out)
    others = (frame for frame in images if frame.time_s not in used)
    return any(left_out.get(frame.time_s) != _file_hash(frame) for frame in others)


def _frame_log(images: ImageSet, segment: Segment) -> store.FrameLog:
    left_out = [(x.time_s, _file_hash(x)) for x in images if x.time_s in segment.damaged]
    return store.FrameLog(segment.frame_times_s.tolist(), left_out)


def _file_hash(frame: Frame) -> str:
    """Empty for a frame that has no file, or none that can be read."""
    try:
        return xxhash.xxh3_64_hexdigest(frame.path.read_bytes()) if frame.path else ""
    except OSError:
        return ""
