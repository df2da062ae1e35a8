"""The demo at a small size, which is also the catalogue that the pages are tried on."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest
from filelock import FileLock
from small_patches import axes, patch_kernels, patch_run

import heliokern as hk
from heliokern.cli.demo_catalogue import Sizes, compute_demo
from heliokern.dashboard import panels

SMALL = Sizes(
    band=(1.5, 3.0, 151),
    max_degree=44,
    max_order=30,
    everywhere_degree=26,
    east_west_deg=80,
    gravity_degree=44,
    rotating_band=(3.58, 3.69, 38),
    rotating_degree=8,
    radial_order=22,
    shortest_deg=(54, 54, 54),
    step_deg=4,
    splines=8,
    harmonics=4,
    mode_degrees=range(10, 130, 15),
    zonal_degrees=range(30, 160, 40),
    structure_degrees=(0, 1, 2, 5, 10, 15, 20, 25, 30, 40, 50, 60, 80),
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Even the small demo takes 40 s to solve, so the tests on it are slow ones."""
    for item in items:
        if "demo" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


class Demo(NamedTuple):
    folder: object
    sizes: object
    found: object


@pytest.fixture(scope="session")
def demo(shared_catalogue):
    folder = shared_catalogue.with_name("small demo")
    with FileLock(folder.with_suffix(".lock")):
        if not (kept := folder.with_suffix(".pickle")).exists():
            kept.write_bytes(pickle.dumps(compute_demo(folder, SMALL)))
        return Demo(folder, SMALL, pickle.loads(kept.read_bytes()))


@pytest.fixture(scope="session")
def patch(solved, tmp_path_factory):
    """A catalogue with a spectrum and a diagram of a cube, and the maps and flow of one outflow."""
    folder = tmp_path_factory.mktemp("patch")
    run = hk.compute(patch_run(gravity=False), folder, progress=False)
    store = hk.open_catalogue(folder)
    cube = run.simulate_cube(32, 0.5, 6 * 3600, 90, filter=hk.NoFilter())
    store.save_result("spectrum", hk.measure_power_spectrum(cube))
    store.save_result("diagram", hk.measure_time_distance(cube, filter=run.filter))

    kernels = patch_kernels(solved, gravity=False)
    y, x = axes(56, 1.0)
    falling = 100 * np.exp(-(x**2 + y**2) / 50 - (kernels.depth_km / 30_000) ** 2)
    flow = hk.conserve_mass(kernels, {"u_x": x * falling, "u_y": y * falling})
    maps = hk.predict_maps(kernels, flow, duration_days=30)
    store.save_result("maps", maps)
    store.save_result("flow", hk.invert_maps(kernels, maps, scale_km=50_000, progress=False))
    return folder


@pytest.fixture
def offered(monkeypatch):
    """The results that get download buttons, as (recipe, value, endings, draw)."""
    seen, usual = [], panels.takeaway

    def takeaway(recipe, value, name, draw=hk.plot):
        seen.append((recipe, value, panels.endings_for(value, draw), draw))
        usual(recipe, value, name, draw)

    monkeypatch.setattr(panels, "takeaway", takeaway)
    return seen
