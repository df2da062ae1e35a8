"""MATLAB's .mat files: version 7.3, which is HDF5, and the earlier ones, which SciPy reads."""

import math
from typing import IO

import numpy as np
import xarray as xr

from ...base.units import Array
from .contents import Groups, variable_of
from .hdf5 import readable_datasets
from .request import Request

MARKS = (b"MATLAB ",)


def read_matlab(stream: IO[bytes], request: Request) -> Groups:
    """The arrays of numbers, with their axes in MATLAB's order. A structure is a group."""
    is_hdf5 = stream.read(10) == b"MATLAB 7.3"
    stream.seek(0)
    arrays = _from_hdf5(stream, request) if is_hdf5 else _from_version_5(stream, request)
    groups: Groups = {}
    for path, values in arrays.items():
        key, _, name = path.rpartition("/")
        # MATLAB keeps a list as a matrix of one row or one column.
        variable = variable_of(np.squeeze(values), {})
        groups[key] = groups.get(key, xr.Dataset()).assign({name: variable})
    return groups


def _from_hdf5(stream: IO[bytes], request: Request) -> dict[str, Array]:
    """The numeric arrays of a version 7.3 file, which holds their axes in reverse order."""
    import h5py

    arrays = {}
    with h5py.File(stream, "r") as file:
        for path, x in readable_datasets(file, request).items():
            is_text = x.attrs.get("MATLAB_class") in (b"char", "char")
            if (
                path.startswith("#")
                or is_text
                or {"MATLAB_empty", "MATLAB_object_decode"} & {*x.attrs}
            ):
                continue
            if x.dtype.names == ("real", "imag"):
                arrays[path] = (x["real"] + 1j * x["imag"]).T
            elif x.dtype.kind in "biuf":
                arrays[path] = x[()].T
    return arrays


def _from_version_5(stream: IO[bytes], request: Request) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat

    names = request.to_unpack({name: 8 * math.prod(shape) for name, shape, _ in whosmat(stream)})
    stream.seek(0)
    return _numbers_within(loadmat(stream, variable_names=names, simplify_cells=True), "")


def _numbers_within(structure: dict[str, object], prefix: str) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    for name, value in structure.items():
        if isinstance(value, dict):
            arrays |= _numbers_within(value, f"{prefix}{name}/")
        elif (
            isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "biufc"
        ):
            arrays[prefix + name] = np.asarray(value)
    return arrays
