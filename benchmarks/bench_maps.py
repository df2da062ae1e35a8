"""The kernels and the noise of 11 rings, and the inversion of their maps on 512 × 512 pixels.

The maps are those of cells with a return flow and the noise of one day. Run as a script, this also
prints how well the cells come back at each depth.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from harness import Row, in_fresh_process, matrix_product_rate, report, scratch

import heliokern as hk
from heliokern.base.units import format_bytes, format_duration

RADII_DEG = (0.7, 1.0, 1.3, 1.7, 2.2, 2.8, 3.6, 4.5, 5.6, 6.9, 8.4)
PIXELS, PIXEL_DEG = 512, 0.06
TARGET_FLOP, TARGET_BYTES = 2e13, 4e9
RUN = {
    "name": "sun",
    "model": {"gravity": True},
    "grid": {
        "frequency_mhz": {"start": 2.0, "stop": 5.2, "count": 321},
        "max_degree": 1400,
        "max_lag_s": 6000,
    },
    "sources": {"heights_km": [200]},
}


def cells(kernels: xr.Dataset) -> xr.Dataset:
    """Cells of 200 m/s rms around degree 120, whose flow reverses at a depth of 6 Mm."""
    along = 360 * np.fft.fftfreq(PIXELS, PIXEL_DEG)
    white = np.fft.fft2(np.random.default_rng(1).normal(size=(PIXELS, PIXELS)))
    potential = white * np.exp(-0.5 * ((np.hypot(along, along[:, None]) - 120) / 30) ** 2)
    slopes = [np.fft.ifft2(1j * k * potential).real for k in (along, along[:, None])]
    place = PIXEL_DEG * (np.arange(PIXELS) - PIXELS // 2)
    depth_mm = kernels.depth_km / 1e3
    profile = np.exp(-((depth_mm / 4) ** 2)) - 0.12 * np.exp(-(((depth_mm - 8) / 3.5) ** 2))
    horizontal = {
        name: profile * xr.DataArray(200 * slope / slope.std(), {"y_deg": place, "x_deg": place})
        for name, slope in zip(("u_x", "u_y"), slopes, strict=True)
    }
    return hk.conserve_mass(kernels, horizontal, periodic=True)


def recovery(flow: xr.Dataset, true: xr.Dataset) -> pd.DataFrame:
    """For the middle of the patch, where all rings are measured: rms values in m/s over depth."""
    middle = {"x_deg": slice(-6, 6), "y_deg": slice(-6, 6)}
    middle |= {"depth_km": [0, 1000, 3000, 5000, 7000, 10_000, 20_000]}  # type: ignore[dict-item]
    flow, true, columns = flow.sel(middle), true.sel(middle), {}
    for name, prefix in (("u_x", ""), ("u_z", "u_z_")):
        columns[name] = true[name]
        columns[f"{name} missed by"] = flow[name] - true[name]
        for stated in (f"{name}_error", f"{name}_bias", f"{prefix}resolved"):
            columns[stated] = flow[stated]
    columns["resolution_km"] = flow["resolution_km"]
    squares = xr.Dataset(columns).astype(float) ** 2
    return np.sqrt(squares.mean(["x_deg", "y_deg"])).to_dataframe().round(1)  # type: ignore[attr-defined]


def clocks() -> np.ndarray:
    """The wall time and the processor time."""
    return np.array([time.perf_counter(), time.process_time()])


def timed_work(folder: Path) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """The `clocks` of the kernels and of the inversion, and the cells' `recovery`."""
    start = clocks()
    run = hk.open_catalogue(folder)["sun"]
    kernels = run.map_kernels([hk.Ring(radius) for radius in RADII_DEG], progress=False)
    for_kernels = clocks() - start
    true = cells(kernels)
    maps = hk.predict_maps(kernels, true, noise=True, seed=1)
    start = clocks()
    flow = hk.invert_maps(kernels, maps, progress=False)
    return for_kernels, clocks() - start, recovery(flow, true)


def measured(folder: Path) -> tuple[list[Row], pd.DataFrame]:
    """The rows of the report, and the cells' `recovery`."""
    (kernels, inversion, table), memory = in_fresh_process(timed_work, folder)
    allowed_s = TARGET_FLOP / matrix_product_rate()
    square = np.ones((3000, 3000), np.float32)
    start = time.process_time()
    square @ square
    allowed_cpu_s = TARGET_FLOP / (2 * 3000**3) * (time.process_time() - start)
    found, work = [], "Maps of 11 rings: kernels and noise + inversion on 512 × 512"
    for i, (kind, allowed) in enumerate((("wall", allowed_s), ("processor", allowed_cpu_s))):
        times = f"{format_duration(kernels[i])} + {format_duration(inversion[i])}"
        share = (kernels[i] + inversion[i]) / allowed
        baseline = f"{format_duration(allowed)} (2e13 flop)"
        found.append(Row(f"{work}, {kind} time", times, baseline, f"{share:.2f}", "1", share < 1))
    limit = format_bytes(TARGET_BYTES)
    found.append(Row("Their memory", format_bytes(memory), "", "", limit, memory < TARGET_BYTES))
    return found, table


def rows() -> Iterator[Row]:
    """The run is solved first, and read by a fresh process."""
    with scratch() as folder:
        hk.compute(RUN, folder, progress=False)
        yield from measured(folder)[0]


if __name__ == "__main__":
    with scratch() as scratch_folder:
        hk.compute(RUN, scratch_folder, progress=False)
        timings, recovered = measured(scratch_folder)
    report(timings)
    print(f"\n{recovered.to_string()}")
