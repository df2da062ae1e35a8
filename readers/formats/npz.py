"""NumPy's .npz and .npy files. Pickled objects are never loaded."""

from typing import IO

import numpy as np
import xarray as xr

from .contents import Groups, variable_of
from .request import Request

MARKS = (b"PK\x03\x04", b"\x93NUMPY")


def read_npz(stream: IO[bytes], request: Request) -> Groups | None:
    """A record array is a table of its own. Returns None for a zip archive of anything else."""
    start = stream.read(1000)
    stream.seek(0)
    if start.startswith(b"\x93NUMPY"):
        request.to_unpack({"value": stream.seek(0, 2)})
        stream.seek(0)
        arrays = {"value": np.load(stream, allow_pickle=False)}
    elif b".npy" in start:
        with np.load(stream, allow_pickle=False) as file:
            sizes = {x.filename.removesuffix(".npy"): x.file_size for x in file.zip.infolist()}
            arrays = {name: file[name] for name in request.to_unpack(sizes)}
    else:
        return None
    plain = {name: variable_of(x, {}) for name, x in arrays.items() if not x.dtype.names}
    return {"": xr.Dataset(plain)} | {
        name: xr.Dataset({field: variable_of(x[field], {}) for field in x.dtype.names})
        for name, x in arrays.items()
        if x.dtype.names
    }
