"""Regularised least squares and SOLA, both from one singular value decomposition.

With the matrix K and the data d whitened, and a norm |c|² = cᵀPc of the coefficients, write
K P^(−1/2) = U S Vᵀ. A quantity is estimated as a weighted sum of Uᵀd, with the weights s/(s² + λ²)
times the quantity's value in each mode, the columns of P^(−1/2) V.

One field, such as a rigid rotation, may be free of the penalty. It is then a first mode with λ = 0,
and the others are those of the data that it leaves unexplained. SOLA is the same estimator, for the
mean over a target, with a norm that has no slopes and with the uniform field free.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, eigvalsh, solve_triangular, svd

from ...base.errors import InputError
from ...base.units import Array
from .bases import Basis

CHOICES = ("likelihood", "l-curve", "gcv", "discrepancy")
DECADE = 20
"""The points of a trade-off curve for each factor of ten in λ."""
CURVE_DECADES = 7
"""How far below the largest singular value λ is tried. The kernels are in single precision."""
UNSEEN = 1e-5
"""Data do not feel a field that gives less than this share of what the best-seen field gives."""


@dataclass(frozen=True, eq=False)
class Whitened:
    """The equations data = matrix @ coefficients, with noise that is independent and of unit size.

    `count` is the χ² that noise alone would give, by default the number of rows. Data that were
    compressed bring `rest`, the χ² that was left out. Where the noise is not quite white,
    `covariance_of` gives the covariance of orthonormal combinations, which are over (row, n).
    """

    matrix: Array
    data: Array
    count: float | None = None
    rest: float = 0.0
    covariance_of: Callable[[Array], Array] | None = None


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`modes` is over (coefficient, mode), and `responses` is UᵀK, over (mode, coefficient).

    `penalised` is 0 for a free mode and 1 for the others. `data` is Uᵀd, `covariance` its noise
    (None for white), `rest` the χ² that no coefficients can remove, and `count` the χ² that noise
    alone would give. `scale` is the largest singular value of the data without constraints.
    """

    singular: Array
    penalised: Array
    modes: Array
    responses: Array
    root: Array
    data: Array
    covariance: Array | None
    rest: float
    count: float
    scale: float

    @classmethod
    def of(
        cls, seen: Whitened, norm: Array, free: Array | None = None, known: Whitened | None = None
    ) -> Decomposition:
        """`free` holds the coefficients of a field without penalty, and `known` constraints."""
        root, rows = cholesky(norm, lower=True), len(seen.data)
        matrix, data = seen.matrix, seen.data
        if known:
            matrix, data = np.vstack([matrix, known.matrix]), np.append(data, known.data)
        scaled = solve_triangular(root, matrix.T, lower=True).T
        last = [len(norm) - 1] * 2
        scale = float(eigvalsh(scaled[:rows].T @ scaled[:rows], subset_by_index=last)[0] ** 0.5)
        fields = np.empty((len(norm), 0))
        if free is not None:
            felt = np.linalg.norm(matrix @ free)
            if felt > UNSEEN * scale * np.linalg.norm(free @ root):
                fields = free[:, None] / felt
        first = matrix @ fields
        u, singular, vt = _svd_beside(first, scaled)
        modes, along = solve_triangular(root, vt.T, lower=True, trans="T"), first.T @ matrix
        covariance = None
        if seen.covariance_of:
            covariance = seen.covariance_of(u[:rows]) + u[rows:].T @ u[rows:]
        return cls(
            np.append(np.ones(len(along)), singular),
            np.append(np.zeros(len(along)), np.ones(len(singular))),
            np.hstack([fields, modes - fields @ (along @ modes)]),
            np.vstack([along, singular[:, None] * (vt @ root.T)]),
            root,
            u.T @ data,
            covariance,
            seen.rest + float(((data - u @ (u.T @ data)) ** 2).sum()),
            (rows if seen.count is None else seen.count) + len(data) - rows,
            scale,
        )

    @property
    def trade_offs(self) -> Array:
        """The values of λ along a trade-off curve."""
        return self.scale * np.logspace(0.5 - CURVE_DECADES, 0.5, CURVE_DECADES * DECADE + 1)

    def weights(self, values: Array, trade_off: float) -> Array:
        """The weights on `data` for quantities whose `values` in the modes are over (…, mode)."""
        return values * (self.singular / (self.singular**2 + self.penalised * trade_off**2))

    def with_noise(self, weights: Array) -> Array:
        """Weights times the covariance of `data`."""
        return weights if self.covariance is None else weights @ self.covariance

    def errors(self, weights: Array) -> Array:
        """The standard deviations of estimates."""
        return np.sqrt(np.maximum((self.with_noise(weights) * weights).sum(axis=-1), 0))

    def curve(self, trade_offs: Array) -> tuple[Array, Array, Array]:
        """For least squares: the rms of the whitened residuals, |c|, and the fitted parameters."""
        squared, damping = self.singular**2, self.penalised * trade_offs[:, None] ** 2
        residual = ((damping / (squared + damping) * self.data) ** 2).sum(axis=1) + self.rest
        amplitudes = self.penalised * self.singular * self.data / (squared + damping)
        fitted = (squared / (squared + damping)).sum(axis=1)
        return np.sqrt(residual / self.count), np.linalg.norm(amplitudes, axis=1), fitted

    def target_curve(self, targets: Array, trade_offs: Array) -> tuple[Array, Array]:
        """For SOLA's targets over (target, coefficient): the rms relative misfit, and rms error."""
        values, free = targets @ self.modes, self.penalised == 0
        whole, left = (
            (solve_triangular(self.root, x.T, lower=True) ** 2).sum(axis=0)
            for x in (targets, targets - values[:, free] @ self.responses[free])
        )
        unreachable = np.maximum(left - values**2 @ self.penalised, 0)
        weights = np.array([self.weights(values, x) for x in trade_offs])
        misfit = (((weights * self.singular - values) ** 2).sum(axis=2) + unreachable) / whole
        return np.sqrt(misfit.mean(axis=1)), np.sqrt((self.errors(weights) ** 2).mean(axis=1))


