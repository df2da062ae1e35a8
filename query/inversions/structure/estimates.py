"""Estimates of δc/c and δρ/ρ from the equations, by least squares or SOLA.

Modes resolve a length that is proportional to the local sound speed. So every length here is given
at 0.7 R, and scaled with c at other radii.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ....base.units import Array
from ...modes.structure_kernels import QUANTITIES
from ..estimators import Decomposition, Estimator
from ..resolution import kernel_misfit, trial_bumps
from ..smoothing import gaussian_means
from ..trade_offs import chosen_trade_off
from .equations import SPLINES, StructureEquations

USUAL_SIZE = {"sound_speed": 1.0, "density": 10.0}
"""Models of a star differ about ten times as much in δρ/ρ as in δc/c."""
WIDTH_FACTOR = {"sound_speed": 1.0, "density": 2.0}
"""The modes feel the density less, so its features are sought at twice the width."""
SMOOTHING_WIDTHS = 4.0
"""The length of the smoothing in least squares, in widths."""


@dataclass(frozen=True, eq=False)
class StructureEstimates:
    """One way of estimating.

    used: which modes count.
    method: "rls" or "sola".
    width: the σ at 0.7 R, in units of R, of the features of δc/c that are sought.
    rule: the trade-off λ, or the name of the rule that picks it.
    """

    equations: StructureEquations
    used: Array
    method: str
    width: float
    rule: float | str

    @cached_property
    def system(self) -> Decomposition:
        """The surface term is free of the penalty. In SOLA, so are uniform δc/c and δρ/ρ."""
        equations = self.equations
        free = np.eye(equations.size)[equations.columns("surface")]
        if self.method == "sola":
            uniform = [equations.as_rows(name, np.ones((1, SPLINES))) for name in QUANTITIES]
            free = np.vstack([free, *uniform])
        norms = [self._norm(name) for name in QUANTITIES]
        return Decomposition.of(
            equations.whitened(self.used),
            block_diag(*norms, np.eye(equations.surface.shape[1])),
            free=free.T if len(free) else None,
            constraints=equations.mass_constraint,
        )

    @cached_property
    def trade_off(self) -> float:
        """λ."""
        return chosen_trade_off(self.system, self.rule)

    @cached_property
    def coefficients(self) -> Array:
        """Those of the fit by least squares."""
        return self.system.coefficients(self.trade_off).values

    @property
    def residuals(self) -> Array:
        """What that fit leaves of every mode's frequency, in units of its error."""
        equations = self.equations
        return (equations.differences - equations.matrix @ self.coefficients) / equations.errors

    def estimator(self, quantity: str, radius: Array) -> Estimator:
        """The estimator of a quantity at some radii: its value, or SOLA's mean around them."""
        equations = self.equations
        if self.method == "sola":
            in_splines = self._targets(quantity, radius) @ equations.splines(equations.r)
        else:
            in_splines = equations.splines(radius)
        return self.system.estimator(equations.as_rows(quantity, in_splines), self.trade_off)

    def averaging_kernels(self, quantity: str, radius: Array) -> Array:
        """What the estimates are means of, over (true quantity, estimate, point)."""
        weights = self.estimator(quantity, radius).data_weights
        return self.equations.averaging_kernels(weights, self.used)

    def kernel_misfit(self, quantity: str, radius: Array) -> Array:
        """How far the averaging kernels are from their targets; see `resolution`.

        Trial bumps of the other quantity count too, at their usual size. They should give zero.
        """
        r, dr = self.equations.r, self.equations.dr
        returned, wanted = [], []
        for name, kernels in zip(QUANTITIES, self.averaging_kernels(quantity, radius), strict=True):
            bumps = USUAL_SIZE[name] * trial_bumps(r, self._width_at(name, r) / np.sqrt(2))
            returned.append((kernels * dr) @ bumps.T)
            if name != quantity:
                wanted.append(np.zeros_like(returned[-1]))
            elif self.method == "sola":
                wanted.append(self._targets(quantity, radius) @ bumps.T)
            else:
                wanted.append(np.transpose([np.interp(radius, r, bump) for bump in bumps]))
        return kernel_misfit(np.hstack(returned), np.hstack(wanted))

    def _width_at(self, quantity: str, radius: Array) -> Array:
        model = self.equations.model
        scale = model.sound_speed(radius) / model.sound_speed(0.7 * model.top)
        return np.asarray(self.width * WIDTH_FACTOR[quantity] * scale)

    def _targets(self, quantity: str, radius: Array) -> Array:
        """The weights of SOLA's Gaussian means, over (radius, point)."""
        r, dr = self.equations.r, self.equations.dr
        return gaussian_means(r, dr, radius, self._width_at(quantity, radius)).T

    def _norm(self, quantity: str) -> Array:
        """The mean of q² over the travel time of sound, for q in units of its usual size.

        Least squares adds (Δ q′)² and (Δ² q″)², with the length Δ of the smoothing.
        """
        r, dr = self.equations.r, self.equations.dr
        time = dr / self.equations.model.sound_speed(r)
        weights = time / time.sum()
        length = SMOOTHING_WIDTHS * self._width_at(quantity, r)
        norm = np.zeros((SPLINES, SPLINES))
        for derivative in (0,) if self.method == "sola" else (0, 1, 2):
            scaled = self.equations.splines(r, derivative) * length[:, None] ** derivative
            norm += scaled.T @ (weights[:, None] * scaled)
        return norm / USUAL_SIZE[quantity] ** 2
