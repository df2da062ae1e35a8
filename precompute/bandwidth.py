"""How far in degree the background scatters a wave within the longest lag.

That is the width of the band that the response to every latitude needs. It is measured by solving
for a few single harmonics, and comparing in time what arrives in each other degree with what stays.
"""

import numpy as np

from ..base.units import Array
from ..catalogue.record import RunRecord
from .probes import Probe
from .solvers.separation import CONTRAST_LIMIT, ROUGHNESS_LIMIT, roughness

LEAK = 2e-6
"""The share of a wave that may be lost to one degree beyond the band: 1e-4 s at 3 mHz."""
RELATIVE_LEAK = 1e-3
"""Nor may it be more than this share of the change that the background makes to the wave."""
NEIGHBOURS = 4
"""So many degrees are kept however faint, since two runs may differ by little more than that."""


def measured_max_offset(record: RunRecord) -> int:
    """The largest |l − l′| that matters; `max_degree` or more if all do."""
    spec = record.spec
    step = 2 if spec.background.mirror_symmetric else 1
    everything = _rounded_up(spec.max_degree, step)
    if record.method == "fem2d" and (
        spec.background.contrast > CONTRAST_LIMIT
        or roughness(spec.background, record.layers[0].mesh) > ROUGHNESS_LIMIT
    ):
        return everything
    width = 24
    while True:
        leaks = _leaks(record, width) * spec.config.solver.refinement**4
        too_large = int(np.flatnonzero(leaks > 1).max(initial=0))
        felt = int(np.flatnonzero(leaks > 1e-3).max(initial=0))
        max_offset = max(too_large, min(felt, NEIGHBOURS))
        if 2 * max_offset >= spec.max_degree:
            return everything
        if max_offset <= 2 * width // 3:
            return _rounded_up(max_offset, step)
        width *= 2


def _rounded_up(number: int, step: int) -> int:
    return number + -number % step


def _leaks(record: RunRecord, width: int) -> Array:
    """Over |l − l′| to `width`, the largest leak of some harmonics, in units of what is allowed."""
    spec = record.spec
    probe = Probe(record, width, (spec.config.grid.max_lag_s or 0) * np.linspace(0.1, 0.7, 60))
    apart = np.abs(np.arange(-width, width + 1))
    leaks = np.zeros(width + 1)
    for degree in {int(share * spec.max_degree) for share in (0.2, 0.45, 0.8)}:
        wave = probe.amplitudes[degree]
        for order in {int(share * degree) for share in (0, 0.45, 0.8)}:
            change = np.linalg.norm(probe.change(degree, order), axis=1)
            allowed = np.clip(RELATIVE_LEAK * np.linalg.norm(change), 1e-8 * wave, LEAK * wave)
            np.maximum.at(leaks, apart, change / allowed)
    return leaks