def _svd_beside(first: Array, matrix: Array) -> tuple[Array, Array, Array]:
    """The SVD of what is orthogonal to the unit column `first`, if any, which then leads U.

    A reflection takes that direction out, so that not even the null vectors can hold it.
    """
    if not first.size:
        return svd(matrix, full_matrices=False, overwrite_a=True)
    mirror = first[:, 0].copy()
    mirror[0] += np.copysign(1, mirror[0])
    mirror *= np.sqrt(2) / np.linalg.norm(mirror)
    rest = (matrix - np.outer(mirror, mirror @ matrix))[1:]
    u, singular, vt = svd(rest, full_matrices=False, overwrite_a=True)
    u = np.pad(u, [(1, 0), (0, 0)])
    return np.hstack([first, u - np.outer(mirror, mirror @ u)]), singular, vt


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
        spread = np.log1p((parts.singular / tried[:, None]) ** 2) @ parts.penalised
        count = parts.count - np.count_nonzero(parts.penalised == 0)
        cost = count * np.log(parts.count * misfit**2 + (tried * size) ** 2) + spread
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


def target_means(
    basis: Basis, name: str, radius: Array, latitude: Array, widths: tuple[float, float]
) -> tuple[Array, Array]:
    """Gaussian means of the basis's factors, over (spline, radius) and (harmonic, latitude).

    They are what SOLA (Pijpers & Thompson 1994) aims at. `widths` are the σ in R and °.
    """
    means = []
    for factor, (x, weights), centre, width in zip(
        (basis.radial, basis.angular), basis.quadrature, (radius, latitude), widths, strict=True
    ):
        exponent = -0.5 * ((x[:, None] - centre) / width) ** 2
        shape = np.exp(exponent - exponent.max(axis=0)) * weights[:, None]
        means.append(factor(name, x) @ shape / shape.sum(axis=0))
    return means[0], means[1]


def uniform_field(basis: Basis) -> Array:
    """The coefficients that come closest to a first field of 1."""
    return basis.fit({basis.names[0]: lambda radius, latitude: np.ones(radius.shape)})
