"""Tables that come as arrays: from a DataFrame, or from a file of named arrays."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..base.errors import InputError
from ..base.limits import require_memory
from .formats.contents import Contents, full_name
from .table_cells import MAX_CELLS
from .table_columns import Found
from .table_headers import Vocabulary, unit_key

_BYTES_PER_NUMBER = 24
"""However it is stored, a number becomes a float, and is copied twice on its way into a table."""


@dataclass(frozen=True)
class Columns:
    """Labelled columns of one length. `apart` labels the arrays beside them that are no columns."""

    path: str
    labels: list[str]
    values: list[Any]
    index: pd.Index
    apart: Sequence[str] = ()

    def frame(self, found: Found, text: Sequence[str], allow_missing: bool) -> pd.DataFrame:
        """The columns that were found, as numbers or, those in `text`, as words."""
        columns = {}
        for name, (position, _) in found.items():
            column = pd.Series(self.values[position])
            if name in text:
                columns[name] = column.astype("string").fillna("").str.strip().to_numpy(object)
                continue
            try:
                if column.dtype.kind in "cmM":
                    raise TypeError(f"it holds {column.dtype}")
                values = column.to_numpy(float, na_value=np.nan)
            except (TypeError, ValueError) as error:
                label = self.labels[position]
                raise InputError(
                    f"{self.path}: column {label!r} must be numbers ({error})."
                ) from None
            columns[name] = values
            bad = np.isinf(values) if allow_missing else ~np.isfinite(values)
            if bad.any():
                raise InputError(
                    f"{self.path}, row {self.index[bad.argmax()]}: {name} is "
                    f"{values[bad.argmax()]}; it must be a finite number."
                )
        table = pd.DataFrame(columns, self.index)
        table.attrs["path"] = self.path
        return table


def label_of(name: object, variable: xr.Variable) -> str:
    """An array's name and unit, as a header would give them."""
    unit = re.sub(r"[()\[\]]", "", str(variable.attrs.get("units", ""))).strip()
    return str(name) if unit in ("", "1", "---") else f"{name} ({unit})"


def count_named(source: Contents | pd.DataFrame, vocabulary: Vocabulary) -> int:
    """The most columns that one table of the source has a label for."""
    if isinstance(source, pd.DataFrame):
        return vocabulary.count(map(str, [*source.index.names, *source.columns]))
    counts = [vocabulary.count(_labels(source, key, vocabulary).values()) for key in source.groups]
    return max(counts, default=0)


def find_columns(
    source: Contents | pd.DataFrame, vocabulary: Vocabulary, required: Sequence[str]
) -> Columns:
    """The one table that has the columns. A grid gives a row for each of its points."""
    if isinstance(source, pd.DataFrame):
        levels = [x for x in source.index.names if x not in source and vocabulary.identify(str(x))]
        items = [*((x, source.index.get_level_values(x)) for x in levels), *source.items()]
        index = source.index.to_flat_index().rename("row")
        return Columns("The DataFrame", [str(x) for x, _ in items], [x for _, x in items], index)
    labels = {key: _labels(source, key, vocabulary) for key in source.groups}
    named = {key: vocabulary.named(own.values()) for key, own in labels.items()}
    most = max(map(len, named.values()), default=0)
    keys = [key for key, names in named.items() if required and names >= set(required)]
    if not keys and (required or not most):
        known = [label for own in labels.values() for label in own.values()]
        absent = [x for x in required if x not in max(named.values(), key=len, default=())]
        raise InputError(
            f"{source.path} has no table with {', '.join(required or vocabulary.columns[:4])}."
            f"{vocabulary.suggestion(known, absent)} {source.listing()}"
        )
    if not required:
        keys = [key for key, names in named.items() if len(names) >= min(most, 3)]
    if len(keys) > 1:
        raise source.ambiguous("table that fits", [key or "/" for key in keys])
    return _rows(source, keys[0], labels[keys[0]], vocabulary)


def lone_array(source: Contents | pd.DataFrame, units: Sequence[str] | None) -> Columns:
    """The columns of a file's only matrix or, if it has none, of its only table.

    An array that states a unit must be in one of `units`, unless that is None.
    """
    if isinstance(source, pd.DataFrame):
        return find_columns(source, Vocabulary({}, {}), ())
    arrays = {
        (key, name): x
        for key, group in source.groups.items()
        for name, x in group.data_vars.items()
        if x.ndim and source.chosen in ("", name)
    }
    grids = {place: x for place, x in arrays.items() if x.ndim > 1}
    if len(grids) > 1 or (not grids and len({(key, x.dims) for (key, _), x in arrays.items()}) > 1):
        raise source.ambiguous("array", [full_name(*place) for place in grids or arrays])
    if not arrays or any(x.ndim > 2 for x in grids.values()):
        raise InputError(f"{source.path} has no table of numbers. {source.listing()}")
    for (_, name), x in (grids or arrays).items():
        unit = str(x.attrs.get("units", ""))
        if units is not None and unit_key(unit) not in map(unit_key, ["", "1", *units]):
            raise InputError(f"{source.path}: {name} is in {unit!r}, which is not converted here.")
    cells = sum(x.size for x in (grids or arrays).values())
    require_memory(_BYTES_PER_NUMBER * cells, f"Reading {source.path}")
    if grids:
        (matrix,) = grids.values()
        values = list(matrix.values.T)
    else:
        values = [x.values for x in arrays.values()]
    index = pd.RangeIndex(len(values[0]) if values else 0, name="row")
    return Columns(str(source.path), [str(i + 1) for i in range(len(values))], values, index)


def _labels(source: Contents, key: str, vocabulary: Vocabulary) -> dict[str, str]:
    """The label of each array of a group. A chosen array stands for the column called "value"."""
    variables = source.groups[key].variables
    labels = {str(name): label_of(name, x) for name, x in variables.items()}
    if source.chosen not in labels:
        return labels
    if not vocabulary.identify(labels[source.chosen]) and vocabulary.identify("value"):
        labels[source.chosen] = label_of("value", variables[source.chosen])
    meaning = vocabulary.named([labels[source.chosen]])
    return {
        name: label
        for name, label in labels.items()
        if name == source.chosen or not meaning & vocabulary.named([label])
    }


def _rows(source: Contents, key: str, labels: dict[str, str], vocabulary: Vocabulary) -> Columns:
    """The arrays of group `key` as columns, with a row for each point of the largest known one."""
    variables = {name: source.groups[key].variables[name] for name in labels}
    known = [name for name, label in labels.items() if vocabulary.identify(label)]
    main = max(known, key=lambda name: (variables[name].ndim, variables[name].size))
    source.require_known_order(key, main)
    sizes, count = dict(variables[main].sizes), variables[main].size
    fitting = [name for name, x in variables.items() if set(x.dims) <= set(sizes)]
    if misfits := [name for name in known if name not in fitting]:
        raise InputError(
            f"{source.path}: {misfits[0]} does not lie along the axes of {main}. {source.listing()}"
        )
    if not 0 < count * len(known) <= MAX_CELLS:
        raise InputError(
            f"{source.path} has {count * len(known):,} cells; a table has from 1 to {MAX_CELLS:,}."
        )
    require_memory(_BYTES_PER_NUMBER * count * len(known), f"Reading {source.path}")
    values = [
        variables[name].set_dims(sizes).transpose(*sizes).values.ravel() if name in known else None
        for name in fitting
    ]
    apart = [label for name, label in labels.items() if name not in fitting]
    index = pd.RangeIndex(count, name="row")
    return Columns(str(source.path), [labels[x] for x in fitting], values, index, apart)
