"""Results as `xarray` objects, with units and a record of how they were made."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ...base.units import Array
from ...catalogue.named_filters import describe_filter
from ...catalogue.stored_run import StoredRun
from ...physics.filters import Filter, FilterLike

AXES = {
    "frequency_mhz": ("Frequency", "mHz"),
    "time_s": ("Time lag", "s"),
    "radius": ("Radius", "R"),
    "latitude": ("Latitude", "degree"),
    "longitude": ("Longitude", "degree"),
    "angle": ("Angle from the midpoint", "degree"),
    "distance_deg": ("Distance", "degree"),
    "degree": ("Degree l", "1"),
    "order": ("Azimuthal order m", "1"),
    "radial_order": ("Radial order n", "1"),
    "max_order": ("Highest order |m|", "1"),
}


def labelled(
    name: str, values: Array, axes: Mapping[str, Any], long_name: str, units: str, **attrs: Any
) -> xr.DataArray:
    """An array over the named axes, in their order."""
    coords = {
        axis: (axis, points, dict(zip(("long_name", "units"), AXES[axis], strict=True)))
        for axis, points in axes.items()
    }
    attrs = {"long_name": long_name, "units": units, **attrs}
    return xr.DataArray(values, coords, list(axes), name, attrs)


def provenance(run: StoredRun, filter: FilterLike | None) -> dict[str, Any]:
    """Attributes that say which run and filter gave a result, and where orders were cut."""
    record = run.record
    described = describe_filter(run.spec.config.filter)
    if filter is not None:
        described = f"{filter!r:.200}" if isinstance(filter, Filter) else "a Python function"
    attrs = {"run": record.name, "run_hash": record.digest, "filter": described}
    if record.lacks_orders:
        attrs["orders"] = (
            f"Azimuthal orders above max_order = {record.max_order} were solved without the flow."
        )
    return attrs
