"""A run's kernel matrices, and the noise of its travel times."""

from functools import partial

import xarray as xr

from .physics.filters import FilterLike
from .query.inversions.bases import Basis
from .query.inversions.matrix import check_matrix, matrix_rows
from .query.inversions.matrix_arrays import (
    labelled_matrix,
    matrix_dataset,
    measurement_attributes,
    pair_coordinates,
)
from .query.inversions.noise import check_noise, noise
from .query.times.measurement import How, Measurement
from .query.times.pairs import PairsLike, as_pairs
from .query.times.windows import Window
from .run_base import RunBase
from .workflows.results import keep_result, require_free_name


class InversionQueries(RunBase):
    """`measurement`, `window`, `filter` and `solve_missing` are as in `travel_time`.

    `pairs` is a list of pairs and `Average`s, a `pair_grid`, a DataFrame or a file. The work goes
    to this machine's cores, or to `ranks` new MPI ranks. Under mpiexec or srun every rank must
    make the call, and each gets the result.
    """

    def kernel_matrix(
        self,
        pairs: PairsLike,
        basis: Basis,
        *,
        measurement: str = "plus",
        window: Window | None = None,
        filter: FilterLike | None = None,
        save_as: str | None = None,
        overwrite: bool = False,
        ranks: int = 1,
        progress: bool = True,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The matrix over (pair, coefficient) for which δτ = matrix.values @ coefficients.

        With `save_as` it is also kept in the catalogue, as `catalogue.result(name)`.
        """
        from .precompute.dispatch import on_leader
        from .precompute.world import communicator
        from .workflows.sharing import shared

        rows = as_pairs(pairs)
        if save_as is not None:
            self._require_writable()
            on_leader(
                communicator(), partial(require_free_name, self.stored.root, save_as, overwrite)
            )
        self._answer(lambda: check_matrix(self.stored, rows, basis), solve_missing)
        how = Measurement(self.stored, How(measurement, window, filter))
        job = partial(matrix_rows, pairs=rows, basis=basis)
        matrix = labelled_matrix(
            shared(job, how, "Kernel matrix", ranks, progress), how, rows, basis
        )
        if save_as is not None:
            kept = matrix_dataset(matrix)
            on_leader(
                communicator(), partial(keep_result, self.stored.root, save_as, kept, overwrite)
            )
        return matrix

    def noise_covariance(
        self,
        pairs: PairsLike,
        duration_days: float,
        *,
        measurement: str = "plus",
        window: Window | None = None,
        filter: FilterLike | None = None,
        ranks: int = 1,
        progress: bool = True,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The covariance in s² of travel times observed for that long, over (pair, other_pair).

        A run with flow gives that of its spherical part.
        """
        how = How(measurement, window, filter)
        found = self._noise(how, pairs, duration_days, True, ranks, progress, solve_missing)
        return found.rename("noise_covariance").assign_attrs(long_name="Noise", units="s2")

    def noise_errors(
        self,
        pairs: PairsLike,
        duration_days: float,
        *,
        measurement: str = "plus",
        window: Window | None = None,
        filter: FilterLike | None = None,
        ranks: int = 1,
        progress: bool = True,
        solve_missing: bool = False,
    ) -> xr.DataArray:
        """The square root of the diagonal of `noise_covariance`, for any number of pairs."""
        how = How(measurement, window, filter)
        found = self._noise(how, pairs, duration_days, False, ranks, progress, solve_missing)
        found.values **= 0.5
        return found.rename("noise_errors").assign_attrs(long_name="Noise", units="s")

    def _noise(
        self,
        settings: How,
        pairs: PairsLike,
        duration_days: float,
        correlated: bool,
        ranks: int,
        progress: bool,
        solve_missing: bool,
    ) -> xr.DataArray:
        from .workflows.sharing import shared

        rows = as_pairs(pairs)
        self._answer(
            lambda: check_noise(self.stored, rows, duration_days, correlated), solve_missing
        )
        how = Measurement(self.stored, settings)
        job = partial(noise, pairs=rows, duration_days=duration_days, correlated=correlated)
        values = shared(job, how, "Noise", ranks, progress)
        attrs = measurement_attributes(how) | {"duration_days": duration_days}
        attrs.pop("orders", None)
        axes = ("pair", "other_pair")[: values.ndim]
        return xr.DataArray(values, pair_coordinates(rows), axes, attrs=attrs)
