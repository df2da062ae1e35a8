"""Eigenmodes with full gravity against ARPACK, and the fits to a table against its modes.

The modes are those of the table in HELIOKERN_MODE_TABLE, such as HMI's hmi.6328.36. Without one
they are 2,077 modes over the same degrees and frequencies, with the splittings of the solar law
and the frequencies of "model-s-hmi".
"""

import os
import time
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from harness import Row, report
from scipy import sparse
from scipy.sparse.linalg import eigs
from threadpoolctl import threadpool_limits

import heliokern as hk
from heliokern.physics.adiabatic.search import AdiabaticEigenproblem
from heliokern.physics.gravity import gravity

COUNT = 2077


def mode_table() -> pd.DataFrame:
    """The user's table, or one like HMI's: lines too wide to be fitted are absent."""
    if path := os.environ.get("HELIOKERN_MODE_TABLE"):
        return hk.load_mode_table(path)
    modes = hk.eigenmodes("model-s-hmi", range(301), band_mhz=(1.1, 4.6), gravity="full")
    table = modes.a_coefficients("solar", 36).fillna(0)
    table = table.loc[np.sort(np.argsort((table["degree"] + 25) * table["nu_uhz"] ** 2)[:COUNT])]
    errors = {f"a{j}_error_nhz": 0.3 * (2 * table["degree"] >= j) for j in range(1, 37)}
    table["nu_uhz"] += 0.01 * np.random.default_rng(0).standard_normal(len(table))
    return table.assign(nu_error_uhz=0.01, **errors).reset_index(drop=True)


def cpu_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def pencil(problem: AdiabaticEigenproblem, degree: int) -> tuple[sparse.csc_array, ...]:
    """K and M of one degree under a free surface: the same cells and unknowns, H among them."""
    matrices, l2 = problem.matrices, degree * (degree + 1.0)
    first = problem.first_cell[np.searchsorted(problem.degrees, degree)]
    static, angular, inertia = matrices.blocks[:, first:]
    weight, (cells, points, size) = l2 * matrices.points[1][first:], matrices.coupling[first:].shape
    coupling, diagonal = weight[..., None] * matrices.coupling[first:], np.eye(points)
    lamb = (l2 * weight * matrices.lamb[first:])[..., None] * diagonal
    stiffness = np.block([[static + l2 * angular, coupling.swapaxes(1, 2)], [coupling, lamb]])
    mass = np.zeros_like(stiffness)
    mass[:, :size, :size], mass[:, size:, size:] = inertia, weight[..., None] * diagonal
    model, top = problem.model, problem.model.top
    stiffness[-1, size - 2, size - 2] += (
        model.density(top) * top**2 * model.radius_m * gravity(model, top)
    )
    stiffness[-1, size - 1, size - 1] += (degree + 1) * top * matrices.vacuum
    start = (size - 2 + points) * np.arange(cells)[:, None]
    places = (
        start + np.r_[: size - 2, size - 2 + points : size + points, size - 2 : size - 2 + points]
    )
    rows, columns = np.broadcast_arrays(places[:, :, None], places[:, None, :])
    whole = [
        sparse.coo_array(
            (x[x != 0], (rows[x != 0], columns[x != 0])), (places.max() + 1,) * 2
        ).tocsc()
        for x in (stiffness, mass)
    ]
    scale = np.abs(whole[0].diagonal())
    kept = np.flatnonzero((scale > 0) & (np.arange(len(scale)) >= (degree != 1)))
    scale = sparse.diags_array(scale[kept] ** -0.5)
    return tuple((scale @ x[kept][:, kept] @ scale).tocsc() for x in whole)


def rows() -> Iterator[Row]:
    """ARPACK is timed on every tenth mode, from the observed frequency, without the assembly."""
    table, sun = mode_table(), hk.load_model()
    with threadpool_limits(1):
        found = hk.compare_modes(sun, table, gravity="full")
        modes = cpu_time(lambda: hk.compare_modes(sun, table, gravity="full"))
        inversion = cpu_time(lambda: hk.invert_rotation(table))
        fits = {
            "The surface fitted to their frequencies": cpu_time(lambda: hk.fit_surface(table), 1),
            "The sound speed from their frequencies": cpu_time(
                lambda: hk.invert_structure(table), 1
            ),
        }
        problem = AdiabaticEigenproblem(sun, np.unique(table["degree"]), (0, 5), True, False)
        sample, plain, worst = found.iloc[::10], 0.0, 0.0
        for mode in sample.itertuples():
            stiffness, mass = pencil(problem, mode.degree)
            guess = float(problem.eigenvalue(mode.nu_uhz / 1e3 + 1e-3))
            start = time.process_time()
            value = eigs(stiffness, 1, mass, sigma=guess, tol=1e-10)[0][0].real
            plain += (time.process_time() - start) * len(found) / len(sample)
            worst = max(
                worst, abs(1e3 * np.sqrt(value / problem.eigenvalue(1)) - mode.model_nu_uhz)
            )
    yield Row(
        f"{len(table):,} modes with full gravity",
        f"{modes:.2f} s",
        f"`eigs` on the same matrices: {plain:.1f} s, equal to {worst:.0e} µHz",
        f"{plain / modes:.0f}× faster",
        "20×",
        plain / modes >= 20,
    )
    yield Row(
        "Rotation from their a-coefficients, modes included",
        f"{inversion:.2f} s",
        f"the modes alone: {modes:.2f} s",
        f"{inversion / modes:.1f}× as long",
        "under 2×",
        inversion < 2 * modes,
    )
    for name, seconds in fits.items():
        yield Row(
            f"{name}, modes included",
            f"{seconds:.2f} s",
            f"the modes alone: {modes:.2f} s",
            f"{seconds / modes:.1f}× as long",
            "under 20×",
            seconds < 20 * modes,
        )


if __name__ == "__main__":
    report(rows())
