"""How accurate a run is: a sample of it is solved again on a finer mesh."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..base.arguments import checked_axis
from ..base.errors import HeliokernWarning, InputError
from ..base.legendre import legendre, zonal_weights
from ..base.limits import require_memory
from ..base.progress import Progress
from ..base.units import Array, format_duration
from ..catalogue.record import RunRecord, Source
from ..catalogue.spec import RunSpec
from ..catalogue.stored_run import StoredRun
from ..physics.geometry import Point
from ..precompute.costs import cost_per_frequency
from ..precompute.fewest_orders import OrderProbe
from ..precompute.run_setup import refined
from ..precompute.solvers.green import Forcing, GreenSolver
from ..query.times.measurement import travel_time_weights
from ..query.times.windows import Window, placed, warn_if_empty
from ..query.waves.covariance import excitation_factor
from ..query.waves.stored_sources import source_gain

DISTANCES_DEG = (10.0, 30.0, 60.0, 90.0, 120.0)
SOURCES, ORDERS = 3, 3
"""The most sources that are sampled besides the spherical part, and the most orders of each."""
FITTED_DEGREES, FITTED_ORDERS = (0.18, 0.37, 0.72), 5
"""Where a fit over m is checked, as shares of the highest degree, and at how many orders."""
Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Accuracy:
    """A run's differences from the finer solve. Print it for a summary.

    `green` has a row for each sampled source, order and frequency, whose `error` is the norm over
    degrees of the difference in Im G, divided by that of Im G. `travel_times` has a row for each
    distance from the pole, with the `error_s` of the travel time.

    A run that fits most of its azimuthal orders has a row in `fitted_orders` for each of some
    orders that it left out, which were solved for this check. Its `error` is a share of the wave
    of that `degree`, at lags up to the run's longest.
    """

    description: str
    green: pd.DataFrame
    travel_times: pd.DataFrame
    fitted_orders: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def green_error(self) -> float:
        """The largest relative error in Im G."""
        return float(self.green["error"].max())

    @property
    def travel_time_error_s(self) -> float:
        """The largest error in a travel time; NaN if none was measured."""
        return float(self.travel_times["error_s"].abs().max())

    def __str__(self) -> str:
        worst = self.green.loc[self.green["error"].idxmax()]
        times = "not measured: left out, or the run holds no first skip at the usual distances"
        if len(self.travel_times):
            each = ", ".join(
                f"{1e3 * error:+.2g} at {distance:g}°"
                for distance, error in self.travel_times[["distance_deg", "error_s"]].to_numpy()
            )
            times = f"{1e3 * self.travel_time_error_s:.2g} ms at most ({each})"
        text = (
            f"{self.description}\n"
            f"  Im G         {self.green_error:.1e} at most, of {len(self.green)} samples (source "
            f"{worst.source}, m = {worst.order}, {worst.frequency_mhz:.5g} mHz)\n"
            f"  travel time  {times}"
        )
        if len(self.fitted_orders):
            worst = self.fitted_orders.loc[self.fitted_orders["error"].idxmax()]
            text += (
                f"\n  fitted m     {worst.error:.1e} of the wave at most, of "
                f"{len(self.fitted_orders)} azimuthal orders that the run left out "
                f"(l = {worst.degree:.0f}, |m| = {worst.order:.0f})"
            )
        return text


def measure_accuracy(
    run: StoredRun,
    refinement: float,
    frequencies: int,
    distances_deg: ArrayLike | None,
    progress: bool,
) -> Accuracy:
    """Solve a sample of a run again with cells `refinement` times smaller.

    Travel times need every frequency, so they are taken from a source on the axis, which excites
    m = 0 alone.
    """
    if not (isinstance(refinement, Real) and 1.1 <= refinement <= 8):
        raise InputError(f"refinement = {refinement!r} must be a number from 1.1 to 8.")
    if not (isinstance(frequencies, int | np.integer) and frequencies >= 1):
        raise InputError(f"frequencies = {frequencies!r} must be a whole number of at least 1.")
    record = run.record
    windows = _windows(record.spec, record.layers[0].height_km, distances_deg)
    nodes, omega = record.spec.rule.nodes.real, record.spec.omega
    inside = np.flatnonzero((nodes >= omega[0]) & (nodes <= omega[-1])).tolist()
    chosen = _spread(inside, int(frequencies))
    samples, pole = _samples(record), _polar_source(record)
    finer = {
        height: refined(record, record.layer_of(Source(height)), refinement)
        for height in {pole.height_km, *(source.height_km for source, _ in samples)}
    }
    on_axis = [refined(record, record.layers[0], 1), finer[pole.height_km]] if windows else []

    bar = Progress(record.name, progress)
    work = [(finer[x.height_km], x, order, len(chosen)) for x, order in samples]
    advance = _checked_work(bar, work + [(x, pole, 0, len(nodes)) for x in on_axis])
    with bar:
        green = _green_errors(run, finer, samples, chosen, advance)
        covariances = [_polar_covariances(run, x, list(windows), advance) for x in on_axis]
    errors = np.empty(0)
    if windows:
        coarse, fine = covariances
        weights = travel_time_weights(record.spec, fine, list(windows.values()), "plus")
        errors = (weights * (coarse - fine)).real.sum(axis=1)
    times = {
        "distance_deg": list(windows),
        "window_center_s": [window.centre for window in windows.values()],
        "error_s": errors,
    }
    unknowns = (x.layers[0].mesh.node_count for x in (record, finer[pole.height_km]))
    description = (
        f"Run {record.name} ({record.method}, accuracy {record.spec.config.solver.accuracy}) "
        f"against a mesh {refinement:g} times finer, "
        f"{' → '.join(map(str, unknowns))} radial unknowns"
    )
    return Accuracy(description, green, pd.DataFrame(times, dtype=float), _fit_errors(run))


def _fit_errors(run: StoredRun) -> pd.DataFrame:
    """The stored fit over m against fresh solves, at other degrees than those that chose it."""
    record, rows = run.record, []
    if fit := record.order_fit:
        probe = OrderProbe(record)
        for degree in sorted({int(share * record.spec.max_degree) for share in FITTED_DEGREES}):
            left_out = np.setdiff1d(np.arange(degree + 1), fit.orders_at(degree))
            if len(left_out):
                checked = np.array(_spread(left_out.tolist(), FITTED_ORDERS))
                response = partial(_stored_response, run, degree)
                errors = probe.stored_errors(degree, fit, response, checked)
                rows += [(degree, *row) for row in zip(checked, errors, strict=True)]
    return pd.DataFrame(rows, columns=["degree", "order", "error"])


def _stored_response(run: StoredRun, degree: int, order: int) -> Array:
    """R of one source degree at the run's first height, over (offset, node)."""
    layer = run.record.layers[0]
    source, row = Source(layer.height_km, every_latitude=True), layer.row_of(layer.height_km) or 0
    return run.response(source, 1, order, row)[degree - abs(order)]


