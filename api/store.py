"""A catalogue: the folder that holds runs and saved results."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from .base.display import facts_as_html
from .base.errors import InputError, NotStoredError
from .base.paths import user_path
from .catalogue.index import rebuild_index
from .catalogue.layout import INDEX, listing, present, run_names
from .catalogue.maintenance import remove_run
from .catalogue.saved_results import load_result, remove_result, result_names
from .catalogue.sql import run_sql
from .glossary import explained

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from .run import Run
    from .segments import Segments


class Catalogue:
    """`catalogue[name]` opens a run. Reading takes no lock, so jobs can write meanwhile.

    `open_catalogue` gives one, after checking the folder.

    path: the catalogue's folder.
    read_only: refuse every change, and do not even write a lost index again.
    """

    def __init__(self, path: str | Path, read_only: bool = False) -> None:
        self.path = user_path(path).absolute()
        self.read_only = read_only

    def __repr__(self) -> str:
        return f"Catalogue({str(self.path)!r}, runs: {', '.join(self) or 'none'})"

    def _repr_html_(self) -> str:
        facts = {"runs": run_names(self.path), "results": result_names(self.path)}
        listed = [(name, ", ".join(names) or "none") for name, names in facts.items()]
        return facts_as_html(f"Catalogue {self.path}", listed)

    def __getitem__(self, name: str) -> Run:
        from .run import Run

        return Run(self.path, name, self.read_only)

    def __iter__(self) -> Iterator[str]:
        return iter(run_names(self.path))

    def __len__(self) -> int:
        return len(run_names(self.path))

    def runs(self) -> pd.DataFrame:
        """A row for each run: how it was made, its size, and whether it is complete."""
        return self.sql("SELECT * FROM runs ORDER BY name")

    def sql(self, query: str) -> pd.DataFrame:
        """The answer to a query on the catalogue's tables.

        They are runs, sources, partitions, coverage, results, segments, modes, nodes and responses.

        query: one SELECT statement in DuckDB's SQL. It can reach no file outside the catalogue.
        """
        return run_sql(self.path, query, self.read_only)

    def reindex(self) -> None:
        """Rebuild the index from the files."""
        self._require_writable()
        rebuild_index(self.path)

    @explained
    def verify(
        self,
        name: str | None = None,
        *,
        repair: bool = False,
        ranks: int = 1,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Check every file of one run, or of all runs and results: a row for each fault.

        The columns are name, fault, path, detail and repaired. An empty table means all is well.

        name: the run, or None for the whole catalogue.
        repair: solve again what is missing or proven wrong, and rebuild the index. What the system
            will not read is left alone.
        """
        import pandas as pd

        from .catalogue.verification import RECOMPUTABLE, Fault, find_faults
        from .precompute.agreement import require_same
        from .precompute.dispatch import on_leader
        from .precompute.world import communicator

        require_same(communicator(), catalogue=str(self.path), run=name, repair=repair)
        if repair:
            self._require_writable()
        faults = on_leader(communicator(), lambda: list(find_faults(self.path, name)))
        if repair and faults:
            from .workflows.solving import mend

            mend(self.path, faults, ranks, progress)
        table = pd.DataFrame(faults, columns=list(Fault._fields))
        return table.assign(repaired=table.fault.isin([*RECOMPUTABLE, "index"]) & repair)

    def remove(self, name: str) -> None:
        """Delete a run. Saved results that were made from it are kept.

        name: the run.
        """
        self._require_writable()
        remove_run(self.path, name)

    def results(self) -> pd.DataFrame:
        """A row for each saved result, such as a kernel matrix or an inversion."""
        return self.sql("SELECT * FROM results ORDER BY name")

    def result(self, name: str) -> xr.Dataset:
        """A saved result, as the Dataset that was saved.

        name: one of those that `results` lists.
        """
        return load_result(self.path, name)

    def save_result(
        self, name: str, result: xr.Dataset | xr.DataArray, overwrite: bool = False
    ) -> None:
        """Keep a dataset under a name; the index lists its attributes kind, run and description.

        name: the name to keep it under.
        result: the Dataset, such as the one that `invert` returns. A DataArray is kept as a Dataset
            with that one variable.
        overwrite: replace a result that has this name.
        """
        import xarray as xr

        from .workflows.results import keep_result

        self._require_writable()
        if not isinstance(result, xr.Dataset | xr.DataArray):
            raise InputError(
                f"A catalogue keeps a Dataset or a DataArray, not a {type(result).__name__}. Give "
                "a table as table.to_xarray(), or write it to a file with `save`."
            )
        keep_result(self.path, name, result, overwrite)

    def remove_result(self, name: str) -> None:
        """Delete a saved result.

        name: one of those that `results` lists.
        """
        self._require_writable()
        remove_result(self.path, name)
        rebuild_index(self.path)

    def segments(self, name: str) -> Segments:
        """Covariances that `measure_segments` measured from images.

        name: the name that they were measured under.
        """
        from .segments import Segments

        return Segments(self.path, name)

    def remove_segments(self, name: str) -> None:
        """Delete the covariances that were measured under a name.

        name: the name that they were measured under.
        """
        from .workflows.segments import remove_series

        self._require_writable()
        remove_series(self.path, name)

    def _require_writable(self) -> None:
        if self.read_only:
            raise InputError(f"{self.path} was opened read-only.")


def open_catalogue(path: str | Path = "catalogue", *, read_only: bool = False) -> Catalogue:
    """Open a catalogue folder, and return its `Catalogue`.

    path: the folder.
    read_only: refuse every change, and do not even write a lost index again.
    """
    folder = user_path(path)
    marked = present(folder / "runs") or present(folder / INDEX)
    if not (marked or (folder.is_dir() and set(listing(folder)) <= {"locks"})):
        raise NotStoredError(
            f"There is no catalogue at {folder}. Make one with `heliokern precompute CONFIG "
            "--catalogue DIR` or `heliokern demo`, or name another with --catalogue."
        )
    return Catalogue(folder, read_only)
