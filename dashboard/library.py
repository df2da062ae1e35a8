"""The catalogue as the pages see it: read-only, and looked at afresh every few seconds."""

import shlex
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
from .recipes import HK, Recipe, from_code, literal, named

REFRESH_S = 4
SHORT_LAG_S = 7000
"""In the Sun, the wave packet at a distance of 45° has passed by this time."""
Merit = Callable[[Any], Any]
"""Ranks a row of the table of runs. Tuples are compared from their first entry on."""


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
    def gravity(self) -> bool:
        """Whether the waves feel gravity, which gives them a direction and an f mode."""
        return bool(self.facts.config["model"]["gravity"])

    @property
    def has_interior(self) -> bool:
        """Whether the waves inside the star are stored, and not only those at the surface."""
        return bool(self.facts.config["store"] == "volume")

    @property
    def has_pairs(self) -> bool:
        """Whether it gives covariances of points. A run with flow may hold single degrees alone."""
        return self.facts.spherical or self.everywhere or bool(self.latitudes)

    @property
    def usual_distance_deg(self) -> float:
        """The distance to start on: 45°, unless the run's lags end before that wave has passed."""
        lag_s = self.facts.max_lag_s
        return 3.0 if lag_s is not None and lag_s < SHORT_LAG_S else 45.0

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

    def command(self, *words: str) -> str:
        """A command line for this catalogue."""
        return shlex.join(["heliokern", *words, "--catalogue", str(self.folder)])

    def runs(self) -> pd.DataFrame:
        """The table of runs, which must not be empty."""
        runs = self.table("SELECT * FROM runs ORDER BY name")
        if runs.empty:
            raise hk.NotStoredError(
                f"{self.folder} holds no run yet. Make one with `heliokern init` and `heliokern "
                "precompute`, or fill it with the demo. Then reload this page.",
                command=self.command("demo"),
            )
        return runs

    def run(self, name: str, variable: str = "run") -> Chosen:
        """A run, kept open until it is extended or made anew."""
        row = self.runs().set_index("name").loc[name]
        version = (self.folder, name, *map(str, row[["hash", "created", "sources", "max_order"]]))
        run = OPEN_RUNS.get(version) or OPEN_RUNS.put(
            version, hk.open_catalogue(self.folder, read_only=True)[name]
        )
        ask = from_code(f"catalogue[{literal(name)}]", lambda: run, self.ask, version=version)
        return Chosen(run, named(variable, ask))

    def ranked(self, merit: Merit) -> list[Any]:
        """The rows of the runs: the complete ones first, and of those the one with most `merit`."""
        unread = {"background": "", "max_degree": 0, "gravity": False, "all_latitudes": False}

        def rank(row: Any) -> tuple[bool, bool, Any]:
            return row.status == "complete", row.status != "unreadable", merit(row)

        return sorted(self.runs().fillna(unread).itertuples(), key=rank, reverse=True)

    def choose_run(self, merit: Merit, label: str = "Run") -> Chosen:
        """A list of the runs, which starts on the best one."""
        names, best = self.runs()["name"].tolist(), self.ranked(merit)[0].name
        hint = "A run is one star whose waves were solved. The Catalogue page describes each."
        return self.run(controls.choice(label, "run", names, best, help=hint))

    def best_run(self, merit: Merit, can_answer: Callable[[Chosen], bool]) -> Chosen | None:
        """The complete run with most `merit` among those that can answer, if there is one."""
        for row in self.ranked(merit):
            if row.status == "complete" and can_answer(run := self.run(row.name)):
                return run
        return None


def most_general(row: Any) -> tuple[bool, bool, bool, int]:
    """The merit of a run that answers most questions: scalar waves, the interior, and no flow."""
    return row.store == "volume", row.background == "spherical", not row.gravity, row.max_degree


def most_flowing(row: Any) -> tuple[bool, bool, bool, int]:
    """The merit of a run whose travel times have most to show."""
    return row.background != "spherical", row.all_latitudes, "cell" in row.background, row.sources


@st.cache_data(max_entries=16, show_spinner=False)
def _table(folder: str, query: str, version: object) -> pd.DataFrame:
    return hk.open_catalogue(folder, read_only=True).sql(query)
