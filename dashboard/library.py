"""The catalogue as the pages see it: read-only, and looked at afresh every few seconds."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import streamlit as st

import heliokern as hk

from . import controls
from .memory import OPEN_RUNS
from .recipes import HK, Recipe, literal, named, spelled

REFRESH_S = 4


@dataclass(frozen=True)
class Chosen:
    """A run: `facts` for the controls to read, and `ask` to write queries with."""

    facts: hk.Run
    ask: Recipe

    @property
    def heights_km(self) -> list[float]:
        """The stored heights."""
        return self.facts.config["sources"]["heights_km"]

    @property
    def everywhere(self) -> bool:
        """Whether a run with flow answers for any pair, from sources at every latitude."""
        return bool(self.facts.config["sources"]["latitudes_deg"] == "all")

    @property
    def latitudes(self) -> list[float]:
        """The latitudes of the point sources, with their mirror images where those serve too."""
        stored = [] if self.everywhere else self.facts.config["sources"]["latitudes_deg"]
        mirrored = [0.0 - x for x in stored if self.facts.background.mirror_symmetric]
        return list(dict.fromkeys(stored + mirrored))

    @property
    def eastward(self) -> bool:
        """Whether its flow shows most in east–west pairs, as it does in any star that rotates."""
        return self.facts.background.rotates


@dataclass(frozen=True)
class Library:
    """A catalogue folder."""

    folder: Path

    @property
    def ask(self) -> Recipe:
        """The catalogue, to write queries with."""
        return named("catalogue", HK.open_catalogue(str(self.folder), read_only=True))

    def table(self, query: str, version: object = None) -> pd.DataFrame:
        """A SELECT on the index. With a `version`, the answer is kept until that changes."""
        return _table(str(self.folder), query, version or time.monotonic() // REFRESH_S)

    def runs(self) -> pd.DataFrame:
        """The table of runs, which must not be empty."""
        runs = self.table("SELECT * FROM runs ORDER BY name")
        if runs.empty:
            raise hk.NotStoredError(
                f"{self.folder} holds no run yet. Fill it with `heliokern precompute CONFIG "
                "--catalogue DIR` or `heliokern demo --catalogue DIR`, and reload this page."
            )
        return runs

    def run(self, name: str, variable: str = "run") -> Chosen:
        """A run, kept open until it is extended or made anew."""
        row = self.runs().set_index("name").loc[name]
        version = (self.folder, name, *map(str, row[["hash", "created", "sources", "max_order"]]))
        run = OPEN_RUNS.get(version) or OPEN_RUNS.put(
            version, hk.open_catalogue(self.folder, read_only=True)[name]
        )
        ask = spelled(f"catalogue[{literal(name)}]", lambda: run, self.ask, version=version)
        return Chosen(run, named(variable, ask))

    def choose_run(self, merit: Callable[[Any], Any]) -> Chosen:
        """A list of the runs. It starts on the complete one whose row has most `merit`."""
        unread = {"background": "", "max_degree": 0, "gravity": False, "all_latitudes": False}
        rows = list(self.runs().fillna(unread).itertuples())
        best = max(rows, key=lambda x: (x.status == "complete", x.status != "unreadable", merit(x)))
        return self.run(controls.choice("Run", "run", [x.name for x in rows], best.name))


def most_general(row: Any) -> tuple[bool, bool, bool, int]:
    """The merit of a run that answers most questions: scalar waves, the interior, and no flow."""
    return row.store == "volume", row.background == "spherical", not row.gravity, row.max_degree


def most_flowing(row: Any) -> tuple[bool, bool, bool, int]:
    """The merit of a run whose travel times have most to show."""
    return row.background != "spherical", row.all_latitudes, "cell" in row.background, row.sources


@st.cache_data(max_entries=16, show_spinner=False)
def _table(folder: str, query: str, version: object) -> pd.DataFrame:
    return hk.open_catalogue(folder, read_only=True).sql(query)
