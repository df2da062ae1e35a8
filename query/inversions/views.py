"""Parts of an inversion of many epochs: their mean, and the zonal flow at one radius."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...base.errors import InputError
from ...base.ranges import number_within

ZONAL_RADIUS = 0.99
"""Where the f modes and the p modes of medium degree resolve the zonal flows best."""


def mean_over_epochs(result: xr.Dataset) -> xr.Dataset:
    """The mean of an inverted series, with the errors of that mean for independent epochs.

    result: from `invert`. One that is no series comes back as it is.

    All epochs share any constraints, whose noise does not average away. With those, the errors
    stay those of one epoch, as an upper bound. Invert the mean times for the true ones.
    """
    dims = [dim for dim in result.attrs.get("series_dims", "").split() if dim in result.dims]
    if not dims:
        return result
    epochs = int(result["estimate"].isel(target=0).count())
    independent = 1 if result.attrs["constraints"] else epochs
    mean = result.drop_dims(dims)
    for name, values in result.data_vars.items():
        if name in ("residual", "outlier"):
            continue
        if dims[0] in values.dims:
            mean[name] = values.mean(dims, keep_attrs=True)
        elif str(name).endswith("_error"):
            mean[name] = values.copy(data=values.values / np.sqrt(independent))
        elif name == "coefficient_covariance":
            mean[name] = values / independent
    mean.attrs = {key: value for key, value in result.attrs.items() if key != "series_dims"}
    mean.attrs["description"] = f"Mean of a series: {result.attrs['description']}"
    return mean


def zonal_flow_at(result: xr.Dataset, radius: float | None = None) -> xr.Dataset:
    """`zonal_flow`, `zonal_flow_error` and `zonal_flow_resolved` over (table, latitude).

    result: from `invert_rotation`, of several tables.
    radius: in units of R, by default 0.99.

    Tables that have dates come in the order of those.
    """
    if "zonal_flow" not in getattr(result, "data_vars", ()):
        raise InputError("Zonal flows need the result of `invert_rotation` for several tables.")
    radii = result["radius"].values
    if radius is None:
        radius = float(np.clip(ZONAL_RADIUS, radii[0], radii[-1]))
    radius = number_within("radius", radius, "R", radii[0], radii[-1])
    flows = result[["zonal_flow", "zonal_flow_error"]].interp(radius=radius)
    # Results that were saved by the first releases do not say where they are resolved.
    resolved = result.get("zonal_flow_resolved", xr.ones_like(result["zonal_flow"], bool))
    flows["zonal_flow_resolved"] = resolved.sel(radius=radius, method="nearest", drop=True)
    flows["zonal_flow_resolved"] = flows["zonal_flow_resolved"].astype(bool)
    flows.attrs = {"description": result.attrs["description"]}
    return flows.sortby("year") if "year" in flows.coords else flows
