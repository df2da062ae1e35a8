"""The DuckDB index: built aside and renamed into place, and opened only briefly, to read.

A DuckDB writer shuts out every other process, so the file in place is never written to.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import xxhash

from ..base.errors import CatalogueError, WriteError
from .index_tables import SCHEMA, fill_index
from .layout import INDEX, TEMPORARY, StoredFile, run_names, scan_files, write_whole
from .locks import index_lock
from .record import FORMAT_VERSION, Partition

_SETTINGS: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "temp_directory": "",
}
_FILE_OPTIONS = "BLOCK_SIZE 16384, STORAGE_VERSION 'v1.2.0'"
"""The storage version is that of the lowest DuckDB that heliokern allows."""
_UNREADABLE = (duckdb.Error, UnicodeDecodeError)
"""DuckDB may quote a damaged file's bytes in its message, which then fails to decode."""
_INDEXED = (
    "runs/[!.]*/run.json",
    "results/[!.]*.nc",
    "observations/name=*/segment=*/part-*.parquet",
)
_IDLE: list[duckdb.DuckDBPyConnection] = []


def rebuild_index(root: Path) -> None:
    """Replace the index with one made from what is on disk."""
    with index_lock(root):
        try:
            for leftover in root.glob(f".{INDEX}.*{TEMPORARY}"):
                leftover.unlink()
            content = _built(root)
        except (duckdb.Error, OSError) as error:
            raise WriteError(f"Cannot write the index of {root}: {error}") from None
        write_whole(root / INDEX, content)


def _built(root: Path) -> bytes:
    """A new index. DuckDB writes it elsewhere, since it misplaces its log if a path has a "?"."""
    with tempfile.TemporaryDirectory(prefix="heliokern-") as folder:
        path = Path(folder, INDEX)
        with duckdb.connect(config=_SETTINGS | {"threads": 1}) as connection:
            connection.execute(f"ATTACH {_literal(path)} AS fresh ({_FILE_OPTIONS})")
            connection.execute("USE fresh; BEGIN")
            connection.execute(f"CREATE TABLE built AS SELECT '{_fingerprint(root)}' AS state")
            fill_index(connection, root)
            # Closing would hide a failure to write, which an explicit checkpoint reports.
            connection.execute("COMMIT; CHECKPOINT fresh; USE memory; DETACH fresh")
        return path.read_bytes()


def indexed_files(root: Path, run: str, read_only: bool = False) -> list[StoredFile]:
    """The files of a run, as the index lists them."""
    try:
        with _attached(root) as connection:
            rows = connection.execute(
                "SELECT kind, flow, source, m, start, stop, checksum, bytes "
                f"FROM stored.partitions WHERE run = {_literal(run)}"
            ).fetchall()
    except _UNREADABLE:
        _mend(root, read_only)
        return list(scan_files(root, run))
    return [StoredFile(Partition(*row[:4]), *row[4:]) for row in rows]


@contextmanager
def _attached(root: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """The index as `stored`. Starting DuckDB costs more than a query, so idle engines are kept."""
    try:
        connection = _IDLE.pop()
    except IndexError:
        connection = duckdb.connect(config=_SETTINGS | {"threads": 1})
    try:
        _attach(connection, root)
        yield connection
        connection.execute("DETACH stored")
    except BaseException:
        connection.close()
        raise
    _IDLE.append(connection)


def _close_idle() -> None:
    """An engine that is inherited through a fork crashes the child that closes it."""
    while _IDLE:
        _IDLE.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_close_idle)


def index_problem(root: Path) -> str | None:
    """Why the index cannot be read, if so. One that has fallen behind the disk does no harm."""
    if not (root / INDEX).exists():
        return "It is missing."
    try:
        with duckdb.connect(config=_SETTINGS | {"threads": 1}) as connection:
            _copy(connection, root)
    except _UNREADABLE:
        return "It is damaged, or of another version of DuckDB."
    return None


@contextmanager
def snapshot(root: Path, read_only: bool) -> Iterator[duckdb.DuckDBPyConnection]:
    """The index in memory: a copy if it is current, or else a fresh scan."""
    with duckdb.connect(config=_SETTINGS) as connection:
        try:
            current = _copy(connection, root) == _fingerprint(root) and _all_there(connection, root)
        except _UNREADABLE:
            _mend(root, read_only)
            current = False
        if current:
            yield connection
            return
    with duckdb.connect(config=_SETTINGS) as connection:
        fill_index(connection, root)
        yield connection


def _copy(connection: duckdb.DuckDBPyConnection, root: Path) -> str | None:
    """Load the tables, and return the fingerprint that the catalogue had when they were built.

    An index from an older heliokern lacks some tables. It has only fallen behind, and gives None.
    """
    _attach(connection, root)
    listed = "SELECT table_name FROM duckdb_tables() WHERE database_name = 'stored'"
    tables = SCHEMA.keys() & {name for (name,) in connection.execute(listed).fetchall()}
    for table in tables:
        connection.execute(f"CREATE TABLE {table} AS FROM stored.{table}")
    built = connection.execute("SELECT state FROM stored.built").fetchone()
    connection.execute("DETACH stored")
    return built[0] if built and tables == SCHEMA.keys() else None


def _fingerprint(root: Path) -> str:
    """A hash that changes when what is indexed comes, goes or grows. Dates play no part."""
    state = xxhash.xxh3_64(str(FORMAT_VERSION).encode())
    for path in sorted(path for pattern in _INDEXED for path in root.glob(pattern)):
        state.update(os.fsencode(path.relative_to(root)))
        if path.suffix == ".json":
            with suppress(OSError):
                state.update(path.read_bytes())
    return state.hexdigest()


def _all_there(connection: duckdb.DuckDBPyConnection, root: Path) -> bool:
    """Whether every run was complete, and has lost no file since."""
    if connection.execute("FROM runs WHERE status <> 'complete'").fetchone():
        return False
    folders = connection.execute(
        "SELECT parse_dirpath(path), list(parse_filename(path)) FROM partitions GROUP BY 1"
    ).fetchall()
    try:
        return all({x.name for x in (root / y).iterdir()} >= set(names) for y, names in folders)
    except OSError:
        return False


def _attach(connection: duckdb.DuckDBPyConnection, root: Path) -> None:
    connection.execute(f"ATTACH {_literal(root / INDEX)} AS stored (READ_ONLY, TYPE duckdb)")


def _mend(root: Path, read_only: bool) -> None:
    """Rebuild a lost or damaged index where that is allowed; readers manage without it."""
    if not read_only and run_names(root):
        with suppress(CatalogueError):
            rebuild_index(root)


def _literal(text: str | Path) -> str:
    """An SQL string, for the statements that take no parameters."""
    plain = str(text.absolute()) if isinstance(text, Path) else text
    return "'" + plain.replace("'", "''") + "'"
