"""The mean rotation of some tables, and the zonal flow of each.

The mean rotation is inverted from the mean of each coefficient over the tables that have it. A
table's zonal flow is inverted from its coefficients less those means. It is a thousand times
smaller and has narrower bands, so it gets a smoothing of its own, which all tables share.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....base.units import Array
from ..bases import RotationBasis
from ..estimates import Settings, Solution, decomposed
from ..estimators import Decomposition
from ..smoothing import banded_norm, curvature_norm
from ..trade_offs import chosen_trade_off
from .equations import SplittingEquations
from .tables import Splittings, comparable, mean_over_tables

MAX_ROUNDS = 12
MAX_PASSES, SETTLED = 60, 1e-3
"""The means are corrected until none changes by more than this share of its coefficient's error."""


@dataclass(frozen=True, eq=False)
class RotationFit:
    """The solutions for the mean rotation and, of several tables, for the zonal flow of each.

    `used` is over (table, j, mode), and `means` holds the mean coefficients over (j, mode).
    """

    mean: Solution
    zonal: list[Solution]
    used: Array
    means: Array


@dataclass(frozen=True, eq=False)
class RotationProblem:
    """Some tables, and the `kernels` of their coefficients over (j, mode, spline)."""

    basis: RotationBasis
    data: Splittings
    kernels: Array

    def fit(
        self, used: Array, settings: Settings, zonal: Settings, means: Array | None = None
    ) -> RotationFit:
        """Invert the coefficients that are `used`. `means` may come from a fit by least squares."""
        if len(used) == 1:
            values = self.data.values[0]
            system = self._system(self.data.errors[0], used[0], values, None, settings)
            trade_off = chosen_trade_off(system, settings.trade_off)
            return RotationFit(self._solution(system, settings, trade_off), [], used, values)
        flows, means = self._zonal_flows(used, zonal, means)
        return RotationFit(self._mean_rotation(used, means, settings), flows, used, means)

    def predicted(self, fit: RotationFit) -> Array:
        """The coefficients that a fit by least squares gives, over (table, j, mode)."""
        mean = self._splittings(fit.mean)
        return mean + np.array([self._splittings(flow) for flow in fit.zonal] or [0 * mean])

    def fit_without_outliers(
        self, usable: Array, settings: Settings, zonal: Settings, limit: float
    ) -> RotationFit:
        """The fit by least squares of the coefficients that it misses by at most `limit` errors."""
        fit = self.fit(usable, settings, zonal)
        for _ in range(MAX_ROUNDS):
            missed = np.abs(self.data.values - self.predicted(fit)) / self.data.errors
            # A gross outlier drags the fit away from good data, so the largest go first.
            kept = comparable(usable & (missed <= max(limit, missed[fit.used].max() / 4)))
            if (kept == fit.used).all() or not kept[:, 0].any(axis=1).all():
                break
            fit = self.fit(kept, settings, zonal)
        return fit

    def _zonal_flows(
        self, used: Array, settings: Settings, means: Array | None
    ) -> tuple[list[Solution], Array]:
        """The flow of each table, and the means that it is counted from."""
        values, errors = self.data.values, self.data.errors
        to_correct = means is None and (used != used[0]).any()
        means = mean_over_tables(values, used) if means is None else means
        tables_with_it = np.maximum(used.sum(axis=0), 1)
        variances = errors**2 * (1 - 2 / tables_with_it) + self._variance_of_means(used)

        equations = [SplittingEquations(self.kernels, self.data.typical_errors, x) for x in used]
        systems: list[Decomposition] = []
        for t, own in enumerate(equations):
            whitened = own.whitened(values[t] - means, variances[t])
            if t and (used[t] == used[t - 1]).all():
                systems.append(systems[-1].with_data(whitened))
            else:
                systems.append(decomposed(self.basis, whitened, settings, banded_norm))
        trade_off = chosen_trade_off(systems, settings.trade_off)
        flows = [self._solution(system, settings, trade_off) for system in systems]
        if to_correct:
            means = self._corrected_means(means, flows, equations, used)
            for t, own in enumerate(equations):
                whitened = own.whitened(values[t] - means, variances[t])
                flows[t] = replace(flows[t], system=systems[t].with_data(whitened))
        return flows, means

    def _corrected_means(
        self, means: Array, flows: list[Solution], equations: list[SplittingEquations], used: Array
    ) -> Array:
        """The means as if every table had every coefficient.

        The plain mean of one that some tables lack holds the zonal flows of the others. Taking
        those off changes the flows in turn, so this is repeated.
        """
        values = self.data.values
        for _ in range(MAX_PASSES):
            changes = np.empty(values.shape)
            for t, flow in enumerate(flows):
                system = flow.system.with_data(equations[t].whitened(values[t] - means))
                changes[t] = self._splittings(replace(flow, system=system))
            earlier = means
            means = mean_over_tables(values - (changes - changes.mean(axis=0)), used)
            if np.nanmax(np.abs(means - earlier) / self.data.typical_errors) < SETTLED:
                break
        return means

    def _mean_rotation(self, used: Array, means: Array, settings: Settings) -> Solution:
        """It is smoothed as a typical table would be. Its own small noise would ask for less."""
        trade_off = settings.trade_off
        if isinstance(trade_off, str):
            relative_errors = self.data.errors / self.data.typical_errors
            sizes = [np.log(x[own]).mean() for x, own in zip(relative_errors, used, strict=True)]
            typical = np.argsort(sizes)[len(used) // 2]
            values = self.data.values[typical]
            system = self._system(self.data.typical_errors, used[typical], values, None, settings)
            trade_off = chosen_trade_off(system, trade_off)
        variances = self._variance_of_means(used)
        errors = np.sqrt(len(used) * variances)
        system = self._system(errors, np.asarray(used.any(axis=0)), means, variances, settings)
        return self._solution(system, settings, float(trade_off))

    def _variance_of_means(self, used: Array) -> Array:
        return mean_over_tables(self.data.errors**2, used) / np.maximum(used.sum(axis=0), 1)

    def _system(
        self, errors: Array, used: Array, values: Array, variances: Array | None, settings: Settings
    ) -> Decomposition:
        whitened = SplittingEquations(self.kernels, errors, used).whitened(values, variances)
        return decomposed(self.basis, whitened, settings, curvature_norm)

    def _solution(self, system: Decomposition, settings: Settings, trade_off: float) -> Solution:
        no_prior = np.zeros(self.basis.size)
        return Solution(self.basis, settings, system, trade_off, no_prior, parity=1)

    def _splittings(self, solution: Solution) -> Array:
        """The a-coefficients of a solution by least squares, over (j, mode)."""
        coefficients = solution.system.coefficients(solution.trade_off).values
        return np.einsum("jms,sj->jm", self.kernels, coefficients.reshape(self.basis.splines, -1))
