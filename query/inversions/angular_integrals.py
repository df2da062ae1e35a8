"""The angular integrals of two waves and one harmonic of a basis.

Put the point of a Born term's right factor on the pole, and the point of its left factor at
colatitude Δ and longitude 0. If the star's own pole is then at (β, ψ), the addition theorem gives

    ∫ Z_l Z_l′ P_L dΩ = Σ_M turn_LM(β, ψ) P̄_lM(Δ) coupling_ll′LM,    0 ≤ M ≤ L,

with Z as in `spherical_sums`. The coupling vanishes unless |l − l′| ≤ L. It is the same for all
pairs, and only the turn depends on where a pair lies.
"""

import numpy as np

from ...base.legendre import gauss_colatitudes, legendre, legendre_and_slope
from ...base.units import Array
from ..kernels.born import Term


class Couplings:
    """The couplings of some left `degrees` with `harmonics`; `plain` is that of two bare waves."""

    def __init__(self, degrees: range, harmonics: Array, azimuthal: bool) -> None:
        """`azimuthal` is for a flow along φ, whose gradient is turned by a right angle."""
        reach, highest = int(harmonics[-1]), degrees[-1]
        theta, weights = gauss_colatitudes(highest + reach + 2)
        self._left = np.array(degrees)[:, None, None, None]
        self._right = self._left + np.arange(-reach, reach + 1)[:, None]
        self._harmonic = harmonics
        value, slope = legendre_and_slope(0, highest + reach, theta)
        right = self._right[:, 0, :, 0]
        norm = np.sqrt(np.maximum(right + 0.5, 0)) / (2 * np.pi)
        waves = (slope / np.sin(theta) if azimuthal else value)[np.abs(right)] * norm[..., None]
        table = np.empty((len(degrees), reach + 1, 2 * reach + 1, len(harmonics)))
        for m in range(reach + 1):
            left = padded_legendre(m, np.array(degrees), theta) * weights
            table[:, m] = (waves * left[:, None]) @ padded_legendre(m, harmonics, theta).T
        self.plain = np.where(np.abs(table) > 1e-11 * np.abs(table).max(), table, 0)

    def of(self, term: Term) -> Array:
        """A term's coupling over (l, M, l′ − l, L). Gradients follow from Green's identity.

        ∇A·∇C is a term in θ and one in φ, which only have a simple form together. The first stands
        for both; see `is_counted`.
        """
        left, right, basis = (x * (x + 1) for x in (self._left, self._right, self._harmonic))
        if term.left == "theta":
            return self.plain * (left + right - basis) / 2
        if term.right == "theta":
            return self.plain * (left - right - basis) / 2
        return self.plain


def is_counted(term: Term) -> bool:
    """Whether a term has a coupling of its own."""
    return term.left != "phi"


def turns(pole: Array, other: Array, harmonics: Array, azimuthal: bool) -> Array:
    """turn_LM over (L, pair, M), for unit vectors to the right and the left factor's point."""
    across = np.cross(pole, other)
    longitude = np.arctan2(across[:, 2], np.cross(across, pole)[:, 2])
    tilt = np.arctan2(np.hypot(pole[:, 0], pole[:, 1]), pole[:, 2])
    result = np.empty((len(harmonics), len(pole), harmonics[-1] + 1))
    for m in range(harmonics[-1] + 1):
        phase = m * np.sin(m * longitude) if azimuthal else np.cos(m * longitude)
        result[..., m] = padded_legendre(m, harmonics, tilt) * phase * (2 if m else 1)
    return result / (harmonics + 0.5)[:, None, None]


def padded_legendre(order: int, degrees: Array, theta: Array) -> Array:
    """P̄_lm over (degree, colatitude) for rising degrees; zero where l < m."""
    values = np.zeros((len(degrees), len(theta)))
    values[degrees >= order] = legendre(order, degrees[-1], theta)[
        degrees[degrees >= order] - order
    ]
    return values
