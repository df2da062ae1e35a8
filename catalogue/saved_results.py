"""Named results, such as kernel matrices, kept as NetCDF files under `results/`."""

import io
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import xxhash

from ..base.errors import CatalogueError, InputError, NotStoredError, ReadError, suggestion
from .layout import checked_name, listing, read_whole, write_whole

if TYPE_CHECKING:
    import xarray as xr

INDEXED = ("kind", "run", "created", "description")


def save_result(
    root: Path, name: str, result: "xr.Dataset | xr.DataArray", overwrite: bool = False
) -> None:
    """Store a dataset, with its hash in the file's name.

    Its attributes `kind`, `run` and `description` are listed in the index.
    """
    import xarray as xr

    from ..readers.formats.flat import flatten
    from ..readers.formats.netcdf import write_netcdf

    earlier = _files(root, name)
    if earlier and not overwrite:
        raise InputError(f"{root} already has a result {name!r}. Overwrite it, or pick a new name.")
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value", promote_attrs=True)
    stamped = result.assign_attrs(created=datetime.now(UTC).isoformat(timespec="seconds"))
    content = write_netcdf(flatten(stamped))
    path = root / "results" / f"{name}.{xxhash.xxh3_64_hexdigest(content)}.nc"
    write_whole(path, content)
    for old in set(earlier) - {path}:
        old.unlink(missing_ok=True)


def load_result(root: Path, name: str) -> "xr.Dataset":
    """Read a stored dataset, after checking its hash."""
    import xarray as xr

    from ..readers.formats.contents import KEY
    from ..readers.formats.flat import restore
    from ..readers.formats.netcdf import with_python_attributes

    path = _newest(root, name)
    content = read_whole(path)
    if xxhash.xxh3_64_hexdigest(content) != path.suffixes[-2][1:]:
        raise CatalogueError(f"{path} is damaged. Compute it again and overwrite it.")
    with xr.open_dataset(io.BytesIO(content), engine=_engine(content), decode_cf=False) as stored:
        # Without our attribute, the file has the dataset as xarray itself writes it.
        if KEY not in stored.attrs:
            return xr.decode_cf(stored).load()
        flat = xr.decode_cf(stored, decode_times=False, decode_timedelta=False).load()
    return cast("xr.Dataset", restore(with_python_attributes(flat)))


def remove_result(root: Path, name: str) -> None:
    """Delete a stored result."""
    for path in {_newest(root, name), *_files(root, name)}:
        path.unlink()


def result_names(root: Path) -> list[str]:
    """The names of the stored results."""
    return sorted({_name_of(path) for path in _all_files(root)})


def scan_results(root: Path) -> Iterator[dict[str, Any]]:
    """A row of the index for each stored result."""
    try:
        names = result_names(root)
    except ReadError as error:
        yield {"name": "results/", "kind": "unreadable", "description": str(error)}
        return
    for name in names:
        import xarray as xr

        row: dict[str, Any] = {"name": name, "kind": "unreadable"}
        try:
            path = _newest(root, name)
            row |= {"bytes": path.stat().st_size, "path": path.relative_to(root).as_posix()}
            with path.open("rb") as file:
                engine = _engine(file.read(3))
            with xr.open_dataset(path, engine=engine, decode_cf=False) as data:
                row |= {key: str(data.attrs.get(key, "")) for key in INDEXED}
        except Exception as error:  # A damaged header fails in many ways, and must not stop a scan.
            row["description"] = str(error)
        yield row


def _engine(start: bytes) -> str:
    """xarray's reader for a file that starts so: NetCDF 3, unless the result did not fit that."""
    return "scipy" if start.startswith(b"CDF") else "h5netcdf"


def _name_of(path: Path) -> str:
    return path.name.rsplit(".", 2)[0]


def _all_files(root: Path) -> list[Path]:
    paths = (root / "results" / name for name in listing(root / "results"))
    return [path for path in paths if path.match("[!.]*.*.nc")]


def _files(root: Path, name: str) -> list[Path]:
    wanted = checked_name(name)
    return [path for path in _all_files(root) if _name_of(path) == wanted]


def _newest(root: Path, name: str) -> Path:
    if files := _files(root, name):
        return max(files, key=lambda path: path.stat().st_mtime_ns)
    names = result_names(root)
    raise NotStoredError(
        f"{root} has no result {name!r}.{suggestion(name, names)} It holds: "
        f"{', '.join(names) or 'none'}."
    )
