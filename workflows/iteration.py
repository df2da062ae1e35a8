"""An inversion that iterates, for flows too strong for the kernels of the star at rest.

Each step solves the star with the current flow, at every latitude, and measures its travel times
τ(c). The spherical kernel matrix K then takes the remaining misfit:

    c ← invert(K, observed − τ(c) + K c).

The penalty acts on the whole flow, so the fixed point is the regularised fit of the full problem.
Where linear times saturate, K is too steep and these steps are short. So the flow that is solved
next is extrapolated from the last few (Anderson mixing).
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
import xxhash
from numpy.typing import ArrayLike

from ..base.arguments import checked_axis, whole_number
from ..base.errors import ConvergenceError, InputError, warn
from ..base.progress import Progress
from ..base.units import Array
from ..catalogue.config import Config
from ..catalogue.maintenance import remove_run
from ..catalogue.saved_results import load_result, result_names
from ..catalogue.spec import RunSpec
from ..catalogue.stored_run import StoredRun
from ..physics.continuity import require_mass_conservation
from ..physics.fields import sample
from ..physics.meshing import STANDARD_EDGES
from ..precompute.dispatch import on_leader
from ..precompute.run_setup import record_for
from ..precompute.world import communicator, is_leader
from ..query.inversions.bases import Basis, MeridionalBasis, RotationBasis
from ..query.inversions.inversion import unjudged_inversion, warn_of_faults
from ..query.inversions.matrix_arrays import basis_of
from ..query.times.measurement_sets import MeasurementSet
from ..query.times.travel_times import travel_times
from .results import keep_result
from .solving import complete

MAX_STEPS = 50
FAINT = 0.003
"""A harmonic this much weaker than the strongest is left to the kernels, which saves solves."""
MEMORY = 4
"""The steps that the next flow is extrapolated from."""


def check_iteration(
    run: StoredRun, rows: MeasurementSet, basis: Basis, steps: int, tolerance: float
) -> None:
    """Refuse what cannot be iterated, before any work."""
    if not (run.spec.background.spherical and run.spec.early and not run.spec.gravity):
        raise InputError(
            "The iteration starts from a spherical run with grid.max_lag_s and without gravity, "
            f"which {run.record.name!r} is not. Each step solves that star with the current flow."
        )
    if not isinstance(basis, MeridionalBasis | RotationBasis):
        raise InputError(f"The iteration needs a MeridionalBasis or a RotationBasis, not {basis}.")
    if not rows.observed:
        raise InputError("The rows have no travel times. Give a table with travel_time_s.")
    if rows.series is not None:
        raise InputError("An iteration takes one epoch. Average the series first.")
    whole_number("steps", steps, 1, MAX_STEPS)
    checked_axis("tolerance", tolerance, 0, 1, "as a share of the flow")


@dataclass(frozen=True, eq=False)
class Iteration:
    """The data and settings of one iterative inversion, whose state is the saved result `name`."""

    run: StoredRun
    rows: MeasurementSet
    matrix: xr.DataArray
    noise: Any
    settings: Mapping[str, Any]
    definition: str
    name: str
    ranks: int
    progress: bool

    def result(self, steps: int, tolerance: float, overwrite: bool) -> xr.Dataset:
        """Go on from what is saved, until the flow settles or there have been so many steps."""
        world, say = communicator(), Progress(self.name, self.progress and is_leader()).say
        state = on_leader(world, partial(self._start, overwrite))
        while (step := state.sizes["step"] - 1) < steps and state["step_change"][-1] > tolerance:
            trial = on_leader(world, partial(_next_trial, state))
            name = self._solved(_strong_part(basis_of(self.matrix), trial), step + 1)
            state = on_leader(world, partial(self._advanced, state, trial, name))
            say(f"Step {step + 1}: " + describe_step(state, step + 1))
        if (change := float(state["step_change"][-1])) > tolerance:
            growing = change > float(state["step_change"][-2])
            advice = "The same call with more steps goes on from here."
            if growing:
                advice = "It is moving away: use a larger trade_off, or a smaller basis."
            warn(
                f"After {step} steps the flow still changes by {change:.2%}, where {tolerance:.2%} "
                f"was asked. {advice}"
            )
        elif "residual" in state:
            warn_of_faults(state, targets_asked=self.settings["targets"] is not None)
        return state

    def _start(self, overwrite: bool) -> xr.Dataset:
        """The saved state, or else the linear inversion as step 0."""
        linear = unjudged_inversion(self.matrix, self.rows, self.noise, **self.settings)
        linear["linear_coefficients"] = linear["coefficients"]
        linear.attrs["definition"] = self.definition
        if self.name not in result_names(self.run.root) or overwrite:
            return self._kept(linear, np.zeros(self.matrix.shape[1]), linear["observed"].values)
        saved = load_result(self.run.root, self.name)
        keys, arrays = ("run_hash", "definition", "basis"), ("observed", "linear_coefficients")
        if any(saved.attrs.get(x) != linear.attrs[x] for x in keys) or not all(
            x in saved and saved[x].shape == linear[x].shape and _change(saved[x], linear[x]) < 1e-3
            for x in arrays
        ):
            raise InputError(
                f"{self.run.root} has a result {self.name!r} from other data or settings, so this "
                "iteration cannot go on from it. Pick another name, or pass overwrite=True "
                "(--overwrite)."
            )
        return saved

    def _solved(self, coefficients: Array, step: int) -> str:
        """Solve the star with a flow, or finish doing so, and give the run's name."""
        tag = xxhash.xxh3_64_hexdigest(coefficients.tobytes())[:8]
        spec = on_leader(
            communicator(),
            partial(self._with_flow, coefficients, f"{self.name[:56]}-step-{step}-{tag}"),
        )
        root, name = self.run.root, spec.config.name
        complete(root, name, partial(record_for, spec, root=root), self.ranks, self.progress)
        return name

    def _with_flow(self, coefficients: Array, name: str) -> RunSpec:
        spec, basis = self.run.spec, basis_of(self.matrix)
        guide, edges = spec.model.dense_radii[::4], (*STANDARD_EDGES, *spec.model.edges)
        fields = {
            x: replace(sample(x, basis.field(x, coefficients), guide, edges), held=x == "rotation")
            for x in basis.names
        }
        plain = spec.config.model_dump()
        plain["sources"] = {
            "heights_km": np.unique(self.rows.pairs.ends[..., 2]),
            "latitudes_deg": "all",
        }
        plain["flow"], plain["solver"]["method"] = dict.fromkeys(fields, "an iteration"), "auto"
        plain["grid"]["max_order"] = None
        config = Config.model_validate(plain | {"name": name, "store": "surface"})
        spec = replace(spec, config=config, fields=fields)
        require_mass_conservation(spec.background)
        return spec

    def _advanced(self, state: xr.Dataset, trial: Array, name: str) -> xr.Dataset:
        """The state after the step whose run is `name`. The run has then served, and is removed."""
        columns, flow = self.rows.columns, _strong_part(basis_of(self.matrix), trial)
        with warnings.catch_warnings():
            # The first is what the steps are for, and the kernels have said the second.
            warnings.filterwarnings("ignore", ".*(saturates|too few degrees)")
            asked = MeasurementSet.of(self.rows, None, None, None)
            table = travel_times(StoredRun(self.run.root, name), asked, None, self.definition)
        beyond = table["travel_time_s"].to_numpy() - self.matrix.values @ flow
        if not np.isfinite(beyond).all():
            raise ConvergenceError(f"Some travel times of run {name!r} could not be measured.")
        rows = self.rows.with_times(columns["travel_time_s"] - beyond, columns.get("error_s"))
        # A trade-off that was chosen anew in each step would follow the shrinking misfit.
        settings = {**self.settings, "trade_off": float(state.attrs["chosen_trade_off"])}
        update = unjudged_inversion(self.matrix, rows, self.noise, **settings)
        used = columns.notna().all(axis=1).to_numpy()
        residuals = update["observed"].values - self.matrix.values[used] @ trial
        for key in ("observed", "predicted"):
            update[key].values = update[key].values + beyond[used]
        update["linear_coefficients"] = state["linear_coefficients"]
        update.attrs |= {x: state.attrs[x] for x in ("definition", "trade_off_rule")}
        kept = self._kept(update, trial, residuals, state)
        remove_run(self.run.root, name)
        return kept

    def _kept(
        self, result: xr.Dataset, trial: Array, residuals: Array, before: xr.Dataset | None = None
    ) -> xr.Dataset:
        """Save a step's inversion, with what it and the earlier steps solved and found."""
        found, errors = result["coefficients"].values, result["observed_error"].values
        unit = result["coefficients"].attrs.get("units", "")
        latest = {
            "step_misfit": (np.sqrt(np.mean((residuals / errors) ** 2)), "Rms misfit / σ", "1"),
            "step_change": (_change(trial, found), "Change of the flow", "1"),
            "step_solved": (trial, "Coefficients that were solved", unit),
            "step_found": (found, "Coefficients that were found", unit),
        }
        for name, (value, label, units) in latest.items():
            values = np.array([*([] if before is None else before[name].values), value])
            dims = ("step", "coefficient")[: values.ndim]
            result[name] = dims, values, {"long_name": label, "units": units}
        result = result.assign_coords(step=np.arange(result.sizes["step"]))
        result.attrs["description"] += f"; {result.sizes['step'] - 1} steps with solves"
        keep_result(self.run.root, self.name, result, overwrite=True)
        return result


def describe_step(result: xr.Dataset, step: int) -> str:
    """The misfit that a step found, and what it did about it."""
    misfit, change = (float(result[x][step]) for x in ("step_misfit", "step_change"))
    return f"misfit {misfit:.4g} σ (rms), then the flow changed by {change:.2%}"


def _strong_part(basis: Basis, coefficients: Array) -> Array:
    values = coefficients.reshape(basis.splines, basis.degrees)
    size = np.abs(values).max(axis=0)
    return (values * (size > FAINT * size.max())).ravel()


def _next_trial(state: xr.Dataset) -> Array:
    """The mixture of the last steps' results whose own change should be least."""
    solved, found = (state[x].values[-MEMORY:] for x in ("step_solved", "step_found"))
    change = found - solved
    shares = np.linalg.lstsq(np.diff(change, axis=0).T, change[-1], rcond=1e-3)[0]
    return np.asarray(found[-1] - shares @ np.diff(found, axis=0))


def _change(old: ArrayLike, new: ArrayLike) -> float:
    old, new = np.asarray(old), np.asarray(new)
    return float(np.linalg.norm(new - old) / (np.linalg.norm(new) or 1))
