"""Regularised least squares and SOLA, both from one singular value decomposition.

With the matrix K and the data d whitened, and a norm |c|² = cᵀPc of the coefficients, write
K P^(−1/2) = U S Vᵀ. The columns of P^(−1/2) V are the singular fields. A linear quantity is
estimated as a weighted sum of Uᵀd. The weights are s/(s² + λ²) times the value that the quantity
has in each singular field.

Some fields, such as a rigid rotation, may be free of the penalty. They are then the first singular
fields, with λ = 0, and the others are those of the data that they leave unexplained.

Least squares estimates the value at a point, with a norm that holds slopes. SOLA estimates the mean
over a target, with the mean square as the norm and with the uniform field free. Nothing here knows
what the coefficients stand for:

    system = Decomposition.of(Whitened(matrix, data), norm)
    estimator = system.estimator(quantities, chosen_trade_off(system, "likelihood"))
    estimator.values, estimator.errors, estimator.resolution
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cholesky, eigvalsh, lapack, qr, solve_triangular, svd

from ...base.units import Array

UNSEEN = 1e-5
"""Data do not feel a field that gives less than this share of what the best-seen field gives."""

Quantities = Array | Callable[[Array], Array]
"""Linear quantities of a field, such as its values on a map.

They are rows over (…, coefficient), or a function that maps (coefficient, field) to (…, field).
"""


@dataclass(frozen=True, eq=False)
class Whitened:
    """The equations data = matrix @ coefficients, with noise that is independent and of unit size.

    matrix: real, over (row, coefficient).
    data: over (row,), or over (row, epoch) for several sets that share the matrix and the weights.
        They may be complex.
    noise_chi_squared: the χ² that noise alone would give in one epoch, by default the rows' number.
    outside_chi_squared: for data that were compressed, the χ² of one epoch that was left out.
    covariance_of: where the noise is not quite white, it gives the covariance of orthonormal
        combinations of the rows, which are over (row, combination).
    """

    matrix: Array
    data: Array
    noise_chi_squared: float | None = None
    outside_chi_squared: float = 0.0
    covariance_of: Callable[[Array], Array] | None = None


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Whitened equations and a norm, in terms of their singular fields. Make one with `of`.

    singular: the singular values s, over (field,). They are 1 for the free fields.
    penalised: whether the penalty acts on a field, over (field,).
    fields: the singular fields, over (coefficient, field).
    combinations: U, over (row, field). The rows of any constraints come last.
    responses: UᵀK, over (field, coefficient).
    norm_root: the lower Cholesky factor of the norm P.
    data: Uᵀd, over (field,) or (field, epoch).
    covariance: the noise of `data`, or None if it is white.
    outside_chi_squared: the χ² that no coefficients can remove, as the mean over the epochs.
    noise_chi_squared: the χ² that noise alone would give in one epoch.
    scale: the largest singular value of the data without constraints.
    """

    singular: Array
    penalised: Array
    fields: Array
    combinations: Array
    responses: Array
    norm_root: Array
    data: Array
    covariance: Array | None
    outside_chi_squared: float
    noise_chi_squared: float
    scale: float

    @classmethod
    def of(
        cls,
        equations: Whitened,
        norm: Array,
        free: Array | None = None,
        constraints: Whitened | None = None,
    ) -> Decomposition:
        """Decompose some equations.

        norm: P, positive definite, over (coefficient, coefficient).
        free: fields without penalty, over (coefficient,) or (coefficient, field). Those that the
            data do not feel are penalised like any other.
        constraints: further equations, which hold in every epoch.
        """
        rows = len(equations.data)
        matrix = equations.matrix
        if constraints is not None:
            matrix = np.vstack([matrix, constraints.matrix])
        norm_root = cholesky(norm, lower=True)
        scaled = solve_triangular(norm_root, matrix.T, lower=True).T
        scale = _largest_singular_value(scaled[:rows])

        free_fields = _felt_fields(matrix, norm_root, free, UNSEEN * scale)
        free_data = matrix @ free_fields
        free_responses = free_data.T @ matrix
        combinations, singular, right = _svd_beside(free_data, scaled)
        other_fields = solve_triangular(norm_root, right.T, lower=True, trans="T")
        other_fields -= free_fields @ (free_responses @ other_fields)
        other_responses = singular[:, None] * (right @ norm_root.T)

        free_count = free_fields.shape[1]
        return cls(
            singular=np.append(np.ones(free_count), singular),
            penalised=np.arange(free_count + len(singular)) >= free_count,
            fields=np.hstack([free_fields, other_fields]),
            combinations=combinations,
            responses=np.vstack([free_responses, other_responses]),
            norm_root=norm_root,
            scale=scale,
            **_projected(combinations, equations, constraints),
        )

    @property
    def epochs(self) -> int:
        """The number of sets of data."""
        return 1 if self.data.ndim == 1 else self.data.shape[1]

    def with_data(self, equations: Whitened, constraints: Whitened | None = None) -> Decomposition:
        """The decomposition of other equations that have the same matrices."""
        return replace(self, **_projected(self.combinations, equations, constraints))

    def gains(self, trade_off: float) -> Array:
        """s/(s² + λ²) over the singular fields, with λ = 0 for the free ones."""
        damping = np.where(self.penalised, trade_off**2, 0.0)
        return self.singular / (self.singular**2 + damping)

    def estimator(self, quantities: Quantities, trade_off: float) -> Estimator:
        """The estimator of some linear quantities, at the trade-off λ."""
        in_fields = quantities(self.fields) if callable(quantities) else quantities @ self.fields
        return Estimator(self, in_fields * self.gains(trade_off))

    def coefficients(self, trade_off: float) -> Estimator:
        """The estimator of the coefficients themselves: the fit by least squares."""
        return Estimator(self, self.fields * self.gains(trade_off))

    def residuals(self, equations: Whitened, trade_off: float) -> Array:
        """What the fit by least squares leaves of the whitened data, over the same axes."""
        return np.asarray(equations.data - equations.matrix @ self.coefficients(trade_off).values)


