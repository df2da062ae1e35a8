"""How much "model-s-hmi" changes the flow kernels of Model S, for docs/guides/structure.md.

python benchmarks/fitted_surface.py CATALOGUE
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr

import heliokern as hk

MODELS = ("model-s", "model-s-hmi")
HEIGHT_KM = 200
COLUMNS = ("Model S (s)", "fitted (s)", "change (%)", "kernel, rms change (%)")
HORIZONTAL = ["outward_horizontal", "along_horizontal", "across_horizontal"]


def runs(name: str, grid: dict, catalogue: str) -> list[hk.Run]:
    """The same run with gravity for both models."""
    shared = {"grid": grid, "sources": {"heights_km": [HEIGHT_KM]}}
    return [
        hk.compute(
            shared | {"name": f"{name}-{model}", "model": {"source": model, "gravity": True}},
            catalogue,
            progress=False,
        )
        for model in MODELS
    ]


def percent_change(before: float, after: float) -> float:
    """Of one number."""
    return 100 * (after / before - 1)


def percent_difference(before: np.ndarray, after: np.ndarray) -> float:
    """The rms difference of two kernels, over the rms of the first."""
    return float(100 * np.linalg.norm(after - before) / np.linalg.norm(before))


def meridional_cell(catalogue: str) -> pd.DataFrame:
    """North–south pairs around latitude 30°, and the cell of 20 m/s."""
    both = runs("disk", {"max_degree": 200, "max_lag_s": 10_000}, catalogue)
    radius, latitude = np.linspace(0.7, 0.995, 119), np.linspace(-10, 70, 161)
    rows = []
    for distance in (15, 25, 42):
        pair = [hk.Point(30 + side * distance / 2, 0, HEIGHT_KM) for side in (1, -1)]
        times, kernels = [], []
        for run in both:
            flow = hk.MeridionalCell(run.model, -20).flow
            times.append(float(run.predict_travel_time(*pair, flow, measurement="difference")))
            kernel = run.kernel(
                "u_theta", *pair, measurement="difference", radius=radius, latitude=latitude
            )
            kernels.append(kernel.values)
        rows.append((distance, *times, percent_change(*times), percent_difference(*kernels)))
    return pd.DataFrame(rows, columns=["distance (°)", *COLUMNS])


def rings(catalogue: str) -> pd.DataFrame:
    """Rings with their default filters: `prograde` for a uniform flow of 100 m/s."""
    band = {"start": 1.8, "stop": 5.4, "count": 241}
    grid = {"frequency_mhz": band, "max_degree": 1400, "max_lag_s": 5000}
    plain, fitted = runs("patch", grid, catalogue)
    radii = (1.0, 1.5, 3.0)
    before = plain.map_kernels([hk.Ring(radius) for radius in radii], progress=False)
    after = fitted.map_kernels(hk.rings_of(before), progress=False)
    axis = np.linspace(-4, 4, 16)
    uniform = xr.DataArray(np.full((16, 16), 100.0), {"y_deg": axis, "x_deg": axis})
    responses = [
        hk.predict_maps(kernels, {"u_x": uniform}, periodic=True)["prograde"].values[:, 0, 0]
        for kernels in (before, after)
    ]
    rows = []
    for ring, radius in enumerate(radii):
        times = [float(response[ring]) for response in responses]
        kernels = [x[HORIZONTAL].isel(ring=ring).to_array().values for x in (before, after)]
        rows.append((radius, *times, percent_change(*times), percent_difference(*kernels)))
    return pd.DataFrame(rows, columns=["radius (°)", *COLUMNS])


if __name__ == "__main__":
    for table in (meridional_cell, rings):
        print(table.__doc__)
        print(table(sys.argv[1]).to_string(index=False, float_format="{:.3f}".format))
