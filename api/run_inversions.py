"""A run's kernel matrices, the noise of its travel times, and their inversion."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from .base.errors import InputError
from .glossary import explained
from .physics.filters import FilterLike
from .physics.observables import LineOfSight
from .query.inversions.bases import Basis
from .query.inversions.estimates import checked_settings
from .query.inversions.inversion import invert
from .query.inversions.knowledge import Constraint, FlowLike
from .query.inversions.labelled_rows import labelled_noise, require_made_for
from .query.inversions.matrix import check_matrix, matrix_rows
from .query.inversions.matrix_arrays import basis_of, labelled_matrix, matrix_array, matrix_dataset
from .query.inversions.noise import check_noise, checked_days
from .query.inversions.noise import noise as noise_values
from .query.inversions.observations import checked_noise
from .query.times.measurement_sets import MeasurementSet, RowsLike
from .query.times.windows import Window
from .run_base import RunBase
from .workflows.results import keep_result, require_free_name


def _on_leader(function: Any, *arguments: Any, **options: Any) -> Any:
    """Call a function on rank 0, and give every rank its result."""
    from .precompute.dispatch import on_leader
    from .precompute.world import communicator

    return on_leader(communicator(), partial(function, *arguments, **options))


class InversionQueries(RunBase):
    """The work goes to this machine's cores, or to `ranks` new MPI ranks.

    Under mpiexec or srun every rank must make the call, and each gets the result.
    """

    @explained
    def kernel_matrix(
        self,
        pairs: RowsLike,
        basis: Basis,
        *,
        measurement: str | None = None,
        window: Window | None = None,
        filter: FilterLike | None = None,
        save_as: str | None = None,
        overwrite: bool = False,
        ranks: int = 1,
        progress: bool = True,
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The matrix over (pair, coefficient) for which δτ in s = matrix.values @ coefficients.

        pairs: a `MeasurementSet`, or any rows that make one. What they state of the measurement,
            window and filter is honoured; the measurement is otherwise "plus".
        basis: a `MeridionalBasis`, `RotationBasis` or `ScalarBasis`.
        save_as: also keep it in the catalogue, as `catalogue.result(name)`.
        overwrite: replace a saved result of that name.
        """
        from .workflows.sharing import shared

        rows = MeasurementSet.of(pairs, measurement, window, filter, observable)
        self._require_free_name(save_as, overwrite)
        supply = self._wavefield_supply(solve_missing, progress)
        self._answer(lambda: check_matrix(self.stored, rows, basis, supply), solve_missing)
        job = partial(matrix_rows, basis=basis, supply=supply)
        values = shared(job, self.stored, rows, "Kernel matrix", ranks, progress)
        matrix = labelled_matrix(values, self.stored, rows, basis)
        if save_as is not None:
            _on_leader(keep_result, self.stored.root, save_as, matrix_dataset(matrix), overwrite)
        return matrix

    @explained
    def noise_covariance(
        self,
        pairs: RowsLike,
        duration_days: ArrayLike,
        *,
        measurement: str | None = None,
        window: Window | None = None,
        filter: FilterLike | None = None,
        ranks: int = 1,
        progress: bool = True,
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The covariance in s² of travel times observed for that long, over (pair, other_pair).

        It includes the averaging over arcs and strips, the antisymmetrising and the centre-to-limb
        correction that the rows state. A run with flow gives that of its spherical part.

        pairs: a `MeasurementSet`, or any rows that make one.
        duration_days: the length of the observation, without its gaps; one, or one for each row.
        """
        rows = MeasurementSet.of(pairs, measurement, window, filter, observable)
        return self._noise(rows, duration_days, True, ranks, progress, solve_missing)

    @explained
    def noise_errors(
        self,
        pairs: RowsLike,
        duration_days: ArrayLike,
        *,
        measurement: str | None = None,
        window: Window | None = None,
        filter: FilterLike | None = None,
        ranks: int = 1,
        progress: bool = True,
        observable: LineOfSight | None = None,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The square root in s of the diagonal of `noise_covariance`, for any number of rows.

        pairs: a `MeasurementSet`, or any rows that make one.
        duration_days: the length of the observation, without its gaps; one, or one for each row.
        """
        rows = MeasurementSet.of(pairs, measurement, window, filter, observable)
        return self._noise(rows, duration_days, False, ranks, progress, solve_missing)

    @explained
    def invert(
        self,
        travel_times: RowsLike,
        basis: Basis | xr.DataArray | xr.Dataset,
        noise: Any = None,
        *,
        duration_days: ArrayLike | None = None,
        correlated: bool = True,
        method: str = "rls",
        trade_off: float | str = "likelihood",
        widths: tuple[float, float] | None = None,
        targets: ArrayLike | None = None,
        prior: FlowLike | None = None,
        constraints: Constraint | Sequence[Constraint] | None = None,
        bias_for: FlowLike | None = None,
        save_as: str | None = None,
        overwrite: bool = False,
        ranks: int = 1,
        progress: bool = True,
        observable: LineOfSight | None = None,
    ) -> xr.Dataset:
        """`kernel_matrix`, `noise_covariance` and `heliokern.invert` in one call.

        The arguments are checked before the long work begins.

        travel_times: a `MeasurementSet` with times, or a table or file that makes one.
        basis: a basis, or a matrix that this run has made for these rows.
        noise: as for `heliokern.invert`. By default the table's error_s.
        duration_days: in place of `noise`, take the run's own for an observation this long.
        correlated: with `duration_days`, use the whole covariance and not only the errors.
        method: "rls" (regularised least squares) or "sola" (localised averages).
        trade_off: λ, or the rule that picks it: "likelihood", "l-curve", "gcv" or "discrepancy".
        widths: the lengths of smoothing, or the σ of SOLA's targets, in R and °.
        targets: the (radius, latitude) that get an averaging kernel.
        prior: the field that the penalty pulls towards, by default zero.
        constraints: a `Constraint` or a list of them, such as a measured surface flow.
        bias_for: a field for which to give the bias of smoothing.
        save_as: also keep the result in the catalogue, as `catalogue.result(name)`.
        overwrite: replace a saved result of that name.
        """
        own_noise = duration_days is not None
        if own_noise and noise is not None:
            raise InputError("Give either duration_days (--days) or noise (--noise).")
        if not (own_noise or correlated):
            raise InputError("correlated=False (--uncorrelated) needs duration_days (--days).")
        self._require_free_name(save_as, overwrite)
        times = travel_times
        if not isinstance(times, MeasurementSet):
            times = MeasurementSet(times)
        if not times.observed:
            raise InputError("These rows have no travel times. A table needs travel_time_s.")
        matrix = None
        if isinstance(basis, xr.DataArray | xr.Dataset):
            matrix = matrix_array(basis)
            basis = basis_of(matrix)
            rows = MeasurementSet.of(times, None, None, None, observable)
            require_made_for(matrix, self.stored, rows, with_defaults=own_noise)
        elif not isinstance(basis, Basis):
            raise InputError(f"basis must be a basis or a kernel matrix, not {basis!r:.80}.")
        checked_settings(basis, method, trade_off, widths, targets)

        work: dict[str, Any] = {"observable": observable, "ranks": ranks, "progress": progress}
        if duration_days is None:
            noise = checked_noise(noise, times)
        elif correlated:
            noise = self.noise_covariance(times, duration_days, **work)
        else:
            noise = self.noise_errors(times, duration_days, **work)
        if matrix is None:
            matrix = self.kernel_matrix(times, basis, **work)
        settings = {"method": method, "trade_off": trade_off, "widths": widths, "targets": targets}
        knowledge = {"prior": prior, "constraints": constraints, "bias_for": bias_for}
        result = _on_leader(invert, matrix, times, noise, **settings, **knowledge)
        if save_as is not None:
            _on_leader(keep_result, self.stored.root, save_as, result, overwrite)
        return result

    def _require_free_name(self, name: str | None, overwrite: bool) -> None:
        if name is not None:
            self._require_writable()
            _on_leader(require_free_name, self.stored.root, name, overwrite)

    def _noise(
        self,
        rows: MeasurementSet,
        duration_days: ArrayLike,
        correlated: bool,
        ranks: int,
        progress: bool,
        solve_missing: bool,
    ) -> xr.DataArray:
        from .workflows.sharing import shared

        days = checked_days(duration_days, len(rows))
        route = self._answer(
            lambda: check_noise(self.stored, rows, days, correlated), solve_missing
        )
        job = partial(noise_values, duration_days=days, correlated=correlated)
        values = shared(job, self.stored, rows, "Noise", ranks, progress)
        return labelled_noise(values, self.stored, rows, days, route.approximate)
