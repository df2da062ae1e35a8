"""One run of a catalogue. Its queries are grouped by subject in the `run_*` modules."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .catalogue.summary import summarise, summary_html
from .glossary import explained
from .run_cubes import CubeQueries
from .run_images import MadeUpImages
from .run_iteration import IterativeQueries
from .run_kernels import KernelQueries
from .run_maps import MapQueries
from .run_times import TimeQueries
from .run_waves import WaveQueries


class Run(
    WaveQueries, TimeQueries, KernelQueries, MapQueries, IterativeQueries, CubeQueries, MadeUpImages
):
    """Get one from `compute`, or as `open_catalogue(folder)[name]`. Print it for a summary."""

    def __repr__(self) -> str:
        return f"Run({self.name!r} in {str(self.stored.root)!r})"

    def __str__(self) -> str:
        return self.describe()

    def _repr_html_(self) -> str:
        return summary_html(self.stored)

    def describe(self, details: bool = False) -> str:
        """The run as it prints.

        details: add how it was solved: its method, mesh and tolerances.
        """
        return summarise(self.stored, details)

    @property
    def config(self) -> dict[str, Any]:
        """The configuration with its defaults filled in, and the sources and orders added since."""
        record = self.stored.record
        config = record.spec.config.model_dump(exclude_none=True)
        config["sources"] = {
            "heights_km": _distinct(source.height_km for source in record.sources),
            "latitudes_deg": _distinct(source.latitude for source in record.sources),
            "degrees": _distinct(source.degree for source in record.sources),
        }
        if record.every_latitude:
            config["sources"]["latitudes_deg"] = "all"
        if not record.spherical:
            config["grid"]["max_order"] = record.max_order
        return config

    def sources(self) -> pd.DataFrame:
        """A row for each stored source: h0 is a spherical part, and h0_all every latitude."""
        record = self.stored.record
        rows = [
            (x.id, x.height_km, x.latitude, x.degree, record.highest_order(x))
            for x in record.sources
        ]
        table = pd.DataFrame(
            rows, columns=["source", "height_km", "latitude", "degree", "max_order"]
        )
        return table.astype({"latitude": float, "degree": "Int64"})

    @explained
    def extend(
        self,
        *,
        heights_km: Iterable[float] = (),
        latitudes_deg: Iterable[float] | str = (),
        degrees: Iterable[int] = (),
        max_order: int = 0,
        ranks: int = 1,
        progress: bool = True,
    ) -> None:
        """Solve whatever is missing, after adding any sources and orders.

        New latitudes and degrees go at the given heights, or else at the run's first height. New
        heights alone get the latitudes and degrees that the run has.

        heights_km: heights above r = R to add.
        latitudes_deg: source latitudes in ° to add, or "all".
        degrees: the degrees l of harmonic sources to add.
        max_order: solve the azimuthal orders |m| up to this one, if the run stops below it.
        """
        from .precompute.run_setup import grid_of_sources
        from .workflows.solving import add_sources

        self._require_writable()
        heights, latitudes, harmonics = (
            np.array(x, ndmin=1).tolist() for x in (heights_km, latitudes_deg, degrees)
        )
        stored = self.config["sources"]
        if heights and not (latitudes or harmonics):
            latitudes, harmonics = np.ravel(stored["latitudes_deg"]).tolist(), stored["degrees"]
        sources = grid_of_sources(heights or stored["heights_km"][:1], latitudes, harmonics)
        add_sources(self.stored.root, self.name, sources, max_order, ranks, progress)
        self.reload()


def _distinct(values: Iterable[float | None]) -> list[float]:
    return [value for value in dict.fromkeys(values) if value is not None]
