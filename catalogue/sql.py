"""A user's SQL. It runs on a copy of the index in memory, and DuckDB may touch no file."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
import pyarrow as pa

from ..base.errors import CatalogueError, InputError, warn
from ..base.limits import require_memory
from .index import snapshot
from .index_tables import SCHEMA

if TYPE_CHECKING:
    import pandas as pd

_KEYS = pa.schema({"run": pa.string(), "flow": pa.int32(), "source": pa.string(), "m": pa.int32()})
_GREEN = {"green_re": pa.float64(), "green_im": pa.float64()}
FILE_TABLES = {
    "modes": {"height_km": pa.float64(), "frequency_mhz": pa.float64(), "degree": pa.int32()},
    "nodes": {"height_km": pa.float64(), "node_mhz": pa.float64(), "degree": pa.int32()},
    "responses": {
        "height_km": pa.float64(),
        "source_degree": pa.int32(),
        "degree_offset": pa.int32(),
        "node_mhz": pa.float64(),
    },
}
"""The tables that hold the rows of one kind of Parquet file, with the columns that label a row."""


def run_sql(root: Path, query: str, read_only: bool = False) -> "pd.DataFrame":
    """Answer one SELECT on the tables of the index and those of `FILE_TABLES`."""
    with snapshot(root, read_only) as connection:
        connection.execute("SET enable_external_access = false; SET lock_configuration = true")
        try:
            statements = connection.extract_statements(query)
            if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
                raise InputError("sql takes one SELECT statement, and cannot change a catalogue.")
            named = [kind for kind in FILE_TABLES if kind in query.lower()]
            try:
                return _fetch(connection, query)
            except duckdb.CatalogException:
                if not named:
                    raise
            return _fetch_with_files(connection, root, query, named)
        except duckdb.Error as error:
            tables = ", ".join([*SCHEMA, *FILE_TABLES])
            raise InputError(f"{error}\nThe tables are {tables}.") from None


def _fetch(connection: duckdb.DuckDBPyConnection, query: str) -> "pd.DataFrame":
    """Joining the pieces of an answer takes as much memory again, so stop while that is free."""
    import pandas as pd

    pieces, size = [connection.execute(query).fetch_df_chunk(500)], 0
    while len(pieces[-1]) and len(piece := connection.fetch_df_chunk(500)):
        pieces.append(piece)
        size += piece.memory_usage().sum()
        require_memory(1.5 * size, "The answer, still growing,", "Use WHERE, LIMIT or GROUP BY.")
    return pd.concat(pieces, ignore_index=True)


def _fetch_with_files(
    connection: duckdb.DuckDBPyConnection, root: Path, query: str, kinds: list[str]
) -> "pd.DataFrame":
    """Arrow reads the files that the index lists, since it checks the checksums of their pages."""
    import pyarrow.dataset as ds

    partial = connection.execute("SELECT name FROM runs WHERE status <> 'complete'").fetchall()
    checked = ds.ParquetFragmentScanOptions(page_checksum_verification=True)
    for kind in kinds:
        if partial:
            names = ", ".join(name for (name,) in partial)
            warn(f"The table {kind} leaves out the runs that are not complete: {names}.")
        paths = connection.execute(
            "SELECT path FROM partitions JOIN runs ON run = name "
            "WHERE kind = ? AND status = 'complete' ORDER BY run, source, flow, m, start",
            [kind],
        ).fetchall()
        files = ds.dataset(
            [str(root.absolute() / path) for (path,) in paths],
            pa.unify_schemas([_KEYS, pa.schema(FILE_TABLES[kind] | _GREEN)]),
            ds.ParquetFileFormat(default_fragment_scan_options=checked),
            partitioning=ds.partitioning(_KEYS, flavor="hive"),
            partition_base_dir=str(root.absolute() / kind),
        )
        connection.register(kind, files)
    try:
        return _fetch(connection, query)
    except duckdb.Error as error:
        if not re.search("IOError|arrow_scan|reading the stream", str(error)):
            raise
        raise CatalogueError(
            f"A file of {root} is damaged or unreadable ({str(error).splitlines()[0]}). Find it "
            "with `heliokern verify`, whose --repair recomputes a damaged one."
        ) from None