def _spread(items: Sequence[Item], count: int) -> list[Item]:
    """Up to `count` items, evenly spread and ending with the last."""
    places = np.linspace(len(items) - 1, 0, min(count, len(items)))
    return [items[i] for i in np.rint(places[::-1]).astype(int)]


def _samples(record: RunRecord) -> list[tuple[Source, int]]:
    """Sources and orders. A point at a latitude hardly excites orders above l cos(latitude)."""
    spherical = _spread([x for x in record.sources if x.spherical], SOURCES)
    samples = [(source, 0) for source in spherical]
    for source in _spread(
        [x for x in record.sources if not (x.spherical or x.every_latitude)], SOURCES
    ):
        excited = 0.8 * record.spec.max_degree * np.cos(np.radians(source.latitude or 0))
        orders = range(min(record.highest_order(source), int(excited)) + 1)
        samples += [(source, order) for order in _spread(orders, ORDERS)]
    return sorted(samples, key=lambda sample: sample[0].height_km)


def _polar_source(record: RunRecord) -> Source:
    return Source(record.layers[0].height_km, None if record.spherical else 90.0)


def _windows(spec: RunSpec, height_km: float, given: ArrayLike | None) -> dict[float, Window]:
    """The first-skip window at each distance asked for, or at each usual one that has a skip."""
    filtered = spec.filter_values(None)

    def window(distance: float) -> Window:
        pair = Point(90, 0, height_km), Point(90 - distance, 0, height_km)
        found = placed(spec, *pair, None)
        warn_if_empty(spec, *pair, found, filtered)
        return found

    if given is not None:
        if not np.size(given):
            return {}
        asked = checked_axis("distances_deg", given, 1e-3, 180, "in degrees")
        return {float(distance): window(distance) for distance in asked}
    windows = {}
    with warnings.catch_warnings(action="error", category=HeliokernWarning):
        for distance in DISTANCES_DEG:
            try:
                windows[distance] = window(distance)
            except (InputError, HeliokernWarning):
                continue
    return windows


