"""Planning a run, computing it, and checking its accuracy."""

from __future__ import annotations

from pathlib import Path

from numpy.typing import ArrayLike

from .base.errors import InputError
from .base.paths import user_path
from .catalogue.config_files import ConfigLike
from .glossary import explained
from .precompute.plan import Plan
from .run import Run
from .workflows.accuracy import Accuracy, measure_accuracy
from .workflows.solving import fill_catalogue, planned


@explained
def plan(config: ConfigLike, catalogue: str | Path = "catalogue", ranks: int = 1) -> Plan:
    """The solves, disk, memory and time that `compute` would need. Print it for a summary."""
    return planned(config, user_path(catalogue), ranks)


@explained
def compute(
    config: ConfigLike,
    catalogue: str | Path = "catalogue",
    *,
    ranks: int = 1,
    progress: bool = True,
) -> Run:
    """Solve whatever the catalogue lacks of a run, and return the `Run`."""
    root = user_path(catalogue).absolute()
    return Run(root, fill_catalogue(config, root, ranks, progress))


@explained
def check_accuracy(
    run: Run,
    *,
    refinement: float = 1.5,
    frequencies: int = 8,
    distances_deg: ArrayLike | None = None,
    progress: bool = False,
) -> Accuracy:
    """The error of a run's mesh, from a sample solved again on a finer one. Nothing is written.

    Print the result, or read its `green_error` (relative) and `travel_time_error_s`. In a run that
    fits most azimuthal orders, `fitted_orders` compares the fit with fresh solves of orders that
    the run left out.

    run: the run, as `catalogue["name"]`.
    refinement: how many times smaller the cells are made, from 1.1 to 8.
    frequencies: at how many frequencies Im G is compared, for a few sources and orders.
    distances_deg: where travel times from the pole are compared; `[]` leaves them out. By default,
        those of 10°, 30°, 60°, 90° and 120° at which the run holds a first skip.
    """
    if not isinstance(run, Run):
        raise InputError(f'run must be a run, as catalogue["name"], not {run!r}.')
    return measure_accuracy(run.stored, refinement, frequencies, distances_deg, progress)
