"""The results that a catalogue keeps, by their kind, and the control that picks one."""

from functools import partial
from typing import NamedTuple

import pandas as pd
import streamlit as st
import xarray as xr

import heliokern as hk

from . import controls, panels
from .library import Library
from .recipes import Recipe, from_code, literal, named

SPECTRUM = "observed power spectrum"
DIAGRAM = "observed time-distance diagram"
MAPS = "travel-time maps"
FLOW = "flow on a patch"
ROTATION = "rotation_inversion"
STRUCTURE = "structure_inversion"
WITH_OWN_PAGE = (SPECTRUM, DIAGRAM, MAPS, FLOW, ROTATION, STRUCTURE)


class Saved(NamedTuple):
    """A saved result: its name, the recipe that reads it, and its content."""

    name: str
    recipe: Recipe
    content: xr.Dataset


def listed(library: Library) -> pd.DataFrame:
    """The index's rows of all results."""
    return library.table("SELECT * FROM results ORDER BY kind, name")


def of_kind(library: Library, kind: str) -> dict[str, str]:
    """The names of the results of one kind, with their labels."""
    results = listed(library)
    return {name: name for name in results["name"][results["kind"] == kind]}


def others(library: Library) -> dict[str, str]:
    """The same for the results whose kind has no page of its own."""
    results = listed(library)
    results = results[~results["kind"].isin(WITH_OWN_PAGE)]
    labels = {}
    for name, kind in zip(results["name"], results["kind"].fillna(""), strict=True):
        labels[name] = f"{name} ({kind.replace('_', ' ')})" if kind else name
    return labels


def read(library: Library, name: str) -> Saved:
    """A result. It is read again only when its file has changed."""
    load = partial(hk.open_catalogue(library.folder, read_only=True).result, name)
    file = listed(library).set_index("name")["path"][name]
    code = f"catalogue.result({literal(name)})"
    recipe = named("result", from_code(code, load, library.ask, version=file))
    return Saved(name, recipe, panels.result(recipe, "Reading"))


def choose(
    library: Library, labels: dict[str, str], advice: str, command: str, key: str = "result"
) -> Saved:
    """One of some results, from a list in the sidebar. With none, the advice is shown."""
    if not labels:
        raise hk.NotStoredError(advice, command=command)
    with st.sidebar:
        name = controls.choice("Saved result", key, labels)
    return read(library, name)


def describe_patch(result: xr.Dataset | xr.DataArray) -> str:
    """The description of a result, and what was observed where and when, as far as it says."""
    attrs = result.attrs
    parts = [str(attrs[x]) for x in ("instrument", "quantity") if x in attrs]
    if "latitude" in attrs and "longitude" in attrs:
        parts.append(f"at latitude {attrs['latitude']:g}°, longitude {attrs['longitude']:g}°")
    if "start_time" in attrs:
        parts.append(f"from {str(attrs['start_time'])[:16]}")
    if "duration_s" in attrs:
        parts.append(f"for {attrs['duration_s'] / 3600:.3g} hours")
    return " · ".join(filter(None, [attrs.get("description"), " ".join(parts)]))
