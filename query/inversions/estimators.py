"""Regularised least squares and SOLA, both from one singular value decomposition.

With the matrix K and the data d whitened, and a norm |c|² = cᵀPc of the coefficients, write
K P^(−1/2) = U S Vᵀ. Either method estimates a quantity as a weighted sum of Uᵀd. For least squares
the weights are s/(s² + λ²) times the quantity's value in each mode, the columns of P^(−1/2) V.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular, svd

from ...base.errors import InputError
from ...base.units import Array
from .bases import Basis
from .observations import Observations

CHOICES = ("likelihood", "l-curve", "gcv", "discrepancy")
DECADE = 20
"""The points of a trade-off curve for each factor of ten in λ."""
CURVE_DECADES = 7
"""How far below the largest singular value λ is tried. The kernels are in single precision."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`modes` is over (coefficient, mode), and `responses` is SVᵀP^(1/2), over (mode, coefficient).

    `data` is Uᵀd, `covariance` its noise, `rest` the χ² that no coefficients can remove, and
    `count` the χ² that noise alone would give.
    """

    singular: Array
    modes: Array
    responses: Array
    root: Array
    data: Array
    covariance: Array
    rest: float
    count: float

    @classmethod
    def of(cls, matrix: Array, observations: Observations, norm: Array) -> "Decomposition":
        """`matrix` holds the rows of the observations."""
        root = cholesky(norm, lower=True)
        scaled = solve_triangular(root, observations.whitened(matrix).T, lower=True).T
        u, singular, vt = svd(scaled, full_matrices=False, overwrite_a=True)
        whitened = observations.whitened(observations.times)
        data = u.T @ whitened
        return cls(
            singular,
            solve_triangular(root, vt.T, lower=True, trans="T"),
            singular[:, None] * (vt @ root.T),
            root,
            data,
            observations.covariance_of(u),
            float(((whitened - u @ data) ** 2).sum()),
            observations.independent,
        )

    @property
    def trade_offs(self) -> Array:
        """The values of λ along a trade-off curve."""
        return self.singular[0] * np.logspace(0.5 - CURVE_DECADES, 0.5, CURVE_DECADES * DECADE + 1)

    def weights(self, values: Array, trade_off: float) -> Array:
        """The weights on `data` for quantities whose `values` in the modes are over (…, mode)."""
        return values * self.singular / (self.singular**2 + trade_off**2)

    def errors(self, weights: Array) -> Array:
        """The standard deviations of estimates."""
        return np.sqrt(np.maximum(((weights @ self.covariance) * weights).sum(axis=-1), 0))

    def curve(self, trade_offs: Array) -> tuple[Array, Array, Array]:
        """For least squares: the rms of the whitened residuals, |c|, and the fitted parameters."""
        squared, damping = self.singular**2, trade_offs[:, None] ** 2
        residual = ((damping / (squared + damping) * self.data) ** 2).sum(axis=1) + self.rest
        size = np.linalg.norm(self.singular * self.data / (squared + damping), axis=1)
        return np.sqrt(residual / self.count), size, (squared / (squared + damping)).sum(axis=1)


def smoothing_norm(basis: Basis, lengths: tuple[float, float]) -> Array:
    """P for the mean over the volume of q² + (Δr ∂_r q)² + (Δθ ∂_θ q)², q the first field."""
    name, grams = basis.names[0], []
    for factor, (x, weights), step, length in zip(
        (basis.radial, basis.angular), basis.quadrature, (1e-8, 1e-4), lengths, strict=True
    ):
        slope = length * (factor(name, x + step) - factor(name, x - step)) / (2 * step)
        grams.append([(y * weights) @ y.T / weights.sum() for y in (factor(name, x), slope)])
    (along, along_slope), (across, across_slope) = grams
    return np.kron(along + along_slope, across) + np.kron(along, across_slope)


def chosen_trade_off(parts: Decomposition, rule: str) -> float:
    """λ by one of `CHOICES`.

    "likelihood" makes the data most probable, if the coefficients are Gaussian with covariance
    P⁻¹/λ² and the overall size of the noise is free (Wahba's generalised maximum likelihood).
    """
    tried = parts.trade_offs
    misfit, size, fitted = parts.curve(tried)
    if not size.all():
        return float(tried[-1])
    if rule == "likelihood":
        spread = np.log1p((parts.singular / tried[:, None]) ** 2).sum(axis=1)
        cost = parts.count * np.log(parts.count * misfit**2 + (tried * size) ** 2) + spread
        return float(tried[np.argmin(cost)])
    if rule == "gcv":
        return float(tried[np.argmin(misfit / np.maximum(parts.count - fitted, 1e-9))])
    if rule == "l-curve":
        return float(tried[_corner(np.log(misfit), np.log(size))])
    if misfit[0] > 1:
        raise InputError(
            f"No trade-off fits the data within their errors: the least misfit is {misfit[0]:.3g} "
            "σ. Enlarge the basis or the errors, or choose the trade-off by likelihood."
        )
    return float(np.exp(np.interp(1, misfit, np.log(tried))))


def _corner(x: Array, y: Array) -> int:
    """The point of greatest curvature, among those where a steep curve turns clearly flatter."""
    dx, dy = np.gradient(x), np.gradient(y)
    bend = (dx * np.gradient(dy) - dy * np.gradient(dx)) / (np.hypot(dx, dy) + 1e-4) ** 3
    point = np.arange(len(x))
    before, after = (np.clip(point + step, 0, len(x) - 1) for step in (-DECADE, DECADE))
    steep, flat = (np.abs(y[i] - y) / (np.abs(x[i] - x) + 1e-12) for i in (before, after))
    clear = (steep > np.maximum(1, 8 * flat)) & (point >= DECADE) & (after - point >= DECADE // 2)
    if not clear.any():
        raise InputError(
            "The L-curve has no corner: the data hold either no noise or too little signal. "
            "Choose the trade-off by likelihood, or give it as a number."
        )
    return int(np.argmax(np.where(clear, bend, -np.inf)))


@dataclass(frozen=True, eq=False)
class Localiser:
    """SOLA (Pijpers & Thompson 1994) with Gaussian targets T of widths (Δr, Δθ).

    It minimises the squared distance between averaging kernel and target plus λ² times the
    variance, under the condition that the uniform field comes out right. Where the basis does not
    hold that field, as for a flow that conserves mass, its projection on the basis stands in.
    """

    basis: Basis
    decomposition: Decomposition
    widths: tuple[float, float]

    def targets(self, name: str, radius: Array, latitude: Array) -> tuple[Array, Array]:
        """Gaussian means of the basis's factors, over (spline, radius) and (harmonic, latitude)."""
        means = []
        for factor, (x, weights), centre, width in zip(
            (self.basis.radial, self.basis.angular),
            self.basis.quadrature,
            (radius, latitude),
            self.widths,
            strict=True,
        ):
            exponent = -0.5 * ((x[:, None] - centre) / width) ** 2
            shape = np.exp(exponent - exponent.max(axis=0)) * weights[:, None]
            means.append(factor(name, x) @ shape / shape.sum(axis=0))
        return means[0], means[1]

    def weights(self, values: Array, wanted: Array, trade_off: float) -> Array:
        """As `Decomposition.weights`; `wanted` is each target's mean of `uniform`."""
        response = self.decomposition.responses @ self.uniform
        free = self.decomposition.weights(values, trade_off)
        correction = response / (self.decomposition.singular**2 + trade_off**2)
        shortfall = (wanted - free @ response) / (correction @ response)
        return free + shortfall[..., None] * correction

    def curve(self, targets: Array, trade_offs: Array) -> tuple[Array, Array]:
        """For targets over (target, coefficient): the rms relative misfit, and the rms error."""
        parts = self.decomposition
        values, wanted = targets @ parts.modes, targets @ self.uniform
        norm = (solve_triangular(parts.root, targets.T, lower=True) ** 2).sum(axis=0)
        unreachable = np.maximum(norm - (values**2).sum(axis=1), 0)
        weights = np.array([self.weights(values, wanted, x) for x in trade_offs])
        misfit = (((weights * parts.singular - values) ** 2).sum(axis=2) + unreachable) / norm
        return np.sqrt(misfit.mean(axis=1)), np.sqrt((parts.errors(weights) ** 2).mean(axis=1))

    @cached_property
    def uniform(self) -> Array:
        """The coefficients that come closest to a first field of 1."""
        name, ((radius, dr), (latitude, dmu)) = self.basis.names[0], self.basis.quadrature
        along, across = self.basis.radial(name, radius), self.basis.angular(name, latitude)
        means = np.kron(along @ dr / dr.sum(), across @ dmu / dmu.sum())
        return cho_solve((self.decomposition.root, True), means)
