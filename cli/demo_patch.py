"""The demo's last part: made-up images of a patch, and the flow that comes back from them."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any, NamedTuple

import heliokern as hk

from .demo_catalogue import under_a_free_name
from .images import PatchOptions, RingOptions, SunOptions, maps_and_flow

IMAGES, FLOW_PICTURE = "made-up-images", "flow.png"
SIZE_DEG, PIXEL_DEG = 11.52, 0.12
HOURS, CADENCE_S = 6, 60
CELLS_M_S = 350
"""About the rms of the Sun's supergranules."""
DEPTH_KM = 1000
DESCRIPTION = "From made-up images of waves in random cells, not from the Sun"


class PatchFindings(NamedTuple):
    """How the inverted horizontal flow compares with the true one, and the run's name."""

    correlation: float
    amplitude: float
    noise_m_s: float
    run_name: str


def compute_patch_demo(catalogue: Path, ranks: int = 1) -> PatchFindings:
    """Write images of waves in random cells, and do with them what `flow-map` does."""
    import numpy as np

    run = hk.compute(under_a_free_name(hk.local_sun(), catalogue), catalogue, ranks=ranks)
    cells, folder = hk.cellular_flow(SIZE_DEG, PIXEL_DEG, CELLS_M_S), catalogue / IMAGES
    if not folder.exists():
        # The folder gets its name only once it is whole.
        unfinished = catalogue / f".{IMAGES}-unfinished"
        shutil.rmtree(unfinished, ignore_errors=True)
        cube = run.simulate_cube(SIZE_DEG, PIXEL_DEG, 3600 * HOURS, CADENCE_S, flow=cells)
        hk.save_as_images(cube, unfinished)
        unfinished.rename(folder)

    cube = PatchOptions().track([str(folder)], quiet=False)
    maps, flow = maps_and_flow(cube, RingOptions(), SunOptions(run.name, catalogue))
    hk.save(flow, catalogue / FLOW_PICTURE)
    results: dict[str, Any] = {
        "made-up-spectrum": hk.measure_power_spectrum(cube),
        "made-up-diagram": hk.measure_time_distance(cube),
        "made-up-maps": maps,
        "made-up-flow": flow,
    }
    store = hk.open_catalogue(catalogue)
    for name in results.keys() - set(store.results()["name"]):
        store.save_result(name, results[name].assign_attrs(description=DESCRIPTION))

    layer = flow.sel(depth_km=DEPTH_KM, method="nearest")
    found = layer[["u_x", "u_y"]].to_dataarray().values
    true = cells.interp_like(layer["u_x"]).to_dataarray().values
    both = np.isfinite(found + true)
    found, true = found[both], true[both]
    correlation, amplitude = np.corrcoef(found, true)[0, 1], found @ true / (true @ true)
    noise = layer["u_x_error"].median()
    return PatchFindings(float(correlation), float(amplitude), float(noise), run.name)
