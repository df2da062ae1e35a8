"""NumPy's .npz and .npy files. Pickled objects are never loaded."""

import io
import zipfile

import numpy as np
import xarray as xr

from ...base.limits import require_memory
from .contents import Groups, variable_of

MARKS = (b"PK\x03\x04", b"\x93NUMPY")


def read_npz(content: bytes) -> Groups | None:
    """A record array is a table of its own. Returns None for a zip archive of anything else."""
    if content.startswith(b"\x93NUMPY"):
        arrays = {"value": np.load(io.BytesIO(content), allow_pickle=False)}
    else:
        if b".npy" not in content[:1000]:
            return None
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        require_memory(2 * sum(member.file_size for member in members), "Unpacking it")
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            arrays = dict(file)
    plain = {name: variable_of(x, {}) for name, x in arrays.items() if not x.dtype.names}
    return {"": xr.Dataset(plain)} | {
        name: xr.Dataset({field: variable_of(x[field], {}) for field in x.dtype.names})
        for name, x in arrays.items()
        if x.dtype.names
    }
