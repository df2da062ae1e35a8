"""Keeping the results of queries in a catalogue."""

from pathlib import Path

import xarray as xr

from ..base.errors import InputError
from ..catalogue.index import rebuild_index
from ..catalogue.layout import checked_name
from ..catalogue.saved_results import result_names, save_result
from ..query.inversions.matrix_arrays import matrix_dataset


def keep_result(root: Path, name: str, result: xr.Dataset | xr.DataArray, overwrite: bool) -> None:
    """Save a result under a name, and list it in the index."""
    if result.attrs.get("kind") == "kernel_matrix":
        result = matrix_dataset(result)
    save_result(root, name, result, overwrite)
    rebuild_index(root)


def require_free_name(root: Path, name: str, overwrite: bool) -> None:
    """Refuse, before the work is done, a name that its result could not be saved under."""
    if checked_name(name) in result_names(root) and not overwrite:
        raise InputError(
            f"{root} already has a result {name!r}. Pick another name, or pass "
            "overwrite=True (--overwrite)."
        )