@dataclass(frozen=True, eq=False)
class Estimator:
    """Estimates as weighted sums of the data. `weights` act on Uᵀd, and are over (…, field)."""

    system: Decomposition
    weights: Array

    @property
    def values(self) -> Array:
        """The estimates, over (…) or (…, epoch)."""
        return np.asarray(self.weights @ self.system.data)

    @property
    def errors(self) -> Array:
        """Their standard deviations, over (…)."""
        variance = (self._weights_times_noise * self.weights).sum(axis=-1)
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    @property
    def covariance(self) -> Array:
        """Their covariance, if the estimates lie along one axis."""
        return np.asarray(self._weights_times_noise @ self.weights.T)

    @property
    def resolution(self) -> Array:
        """The averaging kernels, over (…, coefficient): estimate = resolution @ coefficients."""
        return np.asarray(self.weights @ self.system.responses)

    @property
    def data_weights(self) -> Array:
        """The weights on the whitened data, over (…, row). They serve any other data as well."""
        return np.asarray(self.weights @ self.system.combinations.T)

    def response_to(self, coefficients: Array) -> Array:
        """The estimates without noise, for true fields over (coefficient,) or (coefficient, n)."""
        return np.asarray(self.weights @ (self.system.responses @ coefficients))

    @cached_property
    def _weights_times_noise(self) -> Array:
        noise = self.system.covariance
        return self.weights if noise is None else self.weights @ noise


def _projected(
    combinations: Array, equations: Whitened, constraints: Whitened | None
) -> dict[str, Any]:
    """The parts of a `Decomposition` that depend on the data and their noise."""
    data, rows = equations.data, len(equations.data)
    if constraints is not None:
        known = constraints.data
        if data.ndim == 2:
            known = np.repeat(known[:, None], data.shape[1], axis=1)
        data = np.concatenate([data, known])
    covariance = None
    if equations.covariance_of:
        measured, constrained = combinations[:rows], combinations[rows:]
        covariance = equations.covariance_of(measured) + constrained.T @ constrained
    projected = combinations.T @ data
    outside = np.mean((np.abs(data - combinations @ projected) ** 2).sum(axis=0))
    expected = rows if equations.noise_chi_squared is None else equations.noise_chi_squared
    return {
        "data": projected,
        "covariance": covariance,
        "outside_chi_squared": equations.outside_chi_squared + float(outside),
        "noise_chi_squared": expected + len(data) - rows,
    }


def _largest_singular_value(matrix: Array) -> float:
    last = matrix.shape[1] - 1
    return float(np.sqrt(eigvalsh(matrix.T @ matrix, subset_by_index=[last, last])[0]))


def _felt_fields(matrix: Array, norm_root: Array, free: Array | None, least: float) -> Array:
    """Combinations of the free fields whose data are orthonormal, over (coefficient, field).

    Those whose data are smaller than `least`, for a norm of 1, are left out.
    """
    if free is None:
        return np.empty((len(norm_root), 0))
    free = free.reshape(len(norm_root), -1)
    triangle = qr(norm_root.T @ free, mode="economic")[1]
    orthonormal = solve_triangular(triangle, free.T, trans="T").T
    _, sizes, directions = svd(matrix @ orthonormal, full_matrices=False)
    felt = sizes > least
    return np.asarray(orthonormal @ directions[felt].T / sizes[felt])


def _svd_beside(first: Array, matrix: Array) -> tuple[Array, Array, Array]:
    """U, s and Vᵀ of what is orthogonal to the orthonormal columns `first`, which then lead U.

    Reflections take those directions out, so that not even the null vectors can hold them.
    """
    count = first.shape[1]
    if count == 0:
        return svd(matrix, full_matrices=False, overwrite_a=True)
    (reflectors, factors), _ = qr(first, mode="raw")

    def reflected(columns: Array, transpose: str) -> Array:
        if not columns.size:
            return columns
        space = 64 * columns.shape[1]
        return lapack.dormqr("L", transpose, reflectors, factors, columns, space)[0]

    beside = reflected(matrix, "T")[count:]
    left, singular, right = svd(beside, full_matrices=False, overwrite_a=True)
    left = reflected(np.pad(left, [(count, 0), (0, 0)]), "N")
    return np.hstack([first, left]), singular, right
