"""From covariances in files to a figure of the meridional flow, as an observer would go.

    python examples/invert_meridional_flow.py [FOLDER] [--cells 1|2] [--ranks N]

`observe` makes up the files. They come from a 2.5D run with one cell or two stacked cells in it,
so they owe nothing to the kernels, and they have a centre-to-limb error and correlated noise.
`analyse` knows only the files and the measured surface flow. For your own data, keep `analyse`, and
set `GRID` and `ROWS` to the frequencies, degrees and averaging of your covariances.

It takes about two minutes, and writes 50 MB to FOLDER.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import heliokern as hk

GRID = {
    "frequency_mhz": {"start": 2, "stop": 4, "count": 201},
    "max_degree": 140,
    "max_lag_s": 9000,
}
ROWS = {"arc_deg": 30, "spacing_deg": 1.2, "strip_deg": 30}
DURATION_DAYS = 4018
DISTANCES_DEG = np.arange(18, 43, 2.4)
LATITUDES_DEG = 1.2 * np.arange(-45, 46)
LAGS_S = 45.0 * np.arange(-180, 181)
SURFACE_LATITUDES_DEG, SURFACE_ERROR_M_S = np.arange(5, 60, 10), 0.5
TARGETS = [(radius, 30) for radius in (0.97, 0.93, 0.88, 0.83, 0.77)]


def true_flow(model, cells):
    """A flow that is poleward at the surface, with one cell or two in each hemisphere."""
    if cells == 1:
        return hk.MeridionalCell(model, speed_m_s=-15).flow
    coefficients = np.zeros((8, 2))
    coefficients[:, 1] = [0, 5, -4, -14, -17, -17, -17, -17]
    return hk.MeridionalBasis(model, splines=8, degrees=2).flow(coefficients)


def observe(quiet, flow, name, folder, ranks):
    """Write the covariances of a Sun with the flow in it, and return its measured surface flow."""
    config = {"name": name, "grid": GRID, "sources": {"latitudes_deg": "all"}, "flow": flow}
    sun = hk.compute(config | {"store": "surface"}, folder / "catalogue", ranks=ranks)
    north_south = hk.MeasurementSet(
        hk.pair_grid(DISTANCES_DEG, LATITUDES_DEG), measurement="difference", **ROWS
    )
    noise = quiet.noise_covariance(north_south, DURATION_DAYS).values
    random = np.random.default_rng(0)
    draws = np.linalg.cholesky(noise) @ random.normal(size=(len(noise), 2))

    # Both sets run from the higher coordinate to the lower, so this error has one sign in both.
    distance, offset = (x.ravel() for x in np.meshgrid(DISTANCES_DEG, LATITUDES_DEG, indexing="ij"))
    centre_to_limb = 0.5 * np.sin(np.radians(offset)) * np.sqrt(20 / distance)
    equator = {
        "lat_a": 0,
        "lon_a": offset + distance / 2,
        "lat_b": 0,
        "lon_b": offset - distance / 2,
    }
    east_west = hk.MeasurementSet(pd.DataFrame(equator), **ROWS)
    files = [("north_south", north_south, "latitude"), ("east_west", east_west, "longitude")]
    for (file, rows, axis), draw in zip(files, draws.T, strict=True):
        curves = delayed(sun.row_covariances(rows, LAGS_S).values, (centre_to_limb + draw) / 2)
        axes = {"distance_deg": DISTANCES_DEG, axis: LATITUDES_DEG, "time_s": LAGS_S}
        shape = [len(x) for x in axes.values()]
        hk.save(xr.DataArray(curves.reshape(shape), axes, name="covariance"), folder / f"{file}.nc")
    surface = flow["u_theta"](1.0, SURFACE_LATITUDES_DEG)
    return random.normal(surface, SURFACE_ERROR_M_S)


def delayed(curves, time_s):
    """Each curve moved to later lags, which adds twice that time to its `difference`."""
    padded = 2 * len(LAGS_S)
    frequency = np.fft.rfftfreq(padded, LAGS_S[1] - LAGS_S[0])
    turned = np.fft.rfft(curves, padded) * np.exp(-2j * np.pi * np.outer(time_s, frequency))
    return np.fft.irfft(turned)[:, : len(LAGS_S)]


def analyse(quiet, folder, surface_m_s, test_flow):
    """The inversion of the files in the folder, with the bias that it would give to `test_flow`."""
    north_south, east_west = (
        hk.load_covariances(folder / f"{file}.nc") for file in ("north_south", "east_west")
    )
    distances = north_south["distance_deg"]
    reference = quiet.row_covariances(hk.pair_grid(distances, 0), north_south["time_s"])
    reference = reference.swap_dims(pair="distance_deg")
    north_south, east_west = (
        hk.measure_travel_times(x, reference, measurement="difference")
        for x in (north_south, east_west)
    )
    rows = hk.MeasurementSet(north_south, towards="south", **ROWS).antisymmetrised()
    on_equator = east_west.assign_coords(latitude=0)
    rows = rows.corrected(hk.MeasurementSet(on_equator, towards="retrograde"))
    hk.save(rows.table(), folder / "travel_times.csv")

    matrix = quiet.kernel_matrix(rows, hk.MeridionalBasis(quiet.model, splines=20, degrees=8))
    noise = quiet.noise_covariance(rows, DURATION_DAYS)
    # Antisymmetric rows say nothing of a flow across the equator, so nor should the constraint.
    latitudes, values = (np.append(x, -x) for x in (SURFACE_LATITUDES_DEG, surface_m_s))
    surface = hk.Constraint("u_theta", 1.0, latitudes, values, SURFACE_ERROR_M_S * 2**0.5)
    return hk.invert(matrix, rows, noise, constraints=surface, targets=TARGETS, bias_for=test_flow)


def main(folder, cells, ranks):
    """Return the inversion, and the true flow."""
    quiet = hk.compute({"name": "quiet-sun", "grid": GRID}, folder / "catalogue", ranks=ranks)
    flow = true_flow(quiet.model, cells)
    result = analyse(quiet, folder, observe(quiet, flow, f"cells-{cells}", folder, ranks), flow)
    hk.save(result, folder / "flow.png")
    hk.save(result, folder / "flow.csv")

    print(f"Southward flow in m/s at latitude 30°; the misfit is {result.attrs['misfit']:.2f} σ.")
    print("radius    true   found   error    bias  resolved")
    for i, place in enumerate(TARGETS):
        found = [result[f"estimate{x}"].values[i] for x in ("", "_error", "_bias")]
        numbers = [f"{x:7.2f}" for x in [flow["u_theta"](*place), *found]]
        print(f"{place[0]:6.2f}", *numbers, " yes" if result["estimate_resolved"][i] else " NO")
    print(f"The figure is {folder / 'flow.png'}.")
    return result, flow


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("meridional-inversion"))
    parser.add_argument("--cells", type=int, choices=(1, 2), default=1)
    parser.add_argument("--ranks", type=int, default=2)
    main(**vars(parser.parse_args()))
