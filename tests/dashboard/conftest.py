"""The demo at a small size, which is also the catalogue that the pages are tried on."""

import pickle
from typing import NamedTuple

import pytest
from filelock import FileLock

from heliokern.cli.demo_catalogue import Sizes, compute_demo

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
)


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
