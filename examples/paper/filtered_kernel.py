"""The kernel for u_θ over 15.36°, without and with a phase-speed filter.

    F = exp(−(v − 125.2 km/s)² / (2 (12.3 km/s)²)),    v = ωR / sqrt(l(l+1))

This redraws Gizon et al. 2017, section 9.4. About 10 seconds:

    python examples/paper/filtered_kernel.py [OUTPUT]
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import heliokern as hk
from heliokern.drawing import draw_kernel

A, B = hk.Point(lat=90), hk.Point(lat=90 - 15.36)


def main(output: Path) -> dict[str, float]:
    """Draw filtered_kernel.png, and return the ray and where each kernel is most sensitive."""
    run = hk.compute({"name": "quiet-sun"}, output / "catalogue", ranks=2)
    grid = {"radius": np.linspace(0.75, 1, 251), "latitude": np.linspace(55, 90, 351)}
    filters = {
        "No phase-speed filter": run.filter,
        "125.2 ± 12.3 km/s": run.filter * hk.PhaseSpeedFilter(125.2, 12.3),
    }
    figure = Figure(figsize=(13, 3.6), layout="constrained")
    kernels = []
    for axes, (title, filter) in zip(figure.subplots(1, 2), filters.items(), strict=True):
        kernels.append(run.kernel("u_theta", A, B, filter=filter, **grid))
        draw_kernel(axes, kernels[-1])
        axes.set(title=title, xlim=(0, 0.45), ylim=(0.75, 1.01))
    figure.savefig(output / "filtered_kernel.png", dpi=130)

    ray = run.ray(A, B)
    plain, filtered = map(by_radius, kernels)
    deep = slice(None, ray.turning_radius - 0.04)
    return {
        "phase_speed_km_s": ray.phase_speed_km_s,
        "turning_radius": ray.turning_radius,
        "peak_radius_filtered": float(filtered.sel(radius=slice(None, 0.98)).idxmin()),
        "deep_share_plain": float(abs(plain).sel(radius=deep).sum() / abs(plain).sum()),
        "deep_share_filtered": float(abs(filtered).sel(radius=deep).sum() / abs(filtered).sum()),
        # Along a ray, a flow u = r/R × 1 m/s changes the time T by −T/v.
        "uniform_flow_s": float((plain * plain.radius).integrate("radius")),
        "uniform_flow_by_ray_s": -ray.time_s / (1e3 * ray.phase_speed_km_s),
    }


def by_radius(kernel: xr.DataArray) -> xr.DataArray:
    """∫ K r² sin θ dθ: the sensitivity to a flow that depends on radius alone."""
    weighted = kernel * kernel.radius**2 * np.cos(np.radians(kernel.latitude))
    return np.radians(weighted.integrate("latitude"))


if __name__ == "__main__":
    print(main(Path(sys.argv[1] if len(sys.argv) > 1 else "output")))
