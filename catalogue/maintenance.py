"""Deleting runs, bad files, and what killed jobs leave behind."""

import shlex
import shutil
from pathlib import Path

from ..base.errors import CatalogueError, NotStoredError, suggestion
from .index import rebuild_index
from .layout import TEMPORARY, data_folder, run_folder, run_names, scan_files
from .locks import run_lock
from .record import KINDS


def remove_run(root: Path, name: str) -> None:
    """Delete a run. The description goes first, so that a half-removed run is no run at all."""
    if not any(folder.exists() or folder.is_symlink() for folder in _folders(root, name)):
        names = run_names(root)
        raise NotStoredError(
            f"{root} has no run {name!r}.{suggestion(name, names)} It holds: "
            f"{', '.join(names) or 'nothing'}."
        )
    with run_lock(root, name):
        _delete(root, name)
        rebuild_index(root)


def clear_leftovers(root: Path, name: str) -> None:
    """Delete the half-written files of a run, whose lock the caller holds."""
    for folder in _folders(root, name):
        for leftover in folder.rglob(f".*{TEMPORARY}"):
            leftover.unlink()


def refuse_orphans(root: Path, name: str) -> None:
    """Refuse to start a run over data whose description is gone, since the two would mix."""
    if next(scan_files(root, name), None):
        raise CatalogueError(
            f"{root} holds files of a run {name!r}, but not {run_folder(root, name) / 'run.json'}. "
            "Restore that from a copy, or delete the files with:",
            command=f"heliokern remove {name} --catalogue {shlex.quote(str(root))}",
        )


def _folders(root: Path, name: str) -> list[Path]:
    return [run_folder(root, name), *(data_folder(root, name, kind) for kind in KINDS)]


def _delete(root: Path, name: str) -> None:
    """A link is removed itself; what it points to is left alone."""
    folders = _folders(root, name)
    for folder in folders:
        if folder.exists() and not folder.parent.resolve().is_relative_to(root.resolve()):
            raise CatalogueError(f"{folder} lies outside the catalogue, so it is not removed.")
    for folder in folders:
        if folder.is_symlink():
            folder.unlink()
        elif folder.exists():
            (folder / "run.json").unlink(missing_ok=True)
            shutil.rmtree(folder)
