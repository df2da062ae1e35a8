"""The content of the index, derived from the run descriptions and the file names."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from ..base.errors import HeliokernError
from .coverage import by_partition, gaps
from .layout import run_names, scan_files
from .named_filters import describe_filter
from .record import RunRecord
from .run_json import load_record
from .saved_results import scan_results
from .segment_files import SEGMENT_COLUMNS, scan_segments

SCHEMA = {
    "runs": """name VARCHAR, status VARCHAR, progress DOUBLE, method VARCHAR, store VARCHAR,
        model VARCHAR, background VARCHAR, filter VARCHAR, start_mhz DOUBLE, stop_mhz DOUBLE,
        frequencies INTEGER, max_degree INTEGER, max_order INTEGER, damping_floor_uhz DOUBLE,
        sources INTEGER, files BIGINT, bytes BIGINT, created VARCHAR, hash VARCHAR,
        format_version INTEGER, problem VARCHAR, max_lag_s DOUBLE, gravity BOOLEAN,
        all_latitudes BOOLEAN""",
    "sources": "run VARCHAR, source VARCHAR, height_km DOUBLE, latitude DOUBLE, degree INTEGER",
    "partitions": """run VARCHAR, kind VARCHAR, flow INTEGER, source VARCHAR, m INTEGER,
        start INTEGER, stop INTEGER, checksum VARCHAR, bytes BIGINT, path VARCHAR""",
    "coverage": """run VARCHAR, kind VARCHAR, flow INTEGER, source VARCHAR, m INTEGER,
        stored INTEGER, expected INTEGER""",
    "results": """name VARCHAR, kind VARCHAR, run VARCHAR, created VARCHAR, description VARCHAR,
        bytes BIGINT, path VARCHAR""",
    "segments": SEGMENT_COLUMNS,
}
Rows = dict[str, list[dict[str, Any]]]


def fill_index(connection: duckdb.DuckDBPyConnection, root: Path) -> None:
    """Create every table from what is on disk. A run that cannot be read is listed as such."""
    rows: Rows = defaultdict(list)
    rows["results"], rows["segments"] = list(scan_results(root)), list(scan_segments(root))
    for name in run_names(root):
        try:
            _add_run(rows, root, load_record(root, name))
        except HeliokernError as error:
            rows["runs"].append({"name": name, "status": "unreadable", "problem": str(error)})
    for table, columns in SCHEMA.items():
        connection.execute(f"CREATE TABLE {table} ({columns})")
        if rows[table]:
            names = [column.split()[0] for column in columns.split(",")]
            content = pa.table({name: [row.get(name) for row in rows[table]] for name in names})
            connection.from_arrow(content).insert_into(table)


def describe_background(record: RunRecord) -> str:
    """What makes the medium differ from the spherical model, in a few words."""
    background = record.spec.background
    words = [f"{name.replace('_', ' ')} table" for name in background.fields]
    if background.meridional_m_s:
        words.append(f"cell {background.meridional_m_s:g} m/s")
    if rate := background.rotation:
        words.append("solar rotation" if rate == "solar" else f"rotation {rate:g} nHz")
    if background.tracking_nhz:
        words.append(f"tracked at {background.tracking_nhz:g} nHz")
    return ", ".join(words) or "spherical"


def _add_run(rows: Rows, root: Path, record: RunRecord) -> None:
    name, config = record.name, record.spec.config
    band = config.grid.frequency_mhz
    files = list(scan_files(root, name))

    def located(partition: Any) -> dict[str, Any]:
        return {"run": name, "m": partition.order, **partition._asdict()}

    for file in files:
        path = file.path(Path(), name).as_posix()
        rows["partitions"].append(
            located(file.partition) | file._asdict() | {"bytes": file.size, "path": path}
        )
    groups, stored, expected = by_partition(files), 0, 0
    for partition in record.partitions():
        whole = record.frequency_count(partition.kind)
        count = whole - sum(map(len, gaps(groups.get(partition, []), whole)))
        rows["coverage"].append(located(partition) | {"stored": count, "expected": whole})
        weight = len(record.degrees(record.source_by_id[partition.source], partition.order))
        stored, expected = stored + weight * count, expected + weight * whole
    rows["sources"] += [vars(x) | {"run": name, "source": x.id} for x in record.sources]
    rows["runs"].append(
        {
            "name": name,
            "status": "complete" if stored == expected else "incomplete",
            "progress": stored / expected,
            "method": record.method,
            "store": config.store,
            "model": record.spec.model.name,
            "background": describe_background(record),
            "filter": describe_filter(config.filter),
            "start_mhz": band.start,
            "stop_mhz": band.stop,
            "frequencies": band.count,
            "max_degree": record.spec.max_degree,
            "max_order": None if record.spherical else record.max_order,
            "damping_floor_uhz": record.spec.floor_uhz,
            "sources": len(record.sources),
            "files": len(files),
            "bytes": sum(file.size for file in files),
            "created": record.provenance.get("created"),
            "hash": record.digest,
            "format_version": record.format_version,
            "max_lag_s": config.grid.max_lag_s,
            "gravity": config.model.gravity,
            "all_latitudes": record.every_latitude,
        }
    )
