"""How far in degree the background scatters a wave within the longest lag.

That is the width of the band that the response to every latitude needs. It is measured by solving
for a few single harmonics, and comparing in time what arrives in each other degree with what stays.
"""

from dataclasses import replace

import numpy as np

from ..base.units import Array
from ..catalogue.record import RunRecord, Source
from ..physics.filters import RollOffFilter
from .solvers.green import Forcing, GreenSolver
from .solvers.separation import CONTRAST_LIMIT, ROUGHNESS_LIMIT, roughness

LEAK = 2e-6
"""The share of a wave that may be lost to one degree beyond the band: 1e-4 s at 3 mHz."""
RELATIVE_LEAK = 1e-3
"""Nor may it be more than this share of the change that the background makes to the wave."""
NEIGHBOURS = 4
"""So many degrees are kept however faint, since two runs may differ by little more than that."""


def measured_max_offset(record: RunRecord) -> int:
    """The largest |l − l′| that matters; `max_degree` or more if all do."""
    spec, layer = record.spec, record.layers[0]
    top, step = spec.max_degree, 2 if spec.background.mirror_symmetric else 1
    everything = top + -top % step
    if record.method == "fem2d" and (
        spec.background.contrast > CONTRAST_LIMIT
        or roughness(spec.background, layer.mesh) > ROUGHNESS_LIMIT
    ):
        return everything
    config = spec.config.model_copy(update={"store": "surface"})
    trial, width = replace(record, spec=replace(spec, config=config), method="modal"), 24
    while True:
        leaks = _leaks(GreenSolver(replace(trial, guard_degrees=width), layer))
        matters, felt = (
            int(np.flatnonzero(leaks > share / spec.config.solver.refinement**4).max(initial=0))
            for share in (1, 1e-3)
        )
        max_offset = max(matters, min(felt, NEIGHBOURS))
        if 2 * max_offset >= top:
            return everything
        if max_offset <= 2 * width // 3:
            return max_offset + -max_offset % step
        width *= 2


def _leaks(solver: GreenSolver) -> Array:
    """Over |l − l′|, the largest leak of the sampled harmonics, in units of what is allowed."""
    record, spec, height = solver.record, solver.spec, solver.layer.height_km
    nodes, row = range(len(spec.rule.nodes)), solver.problem.source_row
    band = RollOffFilter(1, *spec.frequency_mhz[[0, -1]])(np.zeros(1), spec.frequency_mhz)
    time = (spec.config.grid.max_lag_s or 0) * np.linspace(0.1, 0.7, 60)
    waves = np.exp(-1j * np.outer(time, spec.omega)) * band * spec.source_power
    in_time = spec.rule.to_nodes(waves)
    (still,) = solver.solve(0, nodes, [Forcing(Source(height))])
    leaks = np.zeros(record.guard_degrees + 1)
    for degree in {int(share * spec.max_degree) for share in (0.2, 0.45, 0.8)}:
        source, unchanged = Source(height, degree=degree), still.modes[row, :, degree]
        # The real part of G also holds the impulse itself, which is far larger than the wave.
        size = np.linalg.norm(waves @ spec.rule.to_grid(unchanged).imag)
        for order in {int(share * degree) for share in (0, 0.45, 0.8)}:
            degrees = record.degrees(source, order)
            (solved,) = solver.solve(order, nodes, [Forcing(source)])
            solved.modes[row, :, degrees.index(degree)] -= unchanged
            change = np.linalg.norm(in_time @ solved.modes[row], axis=0)
            allowed = np.clip(RELATIVE_LEAK * np.linalg.norm(change), 1e-8 * size, LEAK * size)
            np.maximum.at(leaks, np.abs(np.array(degrees) - degree), change / allowed)
    return leaks
