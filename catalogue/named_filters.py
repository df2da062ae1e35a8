"""Filters as the configuration and the command line name them."""

from collections.abc import Sequence

import numpy as np

from ..base.errors import InputError
from ..base.units import Array
from ..physics import filters
from ..physics.filters import FilterLike
from ..physics.model import StellarModel
from ..physics.ridges import RidgeFilter
from ..readers.filter_files import load_filter
from .config import FILTER_KEYS, FilterSection, GridSection
from .config_files import validate

SAMPLED_KINDS = ("table", "function", "ridge")
"""A run stores these as values: their source may be gone, or be slow to evaluate."""


def build_filter(
    sections: Sequence[FilterSection],
    grid: GridSection,
    model: StellarModel,
    sampled: Array | None = None,
    gravity: bool = False,
) -> FilterLike:
    """The product of the filters described, or its stored values if there are any."""
    if sampled is not None:
        band = grid.frequency_mhz
        frequency = np.linspace(band.start, band.stop, band.count)
        return filters.TableFilter(np.arange(grid.max_degree + 1), frequency, sampled.T)
    factors = tuple(_build_one(section, grid, model, gravity) for section in sections)
    return factors[0] if len(factors) == 1 else filters.ProductFilter(factors)


def parse_filter(text: str) -> FilterSection:
    """Read KIND or KIND:VALUE,VALUE, such as "phase-speed:125.2,12.3" or "table:filter.csv"."""
    kind, _, rest = text.partition(":")
    kind = kind.strip().lower()
    keys = (*FILTER_KEYS.get(kind, ()), *(["taper_mhz"] if kind == "band" else []))
    try:
        values = [rest] if kind == "table" else [float(x) for x in rest.split(",") if rest]
    except ValueError:
        values = None
    if values is None or (kind in FILTER_KEYS and len(values) > len(keys)):
        raise InputError(f"Filter {text!r}: write it as {':'.join([kind, ','.join(keys)])}.")
    data = {"kind": kind, **dict(zip(keys, values, strict=False))}
    return validate(FilterSection, data, f"Filter {text!r}")


def describe_filter(sections: Sequence[FilterSection]) -> str:
    """The filters in the form that `parse_filter` reads."""
    parts = []
    for section in sections:
        values = [f"{value}" for key, value in section if key != "kind" and value is not None]
        text = ":".join([section.kind, ",".join(values)]).rstrip(":")
        parts.append(text.removeprefix("function:"))
    return " × ".join(parts)


def _build_one(
    section: FilterSection, grid: GridSection, model: StellarModel, gravity: bool
) -> FilterLike:
    given = section.model_dump(exclude_none=True, exclude={"kind", "function"})
    match section.kind:
        case "roll-off":
            band = grid.frequency_mhz
            margin = (band.stop - band.start) / (band.count - 1) if band.count > 1 else band.start
            return filters.RollOffFilter(grid.max_degree, band.start - margin, band.stop + margin)
        case "none":
            return filters.NoFilter()
        case "phase-speed":
            return filters.PhaseSpeedFilter(**given, radius_m=model.radius_m)
        case "ridge":
            return RidgeFilter(**given, model=model, gravity=gravity)
        case "band":
            return filters.BandFilter(**given)
        case "medium-degree":
            return filters.MediumDegreeFilter()
        case "table":
            return load_filter(section.file)
    return section.function
