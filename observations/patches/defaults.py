"""The rings and the run that suit a cube, for those who have no reason to choose their own."""

from typing import Any

import xarray as xr

from ...base.errors import InputError
from ...query.maps.rings import Ring, filter_of
from .measuring import UNRESOLVED
from .resolution import require_resolved
from .waves import Record

RADII_DEG = (0.9, 1.2, 1.5, 2.0, 2.6, 3.4, 4.5)
MOST_RINGS = 5
LARGEST_SHARE = 0.27
"""The largest radius, as a share of the patch's shorter side. Half of that side is then mapped."""
HEIGHT_KM, ULTRAVIOLET_HEIGHT_KM = 200, 300


def default_rings(cube: xr.DataArray) -> list[Ring]:
    """Up to five rings, from 0.9° on, that a cube's pixels resolve and its patch has room for.

    cube: from `track`, `load_cube` or `run.simulate_cube`.
    """
    record = Record.of(cube)
    largest = LARGEST_SHARE * min(record.grid.size_deg)
    if largest < RADII_DEG[0]:
        raise InputError(
            f"A patch of {record.grid} is too small for the usual rings, which need "
            f"{RADII_DEG[0] / LARGEST_SHARE:.2g}° each way. Use a larger one, or rings of your own."
        )
    rings, refusals = [], []
    for ring in (Ring(radius) for radius in RADII_DEG if radius <= largest):
        try:
            what = f"The filter of {ring}, the largest usual one for this patch,"
            require_resolved(record, filter_of(ring.completed()), what, UNRESOLVED)
            rings.append(ring)
        except InputError as refusal:
            refusals.append(refusal)
    if not rings:
        raise refusals[-1]
    return rings[:MOST_RINGS]


def local_sun(observed: Any = None) -> dict[str, Any]:
    """The configuration of a run for patches of the real Sun; give it to `compute`.

    It has gravity, the model "model-s-hmi" that is fitted to HMI's modes, degrees to 1,500 and lags
    to 6,000 s. The waves are seen at a height of 200 km, or at 300 km in AIA's images.

    observed: a cube or its maps, whose instrument sets the height.
    """
    ultraviolet = getattr(observed, "attrs", {}).get("instrument") == "AIA"
    band = {"start": 2.0, "stop": 5.2, "count": 321}
    return {
        "name": "local-sun-uv" if ultraviolet else "local-sun",
        "model": {"source": "model-s-hmi", "gravity": True},
        "grid": {"frequency_mhz": band, "max_degree": 1500, "max_lag_s": 6000},
        "sources": {"heights_km": [ULTRAVIOLET_HEIGHT_KM if ultraviolet else HEIGHT_KM]},
    }
