"""A run's kernel matrices, and the noise of its travel times."""

from __future__ import annotations

from functools import partial

import xarray as xr

from .glossary import explained
from .physics.filters import FilterLike
from .physics.observables import LineOfSight
from .query.inversions.bases import Basis
from .query.inversions.labelled_rows import labelled_noise
from .query.inversions.matrix import check_matrix, matrix_rows
from .query.inversions.matrix_arrays import labelled_matrix, matrix_dataset
from .query.inversions.noise import check_noise, noise
from .query.times.measurement_sets import MeasurementSet, RowsLike
from .query.times.windows import Window
from .run_base import RunBase
from .workflows.results import keep_result, require_free_name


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
        from .precompute.dispatch import on_leader
        from .precompute.world import communicator
        from .workflows.sharing import shared

        rows = MeasurementSet.of(pairs, measurement, window, filter, observable)
        if save_as is not None:
            self._require_writable()
            on_leader(
                communicator(), partial(require_free_name, self.stored.root, save_as, overwrite)
            )
        self._answer(lambda: check_matrix(self.stored, rows, basis), solve_missing)
        job = partial(matrix_rows, basis=basis)
        values = shared(job, self.stored, rows, "Kernel matrix", ranks, progress)
        matrix = labelled_matrix(values, self.stored, rows, basis)
        if save_as is not None:
            kept = matrix_dataset(matrix)
            on_leader(
                communicator(), partial(keep_result, self.stored.root, save_as, kept, overwrite)
            )
        return matrix

    @explained
    def noise_covariance(
        self,
        pairs: RowsLike,
        duration_days: float,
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
        duration_days: the length of the observation, without its gaps.
        """
        rows = MeasurementSet.of(pairs, measurement, window, filter, observable)
        return self._noise(rows, duration_days, True, ranks, progress, solve_missing)

    @explained
    def noise_errors(
        self,
        pairs: RowsLike,
        duration_days: float,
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
        duration_days: the length of the observation, without its gaps.
        """
        rows = MeasurementSet.of(pairs, measurement, window, filter, observable)
        return self._noise(rows, duration_days, False, ranks, progress, solve_missing)

    def _noise(
        self,
        rows: MeasurementSet,
        duration_days: float,
        correlated: bool,
        ranks: int,
        progress: bool,
        solve_missing: bool,
    ) -> xr.DataArray:
        from .workflows.sharing import shared

        route = self._answer(
            lambda: check_noise(self.stored, rows, duration_days, correlated), solve_missing
        )
        job = partial(noise, duration_days=duration_days, correlated=correlated)
        values = shared(job, self.stored, rows, "Noise", ranks, progress)
        return labelled_noise(values, self.stored, rows, duration_days, route.approximate)
