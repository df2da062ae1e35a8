"""A run on disk, read partition by partition."""

import math
import shlex
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..base.errors import CatalogueError, NotStoredError
from ..base.limits import require_memory
from ..base.units import Array
from .coverage import by_partition, gaps
from .early_times import REAL_GRID
from .index import indexed_files
from .layout import StoredFile, partition_folder, present, scan_files
from .parquet import profile_columns, read_columns
from .reading import require_current
from .record import Kind, Partition, Source
from .run_json import load_record

SPHERICAL_CACHE_BYTES = 1.5e9
ORDER_CACHE_BYTES = 1.5e8
Loaded = TypeVar("Loaded", Array, list[Array])


class StoredRun:
    """Finds files through the index, checks them, and keeps the latest ones in memory."""

    def __init__(self, root: Path, name: str, read_only: bool = False) -> None:
        self.root = root
        self.read_only = read_only
        self.record = load_record(root, name)
        self.spec = self.record.spec
        self._spherical: dict[Hashable, Any] = {}
        self._orders: dict[Hashable, Any] = {}
        self._lock = threading.Lock()

    def command(self, options: str = "") -> str:
        """The command line that resumes the run or, with options, adds to it."""
        words = ["heliokern extend", self.record.name, options, "--catalogue"]
        return " ".join([*filter(None, words), shlex.quote(str(self.root))])

    def spherical_source(self, height_km: float) -> Source:
        """The source of the spherical part at a height."""
        if layer := self.record.layer(height_km):
            return Source(layer.height_km)
        raise MissingSourceError(self, [Source(height_km)])

    def modes(self, source: Source, flow: int = 0, order: int = 0) -> Array:
        """G_lm in s²/kg over (observed height, real frequency, degree in `record.degrees`)."""
        if not source.spherical:
            self.require_real_axis("Spectra, lines and a-coefficients with flow need")
        return self.components(source, flow, order, "modes")[0]

    def surface(self, source: Source, flow: int = 0, order: int = 0) -> Array:
        """As `modes`, at the nodes of the run's rule."""
        return self.components(source, flow, order)[0]

    def require_real_axis(self, what_needs: str) -> None:
        """Refuse a query about days of ringing in a run that holds the first hours."""
        if early := self.spec.early:
            raise NotStoredError(
                f"{what_needs} all times, and run {self.record.name!r} holds those up to "
                f"{early.max_lag_s:,.0f} s. {REAL_GRID}"
            )

    def components(
        self, source: Source, flow: int = 0, order: int = 0, kind: Kind | None = None
    ) -> Array:
        """`surface` for each of `record.components`, stacked; or with that kind, `modes`."""
        partition = self.record.partition(kind or self.record.surface_kind, source, flow, order)

        def load() -> Array:
            heights = len(self.record.layer_of(source).observed_km)
            degrees = len(self.record.degrees(source, order))
            shape = (heights, self.record.frequency_count(partition.kind), degrees)
            names = [f"{x}_{part}" for x in self.record.components for part in ("re", "im")]
            require_memory(8 * len(names) * math.prod(shape), f"Reading source {source.id}")
            values = np.empty((len(names) // 2, *shape), dtype=complex)
            for file, columns in self._read(partition, names):
                for i, block in enumerate(values[:, :, file.start : file.stop]):
                    block.real, block.imag = (x.reshape(block.shape) for x in columns[2 * i :][:2])
            values.flags.writeable = False
            return values

        return self.remembered(partition, load)

    def response(self, source: Source, flow: int, order: int, row: int = 0) -> Array:
        """R in s²/kg at one observed height, over (source degree from |m|, offset, node)."""
        record = self.record
        shape = len(record.degrees(source, order)), len(record.offsets)
        nodes = record.frequency_count("responses")
        heights = len(record.layer_of(source).observed_km)
        require_memory(16 * (heights + 1) * math.prod(shape) * nodes, f"Reading source {source.id}")
        values = np.empty((*shape, nodes), dtype=complex)
        partition = record.partition("responses", source, flow, order)
        for file, (real, imaginary) in self._read(partition, ["green_re", "green_im"]):
            block = values[..., file.start : file.stop]
            block.real = real.reshape(heights, *block.shape)[row]
            block.imag = imaginary.reshape(heights, *block.shape)[row]
        return values

    def require_profiles(self) -> None:
        """Refuse a query about the interior in a run that stores the surface only."""
        if not self.record.has_volume:
            raise NotStoredError(
                f'Run {self.record.name!r} has store = "surface", but this query needs the '
                'interior. Precompute it under a new name with store = "volume":',
                command="heliokern precompute CONFIG",
            )

    def profiles(
        self, source: Source, flow: int = 0, order: int = 0, band: slice = slice(None)
    ) -> list[Array]:
        """ρc(r) G_lm(r) × `layer.scale`, one float32 array for each cell of the layer's mesh.

        The axes are (row of the cell, real or imaginary, node of the rule, degree). A cell ends at
        the last degree that reaches it. `band` picks frequencies. The spherical part is read whole
        and kept in memory; of an order, only the files within the band are read.
        """
        self.require_profiles()
        partition = self.record.partition("profiles", source, flow, order)
        whole = range(self.record.frequency_count("profiles"))
        if partition.flow:
            return self._read_cells(partition, whole[band])
        cells = self.remembered(partition, lambda: self._read_cells(partition, whole))
        return [cell[:, :, band] for cell in cells]

    def _read_cells(self, partition: Partition, band: range) -> list[Array]:
        source = self.record.source_by_id[partition.source]
        layer = self.record.layer_of(source)
        cell_rows, count = self.record.cell_rows(layer), len(layer.scale)
        degrees = len(self.record.degrees(source, partition.order))
        require_memory(8 * count * len(band) * degrees, f"Reading source {source.id}")
        cells = [np.zeros((cell_rows.shape[1], 2, len(band), 0), np.float32)] * len(cell_rows)
        # The highest frequencies reach deepest, so starting there sizes each cell once.
        names = profile_columns(range(count))
        for file, columns in self._read(partition, names, band):
            start, stop = max(file.start, band.start), min(file.stop, band.stop)
            rows = [x.reshape(-1, degrees)[start - file.start : stop - file.start] for x in columns]
            for cell, nodes in enumerate(cell_rows):
                own = np.array(rows[2 * nodes[0] : 2 * nodes[-1] + 2]).reshape(
                    len(nodes), 2, -1, degrees
                )
                nonzero = own[[0, -2, -1], 0].any(axis=(0, 1))
                used = np.flatnonzero(nonzero).max(initial=-1) + 1
                if used > (width := cells[cell].shape[-1]):
                    wider = np.zeros((*cells[cell].shape[:-1], used), np.float32)
                    wider[..., :width] = cells[cell]
                    cells[cell] = wider
                cells[cell][:, :, start - band.start : stop - band.start, :used] = own[..., :used]
        return cells

    @cached_property
    def _files(self) -> dict[Partition, list[StoredFile]]:
        """The files as the index lists them, read once. A run that was replaced is refused."""
        require_current(self.root, self.record)
        return by_partition(indexed_files(self.root, self.record.name, self.read_only))

    def _read(
        self, partition: Partition, names: Sequence[str], band: range | None = None
    ) -> Iterator[tuple[StoredFile, list[Array]]]:
        """The files of a partition, or those within a band, from the highest frequencies down.

        The disk overrules an index that has fallen behind.
        """
        name, count = self.record.name, self.record.frequency_count(partition.kind)
        files = self._files.get(partition, [])
        if gaps(files, count) or not all(present(x.path(self.root, name)) for x in files):
            require_current(self.root, self.record)
            self._files = by_partition(scan_files(self.root, name))
            files = self._files.get(partition, [])
        try:
            if not (missing := gaps(files, count)):
                for file in reversed(files):
                    if band is None or (file.start < band.stop and file.stop > band.start):
                        yield file, read_columns(self.root, self.record, file, names)
                return
            problem = f"lacks {sum(map(len, missing)):,} of its {count:,} frequencies"
        except FileNotFoundError:
            problem = "lost a file while it was read"
        require_current(self.root, self.record)
        raise CatalogueError(
            f"Run {name!r} is incomplete: {partition_folder(self.root, name, partition)} "
            f"{problem}. Unless a job is still at work on it, finish it with:",
            command=self.command(),
        )

    def remembered(self, partition: Hashable, load: Callable[[], Loaded]) -> Loaded:
        """Keep the latest partitions, and what is derived from them under any other key.

        Orders get a small share of the memory, since queries stream them.
        """
        cache, limit = self._spherical, SPHERICAL_CACHE_BYTES
        if isinstance(partition, Partition) and partition.flow:
            cache, limit = self._orders, ORDER_CACHE_BYTES
        with self._lock:
            if partition in cache:
                return cache[partition]
        value = load()
        with self._lock:
            cache[partition] = value
            total = sum(map(_size, cache.values()))
            while total > limit and len(cache) > 1:
                total -= _size(cache.pop(next(iter(cache))))
        return value

    @property
    def cached_bytes(self) -> int:
        """The memory that loaded partitions take."""
        with self._lock:
            return sum(map(_size, [*self._spherical.values(), *self._orders.values()]))


def _size(value: Array | list[Array]) -> int:
    return sum(cell.nbytes for cell in value) if isinstance(value, list) else value.nbytes


class MissingSourceError(NotStoredError):
    """A query needs sources that could be added to the run."""

    def __init__(self, run: StoredRun, sources: Sequence[Source], cost: str = "") -> None:
        self.run, self.sources = run, tuple(dict.fromkeys(sources))
        record = run.record
        heights = ", ".join(f"{layer.height_km:g}" for layer in record.layers)
        held = f"heights {heights} km"
        if latitudes := [x for x in record.sources if x.latitude is not None]:
            held += f"; latitudes {', '.join(_place(x) for x in latitudes[:40])}"
            held += " and their mirror images" if record.spec.background.mirror_symmetric else ""
        if harmonics := [x for x in record.sources if x.degree is not None]:
            held += f"; {', '.join(_place(x) for x in harmonics[:40])}"
        if record.every_latitude:
            held += "; every latitude at those heights, but not inside the star"
        options = dict.fromkeys(
            f"--{option} {value:.12g}"
            for x in sources
            for option, value in (
                ("latitude", x.latitude),
                ("degree", x.degree),
                ("height-km", x.height_km),
            )
            if value is not None
        )
        super().__init__(
            f"Run {record.name!r} has no source at {' or '.join(map(_place, self.sources))}. "
            f"It holds {held}. {cost}Pass solve_missing=True (--solve-missing), or add it with:",
            command=run.command(" ".join(options)),
        )


def _place(source: Source) -> str:
    if source.spherical:
        return f"height {source.height_km:.12g} km"
    where = f"degree {source.degree}" if source.latitude is None else f"{source.latitude:.12g}°"
    return where + (f" ({source.height_km:.12g} km)" if source.height_km else "")