def _checked_work(
    bar: Progress, work: list[tuple[RunRecord, Source, int, int]]
) -> Callable[[], None]:
    """Refuse work that does not fit, and announce the rest. Call the result after each solve."""
    costs = [(cost_per_frequency(x, source, m, 2), count) for x, source, m, count in work]
    needed = max(cost.workspace_bytes + cost.held_bytes * count for cost, count in costs)
    require_memory(needed, "The accuracy check", "Use a smaller refinement.")
    ends = np.cumsum(np.repeat([cost.seconds for cost, _ in costs], [count for _, count in costs]))
    bar.say(f"{len(ends):,} solves, about {format_duration(ends[-1])} after start-up")
    shares = iter(ends / ends[-1])
    return lambda: bar.update(float(next(shares, 1.0)))


def _green_errors(
    run: StoredRun,
    finer: dict[float, RunRecord],
    samples: list[tuple[Source, int]],
    frequencies: list[int],
    advance: Callable[[], None],
) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    solver = None
    for source, order in samples:
        record = finer[source.height_km]
        if solver is None or solver.record is not record:
            solver = GreenSolver(record, record.layers[0])
        own, wider = run.record.degrees(source, order), record.degrees(source, order)
        count, offset = min(own.stop, run.spec.max_degree + 1) - own.start, own.start - wider.start
        stored = run.surface(source, 1, order)[:, :, :count].imag
        for i in frequencies:
            (solved,) = solver.solve(order, range(i, i + 1), [Forcing(source)], advance)
            fine = solved.modes[: len(stored), 0, offset : offset + count].imag
            if size := np.linalg.norm(fine):
                error = np.linalg.norm(stored[:, i] - fine) / size
                rows.append((source.id, order, solver.problem.frequency_mhz(i), error))
    return pd.DataFrame(rows, columns=["source", "order", "frequency_mhz", "error"])


def _polar_covariances(
    run: StoredRun, record: RunRecord, distances_deg: list[float], advance: Callable[[], None]
) -> Array:
    """C from the north pole over (distance, frequency), solved on the mesh of `record`."""
    spec, source, angles = record.spec, _polar_source(record), np.radians(distances_deg)
    filtered, solver = spec.filter_values(None), GreenSolver(record, record.layers[0])
    if source.spherical:
        both_ends, pattern = filtered**2, zonal_weights(spec.max_degree, angles)
    else:
        both_ends = filtered * source_gain(run, filtered)[:, None]
        pattern = legendre(0, spec.max_degree, angles) / (2 * np.pi)
    flows = [Forcing(source)]
    if spec.background.circulates:
        flows.append(Forcing(source, transposed=True))
    row = solver.problem.source_row
    greens = [
        (both_ends * spec.rule.to_grid(x.modes[row, :, : len(pattern)].T).T) @ pattern
        for x in solver.solve(0, range(len(spec.rule.nodes)), flows, advance)
    ]
    return excitation_factor(spec) * (greens[0] - greens[-1].conj()).T
