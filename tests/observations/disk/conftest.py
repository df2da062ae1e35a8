import pytest

from support import band


@pytest.fixture(scope="session")
def coarse_run(solved):
    """Few degrees, so that small frames do."""
    grid = {"frequency_mhz": band(2, 3.4, 57), "max_degree": 16}
    return solved({"name": "coarse-disk", "grid": grid})
