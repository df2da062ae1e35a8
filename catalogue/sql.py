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
_VALUES = pa.schema(
    dict.fromkeys(["height_km", "frequency_mhz"], pa.float64())
    | {"degree": pa.int32()}
    | dict.fromkeys(["green_re", "green_im"], pa.float64())
)


def run_sql(root: Path, query: str, read_only: bool = False) -> "pd.DataFrame":
    """Answer one SELECT on the tables of the index and the view `modes`."""
    with snapshot(root, read_only) as connection:
        connection.execute("SET enable_external_access = false; SET lock_configuration = true")
        try:
            statements = connection.extract_statements(query)
            if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
                raise InputError("sql takes one SELECT statement, and cannot change a catalogue.")
            try:
                return _fetch(connection, query)
            except duckdb.CatalogException:
                if "modes" not in query.lower():
                    raise
            return _fetch_with_modes(connection, root, query)
        except duckdb.Error as error:
            raise InputError(f"{error}\nThe tables are {', '.join(SCHEMA)} and modes.") from None


def _fetch(connection: duckdb.DuckDBPyConnection, query: str) -> "pd.DataFrame":
    """Joining the pieces of an answer takes as much memory again, so stop while that is free."""
    import pandas as pd

    pieces, size = [connection.execute(query).fetch_df_chunk(500)], 0
    while len(pieces[-1]) and len(piece := connection.fetch_df_chunk(500)):
        pieces.append(piece)
        size += piece.memory_usage().sum()
        require_memory(1.5 * size, "The answer, still growing,", "Use WHERE, LIMIT or GROUP BY.")
    return pd.concat(pieces, ignore_index=True)


def _fetch_with_modes(
    connection: duckdb.DuckDBPyConnection, root: Path, query: str
) -> "pd.DataFrame":
    """Arrow reads the files that the index lists, since it checks the checksums of their pages."""
    import pyarrow.dataset as ds

    partial = connection.execute("SELECT name FROM runs WHERE status <> 'complete'").fetchall()
    if partial:
        names = ", ".join(name for (name,) in partial)
        warn(f"The table modes leaves out the runs that are not complete: {names}.")
    paths = connection.execute(
        "SELECT path FROM partitions JOIN runs ON run = name "
        "WHERE kind = 'modes' AND status = 'complete' ORDER BY run, source, flow, m, start"
    ).fetchall()
    checked = ds.ParquetFragmentScanOptions(page_checksum_verification=True)
    files = ds.dataset(
        [str(root.absolute() / path) for (path,) in paths],
        pa.unify_schemas([_KEYS, _VALUES]),
        ds.ParquetFileFormat(default_fragment_scan_options=checked),
        partitioning=ds.partitioning(_KEYS, flavor="hive"),
        partition_base_dir=str(root.absolute() / "modes"),
    )
    connection.register("modes", files)
    try:
        return _fetch(connection, query)
    except duckdb.Error as error:
        if not re.search("IOError|arrow_scan|reading the stream", str(error)):
            raise
        raise CatalogueError(
            f"A file of {root} is damaged or unreadable ({str(error).splitlines()[0]}). Find it "
            "with `heliokern verify`, whose --repair recomputes a damaged one."
        ) from None
