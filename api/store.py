"""A catalogue: the folder that holds runs and saved results."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from .base.errors import InputError, NotStoredError
from .catalogue.index import rebuild_index
from .catalogue.layout import INDEX, run_names
from .catalogue.maintenance import remove_run
from .catalogue.saved_results import load_result, remove_result
from .catalogue.sql import run_sql

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from .run import Run


class Catalogue:
    """`catalogue[name]` opens a run. Reading takes no lock, so jobs can write meanwhile."""

    def __init__(self, path: str | Path, read_only: bool = False) -> None:
        self.path = Path(path).absolute()
        self.read_only = read_only

    def __repr__(self) -> str:
        return f"Catalogue({str(self.path)!r}, runs: {', '.join(self) or 'none'})"

    def __getitem__(self, name: str) -> "Run":
        from .run import Run

        return Run(self.path, name, self.read_only)

    def __iter__(self) -> Iterator[str]:
        return iter(run_names(self.path))

    def __len__(self) -> int:
        return len(run_names(self.path))

    def runs(self) -> "pd.DataFrame":
        """A row for each run: how it was made, its size, and whether it is complete."""
        return self.sql("SELECT * FROM runs ORDER BY name")

    def sql(self, query: str) -> "pd.DataFrame":
        """One SELECT on the tables runs, sources, partitions, coverage, results and modes."""
        return run_sql(self.path, query, self.read_only)

    def reindex(self) -> None:
        """Rebuild the index from the files."""
        self._require_writable()
        rebuild_index(self.path)

    def verify(
        self,
        name: str | None = None,
        *,
        repair: bool = False,
        ranks: int = 1,
        progress: bool = True,
    ) -> "pd.DataFrame":
        """Check every file of one run, or of all runs and results: a row for each fault.

        The columns are name, fault, path, detail and repaired. With `repair`, the files that are
        damaged or missing are computed again, and no others, and the index is rebuilt.
        """
        import pandas as pd

        from .catalogue.verification import RECOMPUTABLE, Fault, find_faults
        from .precompute.dispatch import on_leader
        from .precompute.world import communicator

        if repair:
            self._require_writable()
        faults = on_leader(communicator(), lambda: list(find_faults(self.path, name)))
        if repair and faults:
            from .workflows.solving import mend

            mend(self.path, faults, ranks, progress)
        table = pd.DataFrame(faults, columns=list(Fault._fields))
        return table.assign(repaired=table.fault.isin([*RECOMPUTABLE, "index"]) & repair)

    def remove(self, name: str) -> None:
        """Delete a run."""
        self._require_writable()
        remove_run(self.path, name)

    def results(self) -> "pd.DataFrame":
        """A row for each saved result, such as a kernel matrix or an inversion."""
        return self.sql("SELECT * FROM results ORDER BY name")

    def result(self, name: str) -> "xr.Dataset":
        """A saved result."""
        return load_result(self.path, name)

    def save_result(self, name: str, result: "xr.Dataset", overwrite: bool = False) -> None:
        """Keep a dataset under a name; the index lists its attributes kind, run and description."""
        from .workflows.results import keep_result

        self._require_writable()
        keep_result(self.path, name, result, overwrite)

    def remove_result(self, name: str) -> None:
        """Delete a saved result."""
        self._require_writable()
        remove_result(self.path, name)
        rebuild_index(self.path)

    def _require_writable(self) -> None:
        if self.read_only:
            raise InputError(f"{self.path} was opened read-only.")


def open_catalogue(path: str | Path = "catalogue", *, read_only: bool = False) -> Catalogue:
    """Open a catalogue folder. With `read_only`, not even a lost index is written again."""
    folder = Path(path)
    if not folder.is_dir() or not (
        (folder / "runs").is_dir() or (folder / INDEX).exists() or not any(folder.iterdir())
    ):
        raise NotStoredError(
            f"There is no catalogue at {folder}. Make one with `heliokern precompute CONFIG "
            "--catalogue DIR` or `heliokern demo`, or name another with --catalogue."
        )
    return Catalogue(folder, read_only)
