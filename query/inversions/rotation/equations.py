"""a-coefficients as equations for the rotation rate."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag, qr

from ....base.errors import warn
from ....base.units import Array
from ...modes.mode_comparison import KEYS, modes_of_table
from ...modes.mode_sets import splitting_kernels
from ..bases import RotationBasis
from ..estimators import Whitened
from .tables import Splittings


def basis_kernels(
    data: Splittings, basis: RotationBasis, atmosphere: str, gravity: str
) -> tuple[Array, Array]:
    """The a_j of each basis function over (j, mode, spline), and which modes the model has.

    The a_j are in nHz for a coefficient of 1 nHz, and meaningless for a mode that the model lacks.
    `atmosphere` and `gravity` choose the equation of the modes, as in `eigenmodes`.
    """
    modes = modes_of_table(basis.model, data.modes, atmosphere, gravity)
    places = {key: i for i, key in enumerate(zip(modes.degree, modes.radial_order, strict=True))}
    rows = np.array([places.get(tuple(key), -1) for key in data.modes[KEYS].to_numpy().tolist()])
    known = rows >= 0
    lacking = ~known & np.isfinite(data.values).any(axis=(0, 1))
    if lacking.any():
        degree, order = data.modes[KEYS].to_numpy()[lacking][0]
        warn(
            f"{modes!r} lacks {lacking.sum():,} of the table's modes, such as l = {degree}, "
            f"n = {order}. They are not used."
        )
    ratio = np.median(modes.nu_uhz[rows[known]] / data.modes["nu_uhz"].to_numpy()[known])
    if abs(ratio - 1) > 0.03:
        warn(
            f"The frequencies of {basis.model.name} differ from the table's by {ratio - 1:+.0%}. "
            "Is it a model of the same star, and are the radial orders right?"
        )
    kernels = splitting_kernels(modes, lambda r: basis.radial("rotation", r).T, data.j)
    kernels *= basis.amplitudes("rotation")[:, None, None]
    return kernels[:, rows], known


class SplittingEquations:
    """The equations of the `used` coefficients, reduced to as many as there are unknowns.

    a_j sees only the harmonic L = j of the basis. So the `kernels`, over (j, mode, spline), are
    the blocks of the matrix, and each is reduced alone by a QR factorisation. `errors` and `used`
    are over (j, mode).
    """

    def __init__(self, kernels: Array, errors: Array, used: Array) -> None:
        self.used = used
        self.weights = [1 / row[modes] for row, modes in zip(errors, used, strict=True)]
        self.combinations, triangles = [], []
        for block, weights, modes in zip(kernels, self.weights, used, strict=True):
            q, r = qr(block[modes] * weights[:, None], mode="economic", check_finite=False)
            self.combinations.append(q)
            triangles.append(r)
        ends = np.cumsum([0, *map(len, triangles)])
        matrix = np.zeros((ends[-1], kernels.shape[2], len(kernels)))
        for k, (start, stop) in enumerate(pairwise(ends)):
            matrix[start:stop, :, k] = triangles[k]
        self.matrix = matrix.reshape(len(matrix), -1)

    def whitened(self, values: Array, variances: Array | None = None) -> Whitened:
        """For values over (j, mode), whose variances may differ from the squared errors."""
        scaled = self._of_used(values, power=1)
        data = np.concatenate([x @ q for x, q in zip(scaled, self.combinations, strict=True)])
        outside = max(sum(x @ x for x in scaled) - data @ data, 0.0)
        if variances is None:
            return Whitened(self.matrix, data, self.used.sum(), outside)
        shares = self._of_used(variances, power=2)
        noise = block_diag(*((q.T * x) @ q for x, q in zip(shares, self.combinations, strict=True)))
        expected = sum(x.sum() for x in shares)
        return Whitened(self.matrix, data, expected, outside, lambda u: u.T @ noise @ u)

    def _of_used(self, values: Array, power: int) -> list[Array]:
        """For each j, the used values times a power of their weights."""
        rows = zip(values, self.used, self.weights, strict=True)
        return [row[modes] * weights**power for row, modes, weights in rows]
