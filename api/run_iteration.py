"""The inversion that iterates, solving the star with its current flow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from .base.errors import require_choice
from .catalogue.layout import checked_name
from .glossary import explained
from .query.inversions.bases import Basis
from .query.inversions.estimates import checked_settings
from .query.inversions.knowledge import Constraint, FlowLike
from .query.inversions.observations import checked_noise
from .query.times.definitions import DEFINITIONS
from .query.times.measurement_sets import MeasurementSet, RowsLike
from .run_inversions import InversionQueries


class IterativeQueries(InversionQueries):
    """The inversions that need further solves."""

    @explained
    def iterate(
        self,
        travel_times: RowsLike,
        basis: Basis,
        noise: Any = None,
        *,
        definition: str = "linear",
        steps: int = 8,
        tolerance: float = 0.002,
        trade_off: float | str = "likelihood",
        widths: tuple[float, float] | None = None,
        targets: ArrayLike | None = None,
        prior: FlowLike | None = None,
        constraints: Constraint | Sequence[Constraint] | None = None,
        save_as: str = "iteration",
        overwrite: bool = False,
        ranks: int = 1,
        progress: bool = True,
    ) -> xr.Dataset:
        """Invert for a flow too strong for a linear inversion. This run is the star at rest.

        Each step solves for every latitude with the current flow, measures the residuals, and
        updates the flow with this run's kernel matrix. The result is that of `invert`, with
        `step_misfit` (rms, in σ) and `step_change` over `step`. Step 0 is the linear inversion.

        travel_times: a `MeasurementSet`, table or file with travel_time_s, against this run.
        basis: a `RotationBasis` or `MeridionalBasis`. Each further harmonic makes a step dearer.
        noise: as in `invert`; by default the table's error_s.
        definition: how the travel times were measured: "linear", "shift" or "wavelet".
        steps: the most solves to make.
        tolerance: stop once a step changes the flow by less than this share.
        trade_off: λ, or the rule that picks it in step 0, as in `invert`.
        widths: the lengths of smoothing in R and in °.
        targets: the (radius, latitude) that get an averaging kernel.
        prior: the flow that the penalty pulls towards, as in `invert`.
        constraints: measured values of the flow, as in `invert`.
        save_as: the result is saved under this name after each step, and the same call resumes it.
        overwrite: start afresh, replacing a result of that name.
        """
        from .workflows.iteration import Iteration, check_iteration

        rows = MeasurementSet(travel_times)
        self._require_writable()
        require_choice("definition", definition, DEFINITIONS)
        check_iteration(self.stored, rows, basis, steps, tolerance)
        checked_settings(basis, "rls", trade_off, widths, targets)
        noise, name = checked_noise(noise, rows), checked_name(save_as)
        matrix = self.kernel_matrix(rows, basis, ranks=ranks, progress=progress)
        settings: dict[str, Any] = {"trade_off": trade_off, "widths": widths, "targets": targets}
        settings |= {"prior": prior, "constraints": constraints}
        work = Iteration(
            self.stored, rows, matrix, noise, settings, definition, name, ranks, progress
        )
        return work.result(steps, tolerance, overwrite)
