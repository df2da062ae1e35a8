"""Writing and reading one Parquet file.

modes: a row for each (observed height, frequency, degree), with G in double precision.
nodes: the same at complex frequencies, whose real part is the column `node_mhz`.
responses: a row for each (observed height, source degree, offset to the receiver's, node).
profiles: a row for each (frequency, degree), with a single-precision column for the real and the
    imaginary part at each radial node. That is the solvers' layout and the kernels', so neither
    side transposes, and plain columns are the quickest for Arrow to encode.
"""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xxhash

from ..base.units import MHZ, Array
from .layout import StoredFile, write_whole
from .reading import checked_columns
from .record import Partition, RunRecord


def write_file(
    root: Path, record: RunRecord, partition: Partition, start: int, values: Array
) -> StoredFile:
    """Store the frequencies from `start` on.

    Modes are complex over (component × height, frequency, degree). Profiles are float32 over
    (node, real or imaginary, frequency, degree). Responses have the axes of their rows.
    """
    source = record.source_by_id[partition.source]
    degrees = np.array(record.degrees(source, partition.order), dtype=np.int32)
    stop = start + values.shape[-1 if partition.kind == "responses" else -2]
    axis, frequency = "frequency_mhz", record.spec.frequency_mhz[start:stop, None]
    if record.spec.early and partition.kind != "modes":
        axis, frequency = "node_mhz", record.spec.early.nodes.real[start:stop, None] / MHZ
    heights = np.array(record.layer_of(source).observed_km)[:, None, None]
    if partition.kind == "responses":
        labels = {
            "height_km": heights[..., None],
            "source_degree": degrees[:, None, None],
            "degree_offset": np.array(record.offsets, dtype=np.int32)[:, None],
            axis: frequency[:, 0],
        }
        columns = {"green_re": values.real, "green_im": values.imag}
    elif partition.kind != "profiles":
        labels = {"height_km": heights, axis: frequency, "degree": degrees}
        columns = {}
        for name, x in zip(
            record.components, np.split(values, len(record.components)), strict=True
        ):
            columns |= {f"{name}_re": x.real, f"{name}_im": x.imag}
    else:
        labels = {axis: frequency, "degree": degrees}
        flat = values.reshape(-1, *values.shape[2:])
        columns = dict(zip(profile_columns(range(len(values))), flat, strict=True))
    shape = next(iter(columns.values())).shape
    columns = {name: np.broadcast_to(label, shape) for name, label in labels.items()} | columns
    arrays = [_as_arrow(column) for column in columns.values()]
    schema = pa.schema(
        pa.field(name, array.type, nullable=False)
        for name, array in zip(columns, arrays, strict=True)
    )
    table = pa.Table.from_arrays(arrays, schema=schema)

    buffer = pa.allocate_buffer(int(1.02 * table.nbytes) + 1024 * len(arrays) + 65536)
    sink = pa.FixedSizeBufferWriter(buffer)
    with pq.ParquetWriter(
        sink,
        schema,
        compression="lz4",
        use_dictionary=list(labels),
        write_statistics=list(labels),
        write_page_checksum=True,
        write_batch_size=65536,
        store_schema=False,
    ) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"heliokern": _stamp(record, partition, start, stop)})
    content = memoryview(buffer)[: sink.tell()]
    file = StoredFile(partition, start, stop, xxhash.xxh3_64_hexdigest(content), len(content))
    write_whole(file.path(root, record.name), content)
    return file


def profile_columns(nodes: range) -> list[str]:
    """The columns of some radial nodes, real and imaginary in turn."""
    return [f"{part}_{node:04d}" for node in nodes for part in ("re", "im")]


def read_columns(
    root: Path, record: RunRecord, file: StoredFile, names: Sequence[str]
) -> list[Array]:
    """Columns of a file, after checking its hash and that it belongs where it lies."""
    stamp = _stamp(record, file.partition, file.start, file.stop)
    return checked_columns(root, record, file, stamp, names)


def _stamp(record: RunRecord, partition: Partition, start: int, stop: int) -> str:
    # The other files keep their version when a stored run gains the response to every latitude.
    version = record.spec.format_version
    if partition.kind == "responses":
        version = record.format_version
    identity = {"format_version": version, "hash": record.digest, **partition._asdict()}
    return json.dumps(identity | {"start": start, "stop": stop})


def _as_arrow(column: Array) -> pa.Array:
    """Wrap without a copy where the column is contiguous."""
    flat = np.ascontiguousarray(column).reshape(-1)
    kind = pa.from_numpy_dtype(flat.dtype)
    return pa.Array.from_buffers(kind, len(flat), [None, pa.py_buffer(flat)])
